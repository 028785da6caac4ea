"""The memory of a solver on GPT. This module does not import GPT."""

import math
import re

from radlep.engines.interface import Deflation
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


def solver_bytes(lattice: Extents, action: Action, deflation: Deflation | None) -> tuple[int, int]:
    """Summed over ranks: the bytes that a solver keeps for its life, and the further ones of a solve or the Lanczos."""
    sites = math.prod(lattice)
    vector = 48 * action.Ls * sites  # single precision, on the odd sites
    links = 576 * sites  # one gauge field in double precision
    # The counts of work fields are measured on a CPU build, and include what Grid's allocator holds back.
    kept = (23 if action.stout else 11) * links + 8 * vector
    if isinstance(action, WilsonType):
        kept += 8 * links  # the clover term and its inverse, on all sites and on each parity, in both precisions
    if isinstance(action, Twisted):
        kept += 2 * links  # the inverse within each site, in single precision
    columns = 4 * links  # the twelve fields through which every propagator passes
    if deflation is None:
        return kept, columns + 5 * links + 24 * vector
    # Twelve columns are in flight, each with its source and solution in double precision and three single fields.
    solve = columns + 9 * links + (12 + 12 * 12) * vector
    lanczos = columns + (lanczos_sizes(deflation.modes)[1] - deflation.modes + 16) * vector
    return kept + deflation.modes * vector, max(solve, lanczos)


def device_bytes(lattice: Extents, action: Action, deflation: Deflation | None) -> tuple[int, int]:
    """As `solver_bytes`, on the GPUs.

    Grid keeps every field in the host's memory, and uses the GPU's as a cache. That must hold CG's fields, and one
    block of low modes or Lanczos vectors with the twelve sources and guesses that it acts on.
    """
    kept, solve = solver_bytes(lattice, action, None)
    if deflation is None:
        return kept, solve
    vector = (solver_bytes(lattice, action, deflation)[0] - kept) // deflation.modes
    return kept, solve + (MODES_AT_ONCE + 2 * 12) * vector


def rank_bytes(flags: str) -> int:
    """What a rank takes before it holds a field: the interpreter, and the buffer that Grid's flag --shm sets in MiB."""
    given = re.search(r"--shm\s+(\d+)", flags)
    return 75_000_000 + 2**20 * (int(given[1]) if given else 1024)
