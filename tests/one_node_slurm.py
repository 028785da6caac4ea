"""A throwaway Slurm on loopback, with its own key, ports and folders, and no accounting."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from campaigns import environment, wait_for

SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin"
CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=2
MpiDefault={mpi}
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


class Slurm:
    def __init__(self, config):
        # The plugin hides SLURM_CONF from the `srun` inside a job, so a wrapper sets it again.
        srun = config.with_name("srun")
        srun.write_text(f'#!/bin/sh\nSLURM_CONF={config} exec {shutil.which("srun")} "$@"\n')
        srun.chmod(0o755)
        self.variables = {"SLURM_CONF": str(config), "PATH": f"{config.parent}:{environment()['PATH']}"}

    def __call__(self, *command):
        return subprocess.run(command, env=os.environ | self.variables, capture_output=True, text=True).stdout.strip()

    def jobs(self, states="all"):
        """(id, state, the rule and wildcards that the plugin writes as the comment)."""
        return [line.split() for line in self("squeue", "-h", f"--states={states}", "-o", "%i %T %k").splitlines()]


@contextmanager
def daemon(folder, name, *arguments, variables):
    program = shutil.which(name, path=SEARCH_PATH)
    assert program, f"{name} is missing: install Debian's slurm-wlm and munge"
    with (folder / f"{name}.out").open("w") as log:
        process = subprocess.Popen([program, *arguments], env=os.environ | variables, stdout=log, stderr=log)
    try:
        yield
    finally:
        process.terminate()
        process.wait(30)


@contextmanager
def one_node_slurm(mpi="none"):
    host = socket.gethostname().split(".")[0]
    # Slurm listens on the address of the host's name.
    assert socket.gethostbyname(host).startswith("127."), f"point {host} at 127.0.0.1 in /etc/hosts"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o600)
        (folder / "slurm.conf").write_text(
            CONFIG.format(host=host, ports=free_ports(), user=getpass.getuser(), folder=folder, mpi=mpi)
        )
        slurm = Slurm(folder / "slurm.conf")
        files = {"key-file": "key", "socket": "munge.socket", "pid-file": "munge.pid", "seed-file": "seed"}
        options = [f"--{option}={folder / name}" for option, name in files.items()]
        stack.enter_context(daemon(folder, "munged", "--foreground", "--force", *options, variables={}))
        wait_for((folder / "munge.socket").exists, 30)
        for name in ("slurmctld", "slurmd"):
            stack.enter_context(daemon(folder, name, "-D", variables=slurm.variables))
        wait_for(lambda: slurm("sinfo", "-h", "-o", "%T") == "idle", 60)
        try:
            yield slurm
        finally:
            slurm("scancel", "--partition=main")
            wait_for(lambda: not slurm.jobs("pending,running,completing,stopped"), 60)
