"""The memory of a solver on GPT. This module does not import GPT."""

import math

from radlep.engines.interface import Action, Deflation
from radlep.lattice import Extents


def lanczos_sizes(modes: int) -> tuple[int, int]:
    """The vectors that survive a restart, and the most that are held."""
    kept = modes + max(8, modes // 10)
    return kept, kept + max(24, 2 * modes // 5)


def solver_bytes(lattice: Extents, action: Action, deflation: Deflation | None) -> tuple[int, int]:
    """Summed over ranks: the bytes that a solver keeps for its life, and the further ones of a solve or the Lanczos."""
    sites = math.prod(lattice)
    vector = 48 * action.Ls * sites  # single precision, on the odd sites
    links = 576 * sites
    kept = 8 * links + 9 * vector
    if deflation is None:
        return kept, 30 * vector
    lanczos = lanczos_sizes(deflation.modes)[1] - deflation.modes + 12
    return kept + deflation.modes * vector, max(lanczos, 22 + 12 * 8) * vector
