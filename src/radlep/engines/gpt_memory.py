"""The memory of a solver on GPT. This module does not import GPT."""

import math
import re
from dataclasses import dataclass

from radlep.engines.interface import Compression, Deflation
from radlep.physics.actions import Action, Twisted, WilsonType
from radlep.physics.lattice import Extents

MODES_AT_ONCE = 16
"""The most low modes or Lanczos vectors that one operation has on the GPU. It is the block of GPT's deflation."""

GPU_SHARE = 0.8
"""Of a GPU's memory, the part that Grid uses for fields."""


def lanczos_sizes(modes: int) -> tuple[int, int]:
    """The vectors that survive a restart, and the most that are held."""
    kept = modes + max(8, modes // 10)
    return kept, kept + max(24, 2 * modes // 5)


def columns_at_once(deflation: Deflation | None, groups: int) -> int:
    """Low modes are the bulk of the memory, so several columns share each pass over them. Else few are leanest."""
    return math.lcm(groups, 1 if deflation is None else 4 if deflation.compression else 12)


def _vector_bytes(lattice: Extents, action: Action) -> int:
    """In single precision, on the odd sites."""
    return 48 * action.Ls * math.prod(lattice)


def _coarse_bytes(lattice: Extents, action: Action, compression: Compression) -> int:
    return 8 * compression.basis * action.Ls * math.prod(lattice) // math.prod(compression.block)


def mode_bytes(lattice: Extents, action: Action, deflation: Deflation) -> int:
    """Of all low modes, in memory and on disk alike."""
    vector, compression = _vector_bytes(lattice, action), deflation.compression
    if compression is None:
        return deflation.modes * vector
    return compression.basis * vector + deflation.modes * _coarse_bytes(lattice, action, compression)


@dataclass(frozen=True)
class SolverMemory:
    """Summed over ranks: the bytes that a solver keeps for its life, and the further ones of a solve or the Lanczos.

    The counts of work fields are measured on a CPU build, and include what Grid's allocator holds back.
    """

    lattice: Extents
    action: Action
    deflation: Deflation | None = None
    groups: int = 1
    cheaper: tuple[Action, Deflation | None] | None = None
    """What MADWF solves with."""

    @property
    def _sizes(self) -> tuple[int, int]:
        """Of a vector, and of a gauge field in double precision."""
        return _vector_bytes(self.lattice, self.action), 576 * math.prod(self.lattice)

    @property
    def _operator(self) -> int:
        vector, links = self._sizes
        kept = (23 if self.action.stout else 11) * links + 8 * vector
        if isinstance(self.action, WilsonType):
            kept += 8 * links  # the clover term and its inverse, on all sites and on each parity, in both precisions
        if isinstance(self.action, Twisted):
            kept += 2 * links  # the inverse within each site, in single precision
        # Each group of a split grid has its own operator in single precision, and MADWF a Pauli-Villars one too.
        copies = (1 + (self.groups if self.groups > 1 else 0)) * (2 if self.cheaper else 1)
        return kept + (copies - 1) * (3 * links + 8 * vector)

    def _solve(self, columns: int) -> int:
        """Each column has its source and solution in double precision, and some fields in single."""
        vector, links = self._sizes
        cheaper = 5 * _vector_bytes(self.lattice, self.cheaper[0]) if self.cheaper else 0
        # Four gauge fields are as large as the twelve fields through which every propagator passes.
        return (9 if columns == 1 else 13) * links + columns * (12 * vector + cheaper) + 12 * self.groups * vector

    @property
    def _columns(self) -> int:
        return columns_at_once(self.cheaper[1] if self.cheaper else self.deflation, self.groups)

    @property
    def host(self) -> tuple[int, int]:
        if (low := self.deflation) is None:
            return self._operator, self._solve(self._columns)
        vector, links = self._sizes
        whole = low.compression.basis if low.compression else low.modes
        lanczos = (lanczos_sizes(whole)[1] - whole + 16) * vector
        if low.compression:
            coarse = _coarse_bytes(self.lattice, self.action, low.compression)
            lanczos = max(lanczos, (lanczos_sizes(low.modes)[1] - low.modes) * coarse + 16 * vector)
        kept = self._operator + mode_bytes(self.lattice, self.action, low)
        return kept, max(self._solve(self._columns), 4 * links + lanczos)

    @property
    def device(self) -> tuple[int, int]:
        """Grid keeps every field in the host's memory, and uses the GPU's as a cache.

        That must hold CG's fields, and one block of low modes or Lanczos vectors with the sources and guesses that it
        acts on.
        """
        modes = (MODES_AT_ONCE + 2 * self._columns) * self._sizes[0] if self.deflation else 0
        return self._operator, self._solve(self.groups) + modes


def rank_bytes(flags: str) -> int:
    """What a rank takes before it holds a field: the interpreter, and the buffer that Grid's flag --shm sets in MiB."""
    given = re.search(r"--shm\s+(\d+)", flags)
    return 75_000_000 + 2**20 * (int(given[1]) if given else 1024)
