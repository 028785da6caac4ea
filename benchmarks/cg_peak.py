"""The built-in engine's single-precision CG against the fused-multiply-add peak, both measured in this run.

Counts 1320 flops per hop and five-dimensional site, and nothing else. Exits 1 below 12% of the peak.
"""

import argparse
import ctypes
import math
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from radlep.core.lattice import Extents
from radlep.engines.builtin import BuiltinEngine
from radlep.engines.builtin.cg import ConjugateGradient
from radlep.gauge import Links, random_su3
from radlep.physics.actions import Mobius

STRANGE = Mobius(mass=0.0323, M5=1.8, b=1.0, c=0.0, Ls=16)
LATTICE = (8, 8, 8, 32)
TARGET = 0.12


def fma_peak(threads: int) -> float:
    """Single-precision flop/s of this CPU's widest vectors on `threads` cores: the best of several runs."""
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder) / "peak.so", Path(__file__).with_name("fma_peak.cpp")
        flags = ["-std=c++17", "-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        subprocess.run([*shlex.split(os.environ.get("CXX", "c++")), *flags, source, "-o", library], check=True)
        multiply_add = ctypes.CDLL(str(library)).multiply_add
    multiply_add.restype = ctypes.c_double

    def work(_: int) -> float:
        return multiply_add(ctypes.c_int64(20_000_000), ctypes.c_float(0.5), (ctypes.c_float * 16)(*range(16)))

    rates = []
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(10):
            start = time.perf_counter()
            rates.append(sum(pool.map(work, range(threads))) / (time.perf_counter() - start))
    return max(rates)


def random_links(lattice: Extents) -> Links:
    """An iteration takes the same time on any links."""
    return random_su3(np.random.default_rng(0), (*lattice[::-1], 4))


class Iterations:
    """CG on a dense source, ready to be timed again and again."""

    def __init__(self, links: Links, action: Mobius, threads: int) -> None:
        self.cg = ConjugateGradient(BuiltinEngine(links, threads).solver(action).dirac)

    def seconds(self, iterations: int = 40) -> float:
        """The median time of one iteration, per column."""
        cg, columns = self.cg, self.cg.dirac.layout.columns
        np.random.default_rng(0).standard_normal(dtype=np.float32, out=cg.r)
        cg.restart()
        cg.norms[:] = cg.r.size / columns
        seconds = []
        for _ in range(iterations):
            start = time.perf_counter()
            cg.run(np.zeros(columns), steps=1)
            seconds.append(time.perf_counter() - start)
        return statistics.median(seconds) / columns


def iteration_flops(lattice: Extents, action: Mobius) -> float:
    """Four hops onto half of the sites, for one column."""
    return 4 * 1320 * action.Ls * math.prod(lattice) / 2


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    threads = parser.parse_args().threads
    peak = fma_peak(threads)
    seconds = Iterations(random_links(LATTICE), STRANGE, threads).seconds(200)
    rate = iteration_flops(LATTICE, STRANGE) / seconds
    print(f"peak on {threads} threads: {peak / 1e9:.0f} Gflop/s")
    print(f"CG on 8³×32 with Ls = 16: {1e3 * seconds:.2f} ms per iteration, {rate / 1e9:.0f} Gflop/s")
    print(f"fraction of the peak: {rate / peak:.1%} (target {TARGET:.0%})")
    return int(rate / peak < TARGET)


if __name__ == "__main__":
    sys.exit(main())
