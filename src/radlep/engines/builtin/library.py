"""Finds the compiled core that suits this CPU, and calls it."""

import ctypes
import os
import weakref
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from radlep.core.errors import RadlepError

LANES = {"portable": 4, "avx2": 8, "avx512": 16}
"""Single-precision numbers per vector, in the order of the core's `simd_level`."""


@cache
def _load(name: str) -> ctypes.CDLL:
    path = Path(__file__).parent / "core" / f"_{name}.so"
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise RadlepError(
            f"{path}: the built-in engine's core cannot be loaded ({error}). Install radlep again on this kind of "
            "machine, or run `python hatch_build.py` in a checkout."
        ) from None
    library.start_pool.restype = ctypes.c_void_p
    return library


def instruction_sets() -> list[str]:
    """The instruction sets that this CPU runs, best first."""
    return list(LANES)[_load("portable").simd_level() :: -1]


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


def _argument(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, ctypes.Structure):
        return ctypes.byref(value)
    return ctypes.c_int64(value) if isinstance(value, int) else value


class Core:
    """One build of the core and its threads, for one caller at a time."""

    def __init__(self, instruction_set: str | None, threads: int) -> None:
        self.instruction_set = choose_instruction_set(instruction_set)
        self.lanes, self.threads = LANES[self.instruction_set], threads
        self._library = _load(self.instruction_set)
        self.pool = ctypes.c_void_p(self._library.start_pool(ctypes.c_int64(threads)) if threads > 0 else None)
        if not self.pool:
            raise RadlepError(f"threads: cannot start {threads} threads; use between 1 and the number of cores.")
        weakref.finalize(self, self._library.stop_pool, self.pool).atexit = False
        self._workspace = aligned((0,), np.float32)

    def workspace(self, shape: tuple[int, ...]) -> NDArray[np.float32]:
        """Memory with any content, the same at each call: to get fresh pages can cost as much as a short solve."""
        size = int(np.prod(shape))
        if self._workspace.size < size:
            self._workspace = aligned((size,), np.float32)
        return self._workspace[:size].reshape(shape)

    def call(self, function: str, *arguments: Any) -> None:
        """Arrays and structures go by address, integers as 64 bits, and None as the null pointer."""
        getattr(self._library, function)(*map(_argument, arguments))
