"""The Möbius iteration of this code beside that of the first release, each in a process of its own."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from host_work import ROOT

# Either version's cg_peak.py offers these. Each line of input asks for one timing.
WORKER = """
import sys, time, cg_peak
iterations = cg_peak.Iterations(cg_peak.random_links(tuple(map(int, sys.argv[1:]))), cg_peak.STRANGE, 1)
iterations.seconds(2)
cg = iterations.cg
start, norms = cg.r.copy(), cg.norms.copy()
for _ in sys.stdin:
    cg.r[:], cg.norms[:] = start, norms
    cg.restart()
    before = time.process_time()
    _, steps = cg.run(0 * norms, steps=5)
    print((time.process_time() - before) / steps, flush=True)
"""


def _timings(code: Path, lattice: tuple[int, ...], stack: ExitStack) -> Iterator[float]:
    paths = os.pathsep.join(str(code / folder) for folder in ("src", "benchmarks"))
    worker = subprocess.Popen(
        [sys.executable, "-c", WORKER, *map(str, lattice)],
        env=os.environ | {"PYTHONPATH": paths, "RADLEP_SIMD": "avx2"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    stack.enter_context(worker)
    assert worker.stdin and worker.stdout
    while True:
        print(file=worker.stdin, flush=True)
        yield float(worker.stdout.readline() or sys.exit(f"The code in {code} cannot be timed; see the error above."))


def iteration_seconds(released: Path, lattice: tuple[int, ...], rounds: int) -> np.ndarray:
    """CPU seconds of an iteration with AVX2 on one thread. Axes: this code or the release, round."""
    if not any(released.glob("src/**/_avx2.so")):
        subprocess.run([sys.executable, released / "hatch_build.py"], check=True)
    with ExitStack() as stack:
        versions = [_timings(code, lattice, stack) for code in (ROOT, released)]
        return np.transpose([[next(version) for version in versions] for _ in range(rounds)])
