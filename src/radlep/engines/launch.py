"""Runs a function of an engine: here for the built-in one, in GPT's interpreter and under MPI for GPT."""

import json
import logging
import os
import pickle
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from radlep.engines import placement
from radlep.engines.interface import Engine
from radlep.engines.splitting import ONE_SITE, split, without_split
from radlep.engines.user_solver import UserSolver
from radlep.errors import RadlepError
from radlep.gauge import open_gauge
from radlep.physics.lattice import Extents

Result = TypeVar("Result")

GPT_PYTHON_VARIABLE = "RADLEP_GPT_PYTHON"
LAUNCHERS = {
    "mpirun": "mpirun -np {ranks} --bind-to none",
    "srun": "srun -n {ranks} -c {threads} --kill-on-bad-exit",
}
OUT_OF_MEMORY = (
    "Give the job more memory: raise `mem_mb` or `nodes` of `propagators` in the profile, or correct "
    "cluster.memory_per_node. Fewer low modes need less."
)
WRONG_MPI = (
    "The launcher does not suit the MPI that GPT was built with. Load that MPI's module, and either set SLURM_MPI_TYPE "
    "to one of `srun --mpi=list` (pmix for Open MPI, pmi2 for MPICH) or name that MPI's mpirun in engine.launcher."
)

_WORKER = Path(__file__).with_name("worker.py")
_KEPT_VARIABLES = "RADLEP_SLURM_VARIABLES"
_SECONDS_TO_END = 30
_MISSING_MODULE = (
    "GPT lacks a library or a module there. Load its modules in a wrapper, and name that in engine.python "
    "(docs/cluster.md)."
)
_CURES = {
    r"error while loading shared|cannot open shared object|: (command )?not found|No module named": _MISSING_MODULE,
    r"cannot be run on": "Put GPT's interpreter on a file system that the compute nodes see.",
    r"(?i)cudaMalloc|hipMalloc|cuda.*out of memory": "A GPU ran out of memory. Check cluster.memory_per_gpu.",
    r"(?i)\boom\b|out of memory|bad_alloc|MemoryError|memory limit": f"It ran out of memory. {OUT_OF_MEMORY}",
    r"(?i)\bPMI[x2]?\b|MPI_Init|MPI type|mpi/": WRONG_MPI,
    r"\bKilled\b|signal 9\b": f"It was killed, most likely for its memory. {OUT_OF_MEMORY}",
}
"""By what the output shows. The first that matches counts."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Runner:
    """How an engine is run. None of this changes which traces the store is asked for."""

    engine: str = "builtin"
    threads: int = 1
    """Of each rank."""
    ranks: int = 1
    python: str | None = None
    launcher: str | None = None
    flags: str = ""
    nodes: int | None = None
    """None where they are not known."""
    gpus: int = 0
    """Over all nodes: one for each rank, or none."""
    groups: int = 1
    """Of GPT's split grid."""
    solver: UserSolver | None = None
    block: Extents = ONE_SITE
    """Of compressed low modes, which the split over the ranks must not cut."""

    @property
    def interpreter(self) -> str:
        return os.path.expanduser(os.environ.get(GPT_PYTHON_VARIABLE) or self.python or sys.executable)  # noqa: PTH111


def keep_slurm_variables() -> None:
    """Call this in a Slurm job's first process, so that the launcher finds the variables which Slurm gave the job.

    Snakemake's job-step plugin removes them. `mpirun` needs them to find the nodes, and a site sets `srun` up by them.
    """
    if "SLURM_JOB_NODELIST" in os.environ:
        kept = {name: value for name, value in os.environ.items() if name.startswith(("SLURM_", "SRUN_"))}
        os.environ[_KEPT_VARIABLES] = json.dumps(kept)


def granted_nodes() -> int | None:
    """The nodes of this Slurm job, after `keep_slurm_variables`."""
    count = json.loads(os.environ.get(_KEPT_VARIABLES, "{}")).get("SLURM_JOB_NUM_NODES")
    return count and int(count)


def _environment(runner: Runner) -> dict[str, str]:
    environment = os.environ | {"OMP_NUM_THREADS": str(runner.threads), "OPENBLAS_NUM_THREADS": "1"}
    if kept := environment.pop(_KEPT_VARIABLES, None):
        environment |= json.loads(kept)
        # `srun` takes these for defaults, and a step may be smaller than its job.
        environment |= dict.fromkeys(("SLURM_NTASKS", "SLURM_NPROCS"), str(runner.ranks))
        environment.pop("SLURM_NTASKS_PER_GPU", None)  # it would bind each rank to one GPU, and hide the others
        if "SLURM_GPUS_PER_NODE" in environment:
            environment.pop("SLURM_GPUS", None)
        if runner.nodes and runner.ranks % runner.nodes == 0:
            environment |= dict.fromkeys(("SLURM_NNODES", "SLURM_JOB_NUM_NODES"), str(runner.nodes))
            environment["SLURM_NTASKS_PER_NODE"] = str(runner.ranks // runner.nodes)
    return environment


def require_gpt(runner: Runner) -> None:
    """Look for GPT without importing it: that would start MPI, which a login node may forbid."""
    probe = "from importlib.util import find_spec as f; import sys; "
    probe += "print('lacks:', *[m for m in ('gpt','cgpt','numpy','h5py') if not f(m)], "
    probe += "'Python>=3.11' if sys.version_info < (3, 11) else '')"
    try:
        answer = subprocess.run([runner.interpreter, "-c", probe], capture_output=True, text=True, check=True)
        lacking = answer.stdout.partition("lacks:")[2].partition("\n")[0].split()  # a wrapper may print more
        complaint = f" ({answer.stderr.strip()})" if answer.stderr else ""
        problem = f"lacks {', '.join(lacking)}{complaint}" if lacking else ""
    except (OSError, subprocess.CalledProcessError) as error:
        problem = f"does not run ({error.strerror if isinstance(error, OSError) else error.stderr.strip()})"
    if problem:
        raise RadlepError(
            f"The GPT engine cannot start: {runner.interpreter} {problem}. Build GPT (https://github.com/lehner/gpt; "
            f"it is not the `gpt` on PyPI), and name a Python that imports it, numpy and h5py in engine.python or in "
            f"{GPT_PYTHON_VARIABLE}. That may be a wrapper which loads its modules. Or use the engine `builtin`."
        )


def gpt_command(runner: Runner, lattice: Extents, work: Path) -> list[str]:
    """Words for `exec`: no shell sees them."""
    launcher = runner.launcher
    if launcher is None:
        by_slurm = "SLURM_JOB_ID" in os.environ and (runner.ranks > 1 or _KEPT_VARIABLES in os.environ)
        launcher = LAUNCHERS["srun"] if by_slurm else LAUNCHERS["mpirun"] if runner.ranks > 1 else ""
    nodes = runner.nodes or 1
    sizes = {"ranks": runner.ranks, "threads": runner.threads, "nodes": nodes, "ranks_per_node": runner.ranks // nodes}
    fields = re.compile(rf"\{{({'|'.join(sizes)})\}}")
    words = [fields.sub(lambda name: str(sizes[name[1]]), word) for word in shlex.split(launcher)]
    try:
        grid = ".".join(map(str, split(runner.ranks, lattice, runner.flags, runner.block)))
    except ValueError as error:
        raise RadlepError(f"engine.ranks: {error}.") from None
    binding = [sys.executable, "-I", "-S", placement.__file__, str(runner.gpus)]
    flags = [*shlex.split(without_split(runner.flags)), "--mpi", grid]
    return [*words, *binding, runner.interpreter, "-P", str(_WORKER), str(work), *flags]


def _end(process: subprocess.Popen[bytes]) -> None:
    """A launcher passes SIGTERM on to its ranks. One that hangs is killed."""
    process.terminate()
    timer = threading.Timer(_SECONDS_TO_END, process.kill)
    timer.daemon = True
    timer.start()


def _run(command: list[str], runner: Runner, descriptors: Sequence[int]) -> tuple[int, str]:
    """The exit status, and the end of the output. All of the output goes to the log."""
    try:
        process = subprocess.Popen(
            command,
            env=_environment(runner),
            pass_fds=descriptors,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
    except OSError as error:
        raise RadlepError(
            f"{command[0]}: cannot be run ({error.strerror}). Load its module, or correct engine.launcher."
        ) from None
    previous = signal.signal(signal.SIGTERM, lambda *_: _end(process))
    latest: deque[str] = deque(maxlen=25)
    places, fault = [], None
    try:
        with process:
            for line in process.stdout or ():
                latest.append(line.decode(errors="replace").rstrip())
                log.info("%s", latest[-1])
                if not fault and (place := placement.reported_place(latest[-1])):
                    places.append(place)
                    if fault := placement.fault(places, runner.ranks, bool(runner.gpus)):
                        _end(process)
    finally:
        signal.signal(signal.SIGTERM, previous)
    if fault:
        raise RadlepError(fault)
    return process.returncode, "\n".join(latest)


def _cure(status: int, output: str) -> str:
    if status in (-signal.SIGKILL, 128 + signal.SIGKILL):
        output += "\nKilled"
    return next((cure for sign, cure in _CURES.items() if re.search(sign, output)), "")


def on_engine(
    function: Callable[[Engine], Result],
    gauge_file: Path,
    runner: Runner,
    shared_folder: Path,
    descriptors: Sequence[int] = (),
    lattice: Extents | None = None,
) -> Result:
    """Call a function of an engine on every rank, and return the first rank's result.

    The function and its result must pickle, and every rank must see `shared_folder`. The launcher inherits the open
    files `descriptors`, so that their locks last as long as it does. `lattice` is for a gauge file that states none.
    """
    gauge = open_gauge(gauge_file, lattice)
    if runner.engine == "builtin":
        from radlep.engines.builtin import BuiltinEngine

        return function(BuiltinEngine(gauge.read(), threads=runner.threads))
    require_gpt(runner)
    with tempfile.TemporaryDirectory(prefix=".launch-", dir=shared_folder, ignore_cleanup_errors=True) as folder:
        work = Path(folder).absolute()
        (work / "call").write_bytes(pickle.dumps((function, gauge_file, gauge.dimensions), protocol=4))
        (work / "options").write_bytes(pickle.dumps((runner.groups, runner.solver), protocol=4))
        command = gpt_command(runner, gauge.dimensions, work)
        status, latest = _run(command, runner, descriptors)
        left = {path.name for path in work.iterdir()}  # listing makes NFS see the other nodes' files
        if "error" in left:
            raise RadlepError((work / "error").read_text())
        if status or "result" not in left:
            raise RadlepError(
                f"{gauge_file}: GPT ended with status {status}. The sources finished so far are kept. The command was\n"
                f"{shlex.join(command)}\nand its output ended:\n{latest}\n{_cure(status, latest)}".rstrip()
            )
        result: Result = pickle.loads((work / "result").read_bytes())
        return result
