"""The one loader of compiled code: it finds the build that suits this CPU, gives it threads, and calls it.

It needs only ctypes and numpy, so GPT's interpreter loads the same libraries as radlep's own.
"""

import ctypes
import os
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from radlep.errors import RadlepError

LANES = {"portable": 4, "avx2": 8, "avx512": 16}
"""Single-precision numbers per vector, in the order of the compiled `simd_level`."""

_REBUILD = "Install radlep again on this kind of machine, or run `python hatch_build.py` in a checkout."
_CPUS_AT_START = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None


@cache
def load_library(name: str) -> ctypes.CDLL:
    """A library that `hatch_build.py` compiled: "heatbath", or the kernels for one of `LANES`."""
    path = Path(__file__).parent / "native" / f"_{name}.so"
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise RadlepError(f"{path}: radlep's compiled code cannot be loaded ({error}). {_REBUILD}") from None


def instruction_sets() -> list[str]:
    """The instruction sets that this CPU runs, best first."""
    return list(LANES)[load_library("portable").simd_level() :: -1]


def choose_instruction_set(name: str | None = None) -> str:
    """The one named, or else that of the environment variable RADLEP_SIMD, or else the best."""
    available = instruction_sets()
    chosen = name or os.environ.get("RADLEP_SIMD") or available[0]
    if chosen not in available:
        place = "instruction_set" if name else "RADLEP_SIMD"
        raise RadlepError(f"{place}: this CPU does not run {chosen!r}; use one of {', '.join(available)}.")
    return chosen


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def addresses(arrays: Iterable[NDArray[Any]]) -> NDArray[np.uintp]:
    """A list of arrays as a kernel takes it. The caller keeps them alive."""
    return np.array([array.ctypes.data for array in arrays], np.uintp)


def _argument(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, ctypes.Structure):
        return ctypes.byref(value)
    return ctypes.c_int64(value) if isinstance(value, int) else value


@contextmanager
def _unbound() -> Iterator[None]:
    """Asked to bind its threads, Grid's OpenMP binds the main one to one core, and new threads would inherit that."""
    if _CPUS_AT_START is None or not {"OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY"} & os.environ.keys():
        yield
        return
    bound = os.sched_getaffinity(0)
    os.sched_setaffinity(0, _CPUS_AT_START)
    try:
        yield
    finally:
        os.sched_setaffinity(0, bound)


class Kernels:
    """One build of the compiled kernels and its threads, for one caller at a time.

    `choose_instruction_set` picks the build. The threads include the caller's own, and no result depends on them.
    """

    def __init__(self, instruction_set: str | None, threads: int) -> None:
        self.instruction_set = choose_instruction_set(instruction_set)
        self.lanes, self.threads = LANES[self.instruction_set], threads
        self._library = load_library(self.instruction_set)
        self._library.start_pool.restype = ctypes.c_void_p
        with _unbound():
            self.pool = ctypes.c_void_p(self._library.start_pool(ctypes.c_int64(threads)) if threads > 0 else None)
        if not self.pool:
            raise RadlepError(f"threads: cannot start {threads} threads; use between 1 and the number of cores.")
        weakref.finalize(self, self._library.stop_pool, self.pool).atexit = False
        self._workspace = aligned((0,), np.float32)

    def workspace(self, shape: tuple[int, ...]) -> NDArray[np.float32]:
        """Memory with any content, valid until the next call: to get fresh pages can cost as much as a short solve."""
        size = int(np.prod(shape))
        if self._workspace.size < size:
            self._workspace = aligned((size,), np.float32)
        return self._workspace[:size].reshape(shape)

    def call(self, function: str, *arguments: Any) -> None:
        """Arrays and structures go by address, integers as 64 bits, and None as the null pointer."""
        if not hasattr(self._library, function):
            raise RadlepError(f"{self._library._name}: is older than radlep's Python code. {_REBUILD}")
        getattr(self._library, function)(*map(_argument, arguments))
