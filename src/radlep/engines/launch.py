"""Runs a function of an engine: here for the built-in one, in GPT's interpreter and under MPI for GPT."""

import logging
import os
import pickle
import shlex
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from radlep.core.errors import RadlepError
from radlep.core.lattice import Extents
from radlep.engines.interface import Engine
from radlep.gauge import open_gauge

Result = TypeVar("Result")

GPT_PYTHON_VARIABLE = "RADLEP_GPT_PYTHON"
_WORKER = Path(__file__).with_name("worker.py")
_LAUNCHERS = {False: "mpirun -np {ranks} --bind-to none", True: "srun -n {ranks} -c {threads} --kill-on-bad-exit"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Runner:
    """How an engine is run. None of this changes which traces the store is asked for."""

    engine: str = "builtin"
    threads: int = 1
    ranks: int = 1
    python: str | None = None
    launcher: str | None = None
    flags: str = ""

    @property
    def interpreter(self) -> str:
        return os.path.expanduser(os.environ.get(GPT_PYTHON_VARIABLE) or self.python or sys.executable)  # noqa: PTH111


def rank_grid(ranks: int, lattice: Extents) -> Extents:
    """Ranks along x, y, z and t. Local extents stay multiples of 4, as Grid's SIMD layouts need."""
    grid, left = [1, 1, 1, 1], ranks
    while left > 1:
        factor = next(n for n in range(2, left + 1) if left % n == 0)
        axes = [axis for axis in range(4) if lattice[axis] % (4 * factor * grid[axis]) == 0]
        if not axes:
            raise ValueError(
                f"{ranks} ranks do not divide the lattice {list(lattice)} into parts whose extents are multiples of 4; "
                "choose another number of ranks"
            )
        grid[max(axes, key=lambda axis: (lattice[axis] / grid[axis], axis))] *= factor
        left //= factor
    return grid[0], grid[1], grid[2], grid[3]


def require_gpt(runner: Runner) -> None:
    """Look for GPT without importing it: that would start MPI, which a login node may forbid."""
    probe = "from importlib.util import find_spec as f; print(*[m for m in ('gpt','cgpt','numpy','h5py') if not f(m)])"
    probe += "; import sys; sys.version_info < (3, 11) and print('Python>=3.11')"
    try:
        answer = subprocess.run([runner.interpreter, "-c", probe], capture_output=True, text=True, check=True)
        problem = answer.stdout.split() and f"lacks {', '.join(answer.stdout.split())}"
    except (OSError, subprocess.CalledProcessError) as error:
        problem = f"does not run ({error.strerror if isinstance(error, OSError) else error.stderr.strip()})"
    if problem:
        raise RadlepError(
            f"The GPT engine cannot start: {runner.interpreter} {problem}. Build GPT (https://github.com/lehner/gpt; "
            f"it is not the `gpt` on PyPI), and name a Python that imports it, numpy and h5py in engine.python or in "
            f"{GPT_PYTHON_VARIABLE}. Or use the engine `builtin`."
        )


def gpt_command(runner: Runner, lattice: Extents, work: Path) -> list[str]:
    """Words for `exec`: no shell sees them."""
    launcher = runner.launcher
    if launcher is None:
        launcher = _LAUNCHERS["SLURM_JOB_ID" in os.environ] if runner.ranks > 1 else ""
    words = [
        word.replace("{ranks}", str(runner.ranks)).replace("{threads}", str(runner.threads))
        for word in shlex.split(launcher)
    ]
    flags = shlex.split(runner.flags)
    try:
        if "--mpi" not in flags:
            flags += ["--mpi", ".".join(map(str, rank_grid(runner.ranks, lattice)))]
    except ValueError as error:
        raise RadlepError(f"engine.ranks: {error}.") from None
    return [*words, runner.interpreter, "-P", str(_WORKER), str(work), *flags]


def _wait(command: list[str], threads: int, descriptors: Sequence[int]) -> tuple[int, str]:
    """The exit status, and the end of the output. All of the output goes to the log."""
    environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    try:
        process = subprocess.Popen(
            command, env=environment, pass_fds=descriptors, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
    except OSError as error:
        raise RadlepError(f"{command[0]}: cannot be run ({error.strerror}). Check engine.launcher.") from None
    previous = signal.signal(signal.SIGTERM, lambda *_: process.terminate())
    latest: deque[str] = deque(maxlen=15)
    try:
        with process:
            for line in process.stdout or ():
                latest.append(line.decode(errors="replace").rstrip())
                log.info("%s", latest[-1])
        return process.returncode, "\n".join(latest)
    finally:
        signal.signal(signal.SIGTERM, previous)


def on_engine(
    function: Callable[[Engine], Result],
    gauge_file: Path,
    runner: Runner,
    shared_folder: Path,
    descriptors: Sequence[int] = (),
    lattice: Extents | None = None,
) -> Result:
    """`function` must pickle. Every rank must see `shared_folder`. The launcher inherits `descriptors`."""
    gauge = open_gauge(gauge_file, lattice)
    if runner.engine == "builtin":
        from radlep.engines.builtin import BuiltinEngine

        return function(BuiltinEngine(gauge.read(), threads=runner.threads))
    require_gpt(runner)
    with tempfile.TemporaryDirectory(prefix=".launch-", dir=shared_folder) as folder:
        work = Path(folder).absolute()
        (work / "call").write_bytes(pickle.dumps((function, gauge_file, gauge.dimensions), protocol=4))
        command = gpt_command(runner, gauge.dimensions, work)
        status, latest = _wait(command, runner.threads, descriptors)
        if (work / "error").exists():
            raise RadlepError((work / "error").read_text())
        if status or not (work / "result").exists():
            raise RadlepError(
                f"{gauge_file}: GPT ended with status {status}. The sources finished so far are kept. The command was\n"
                f"{shlex.join(command)}\nand its output ended:\n{latest}"
            )
        result: Result = pickle.loads((work / "result").read_bytes())
        return result
