"""A throwaway Slurm of four nodes on loopback, with its own key, ports and folders, dummy GPUs, and no accounting."""

import ctypes
import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from campaigns import wait_for

SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin"
NODES = ["n1", "n2", "n3", "n4"]
NODE = {"cores_per_node": 4, "memory_per_node": 8}
GPU_NODE = NODE | {"gpus_per_node": 2, "memory_per_gpu": 40}
CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort={port}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
TmpFS={folder}/tmp-%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
GresTypes=gpu
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
JobRequeue=0
ReturnToService=2
EnforcePartLimits=NO
KillWait=2
MpiDefault=none
MailProg=/bin/true
{nodes}
PartitionName=shared Nodes=ALL Default=YES PriorityTier=1
PartitionName=whole Nodes=ALL OverSubscribe=EXCLUSIVE PriorityTier=1
PartitionName=brief Nodes=ALL MaxTime=30 PriorityTier=1
PartitionName=urgent Nodes=ALL OverSubscribe=EXCLUSIVE PriorityTier=2 PreemptMode=OFF
"""
NODE_LINE = "NodeName={} NodeHostname={} NodeAddr=127.0.0.1 Port={} CPUs=4 RealMemory=7500 Gres=gpu:2"
NEW_NETWORK = 0x40000000


def leave_the_network():
    """`srun` and Open MPI listen on every interface. Where we may, we move to a network that has loopback alone."""
    ip = shutil.which("ip", path=SEARCH_PATH)
    if ip and ctypes.CDLL(None).unshare(NEW_NETWORK) == 0:
        subprocess.run([ip, "link", "set", "lo", "up"], check=True)
        # Slurm resolves no name on a machine whose only address is 127.0.0.1.
        subprocess.run([ip, "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


class Slurm:
    def __init__(self, config):
        self.variables = {"SLURM_CONF": str(config)}

    def __call__(self, *command):
        return subprocess.run(command, env=os.environ | self.variables, capture_output=True, text=True).stdout.strip()

    def jobs(self, states="all"):
        """(id, state, the rule and wildcards that the plugin writes as the comment)."""
        return [line.split() for line in self("squeue", "-h", f"--states={states}", "-o", "%i %T %k").splitlines()]

    def job(self, number):
        """As `scontrol` shows it."""
        return dict(word.partition("=")[::2] for word in self("scontrol", "show", "job", number).split())


@contextmanager
def daemon(log, name, *arguments, variables):
    program = shutil.which(name, path=SEARCH_PATH)
    assert program, f"{name} is missing: install Debian's slurm-wlm and munge"
    with log.open("w") as file:
        process = subprocess.Popen([program, *arguments], env=os.environ | variables, stdout=file, stderr=file)
    try:
        yield
    finally:
        process.terminate()
        process.wait(30)


def write_config(folder, host):
    port, *ports = free_ports(1 + len(NODES))
    nodes = "\n".join(NODE_LINE.format(node, host, own) for node, own in zip(NODES, ports, strict=True))
    text = CONFIG.format(host=host, port=port, user=getpass.getuser(), folder=folder, nodes=nodes)
    (folder / "slurm.conf").write_text(text)
    (folder / "gres.conf").write_text(f"Name=gpu File={folder}/gpu[0-1]\n")
    for name, device in ("gpu0", "/dev/null"), ("gpu1", "/dev/zero"):
        (folder / name).symlink_to(device)
    for node in NODES:
        (folder / f"tmp-{node}").mkdir()
    (folder / "key").write_bytes(os.urandom(128))
    (folder / "key").chmod(0o600)


@contextmanager
def simulated_slurm():
    host = socket.gethostname().split(".")[0]
    # Slurm listens on the address of the host's name.
    assert socket.gethostbyname(host).startswith("127."), f"point {host} at 127.0.0.1 in /etc/hosts"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        write_config(folder, host)
        slurm = Slurm(folder / "slurm.conf")
        files = {"key-file": "key", "socket": "munge.socket", "pid-file": "munge.pid", "seed-file": "seed"}
        options = [f"--{option}={folder / name}" for option, name in files.items()]
        stack.enter_context(daemon(folder / "munged.out", "munged", "--foreground", "--force", *options, variables={}))
        wait_for((folder / "munge.socket").exists, 30)
        stack.enter_context(daemon(folder / "slurmctld.out", "slurmctld", "-D", variables=slurm.variables))
        for node in NODES:
            stack.enter_context(daemon(folder / f"{node}.out", "slurmd", "-D", "-N", node, variables=slurm.variables))
        wait_for(lambda: slurm("sinfo", "-h", "-p", "shared", "-o", "%T") == "idle", 60, pause=0.2)
        try:
            yield slurm
        finally:
            slurm("scancel", f"--user={getpass.getuser()}")
            wait_for(lambda: not slurm.jobs("pending,running,completing,stopped"), 60, pause=0.2)
