"""The built-in engine's single-precision CG and this machine's fused-multiply-add peak, for against_gpt.py.

Counts 1320 flops per hop and five-dimensional site, and nothing else.
"""

import ctypes
import math
import os
import shlex
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from radlep.engines.builtin import BuiltinEngine
from radlep.engines.builtin.mobius_cg import ConjugateGradient
from radlep.gauge import Links
from radlep.physics.actions import Mobius
from radlep.physics.lattice import Extents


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
