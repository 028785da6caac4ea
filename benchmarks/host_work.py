"""The work between the solves of a 24I-like point source, beside that of the first release.

While a rank builds sources, takes traces and copies propagators to and from GPT, its GPU idles. Here the campaign's own
code measures one source with two t_H. Solves and smearing give noise at no cost, but make the copies that they would.
GPT's copies take part if RADLEP_GPT_PYTHON names its interpreter.
"""

import argparse
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

RELEASE = "5f6777f"
ROOT = Path(__file__).parents[1]
SPEED_UP = 4.0
ROUNDS = 2


class IdleEngine:
    """An engine of either version that leaves the physics out. It adds up CPU seconds by what they were spent on."""

    def __init__(self, lattice: tuple[int, ...], threads: int, on_gpt: bool) -> None:
        self._released = importlib.util.find_spec("radlep.core") is None
        geometry = importlib.import_module("radlep.lattice" if self._released else "radlep.core.lattice")
        self.block, self.versions, self.seconds = geometry.Block.whole(lattice), {}, Counter[str]()
        self._rng = np.random.default_rng(1)
        self._columns: Any = None
        if not self._released:
            from radlep.core.compiled import Kernels

            self.kernels = Kernels(None, threads)
        if on_gpt:
            from radlep.engines.gpt.fields import Columns, double_grid

            self._columns = Columns(double_grid(lattice), *([] if self._released else [self.kernels]))

    @contextmanager
    def spent_on(self, work: str) -> Iterator[None]:
        cpu, wall = time.process_time(), time.perf_counter()
        yield
        self.seconds.update({work: time.process_time() - cpu, f"{work}, elapsed": time.perf_counter() - wall})

    def global_sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def _through_gpt(self, source: np.ndarray, result: np.ndarray) -> None:
        """The copies of one solve or smearing: `source` goes in, and `result` comes out."""
        columns = self._columns
        if self._released:
            fields = {column: columns.take(result, column) for column in np.ndindex(4, 3)}
            with self.spent_on("copies"):
                out = columns.zeros()
                for column, field in fields.items():
                    columns.take(source, column)
                    columns.put(out, column, field)
            return
        with self.spent_on("copies"):
            columns.load(source)
        columns.load(result)
        with self.spent_on("copies"):
            columns.propagator()

    def smear(self, propagator: np.ndarray, _: object) -> np.ndarray:
        with self.spent_on("nothing"):
            if self._columns:
                self._through_gpt(propagator, propagator)
            return propagator.copy()

    def solve(self, _: int, source: np.ndarray) -> Any:
        from radlep.engines.interface import Solution

        with self.spent_on("nothing"):
            one_slice = self._rng.random((*source.shape[1:], 2)).view(complex)[..., 0] - (0.5 + 0.5j)
            result = np.multiply.outer(self._rng.random(len(source)), one_slice)
            if self._columns:
                self._through_gpt(source, result)
        return Solution(result, 0, 0.0)


def measure_source(lattice: tuple[int, ...], threads: int, on_gpt: bool) -> dict[str, Any]:
    """Runs in a process of its own, on the version of radlep that its path finds."""
    from radlep.measure.propagators import Propagators
    from radlep.measure.schedule import Series
    from radlep.measure.solving import measure_pieces
    from radlep.measure.sources import Source

    pieces = Series("3d", "point", 1, 0, (-9, -12), ((0.0, 0.0, 0.0),), ()).pieces(0, lattice)
    rounds = []
    for _ in range(ROUNDS):
        engine = IdleEngine(lattice, threads, on_gpt)
        lines: Any = None, "smeared"
        if line := getattr(sys.modules[Propagators.__module__], "Line", None):  # the release takes the smearings alone
            lines = tuple(line(name, name, smearing) for name, smearing in zip("cs", lines, strict=True))
        with engine.spent_on("all"):
            propagators = Propagators(engine, Source((1, 2, 3, 4)), lines, engine.solve)
            traces = [piece.arrays["traces"] for piece in measure_pieces(propagators, pieces)]
        spent = engine.seconds
        seconds = {"traces": spent["all"] - spent["nothing"], "copies": spent["copies"]}
        seconds["elapsed"] = spent["all, elapsed"] - spent["nothing, elapsed"] + spent["copies, elapsed"]
        rounds.append(seconds)
    return {name: min(each[name] for each in rounds) for name in rounds[0]} | {"values": traces}


def run(python: str, code: Path, folder: Path, *arguments: Any) -> dict[str, Any]:
    (folder / "call").write_bytes(pickle.dumps(arguments))
    environment = os.environ | {"PYTHONPATH": str(code), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [python, __file__, "--worker", str(folder), "--shm", "16"]
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return pickle.loads((folder / "result").read_bytes())


def released_code(folder: Path) -> Path:
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        sys.exit(f"git has no commit {RELEASE} here. Name a checkout of it with --released.")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lattice", type=int, nargs=4, default=[16, 16, 16, 32], metavar="L", help="x, y, z and t")
    parser.add_argument("--threads", type=int, default=2, help="for the last row (default: 2)")
    parser.add_argument("--released", type=Path, help=f"a checkout of {RELEASE} (default: taken from git)")
    options = parser.parse_args()
    gpt = os.environ.get("RADLEP_GPT_PYTHON")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        released = (options.released or released_code(folder)).absolute() / "src"
        cases = {"released": (released, 1), "now": (ROOT / "src", 1)}
        cases[f"now, {options.threads} threads"] = ROOT / "src", options.threads
        print(f"{'×'.join(map(str, options.lattice)):<18}CPU seconds in traces  in GPT's copies  elapsed")
        found = []
        for case, (code, threads) in cases.items():
            found.append(run(gpt or sys.executable, code, folder, tuple(options.lattice), threads, bool(gpt)))
            print("{:<18}{traces:>21.2f}{copies:>17.2f}{elapsed:>9.2f}".format(case, **found[-1]), flush=True)
    before, now, threaded = found
    for old, new, shared in zip(*(each["values"] for each in found), strict=True):
        np.testing.assert_allclose(new, old, rtol=0, atol=1e-12 * np.abs(old).max())
        np.testing.assert_array_equal(shared, new)
    gain = (before["traces"] + before["copies"]) / (now["traces"] + now["copies"])
    print(f"On one core: {gain:.1f} times less, and {before['traces'] / now['traces']:.1f} in the traces alone.")
    print(f"{options.threads} threads: {now['elapsed'] / threaded['elapsed']:.2f} times as fast, with the same bits.")
    return int(gain < SPEED_UP)


if __name__ == "__main__":
    if "--worker" not in sys.argv:
        sys.exit(main())
    work = Path(sys.argv[2])
    (work / "result").write_bytes(pickle.dumps(measure_source(*pickle.loads((work / "call").read_bytes()))))
