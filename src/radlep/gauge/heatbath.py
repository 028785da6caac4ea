"""Quenched gauge fields from the compiled heat bath in kernels/."""

import ctypes
import math
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Literal

import numpy as np

from radlep.errors import RadlepError
from radlep.gauge.links import Links
from radlep.machine.compiled import load_library
from radlep.physics.lattice import Extents, TimeBoundary

Action = Literal["wilson", "iwasaki"]

RECTANGLE_WEIGHT: dict[Action, float] = {"wilson": 0.0, "iwasaki": -0.331}
"""c1. The plaquette has the weight c0 = 1 - 8 c1."""

MAX_SITES = 2**24


def generate(
    lattice: Extents,
    action: Action,
    beta: float,
    sweeps: int,
    overrelaxation: int,
    seed: int,
    time_boundary: TimeBoundary = "periodic",
) -> Links:
    """One configuration: the end of a Markov chain of its own, which starts from unit links.

    A sweep is one heat bath and `overrelaxation` overrelaxations of every link, at β = 6/g². The arguments fix every
    bit. Axes: t, z, y, x, μ (x, y, z, t), row, column.

    The cold start leaves two traces: the topological charge starts at zero, and along a direction short enough to break
    the centre symmetry, chains tend to keep real Polyakov loops.
    """
    return next(islice(markov_chain(lattice, action, beta, overrelaxation, seed, time_boundary), sweeps, None))


def check_heat_bath(lattice: Extents, action: Action) -> None:
    """Refuse a lattice that the heat bath cannot fill, without starting it."""
    if len(lattice) != 4 or any(n < 2 or n % 2 for n in lattice) or math.prod(lattice) > MAX_SITES:
        raise RadlepError(
            f"The heat bath cannot fill the lattice {list(lattice)}; give four positive even extents, with at most "
            f"{MAX_SITES:,} sites in all."
        )
    if RECTANGLE_WEIGHT[action] and min(lattice) == 2:
        raise RadlepError(
            f"The {action} action does not fit the lattice {list(lattice)}: across 2 sites, a rectangle holds the same "
            "link twice, and no heat bath exists. Use extents of at least 4, or the wilson action."
        )


def markov_chain(
    lattice: Extents,
    action: Action,
    beta: float,
    overrelaxation: int,
    seed: int,
    time_boundary: TimeBoundary = "periodic",
    *,
    portable: bool = False,
) -> Iterator[Links]:
    """The field after 0, 1, 2, ... sweeps. `portable` forgoes AVX2, which changes the speed alone."""
    check_heat_bath(lattice, action)
    library = _library()
    chain = library.chain_create(np.array(lattice, np.int32), beta, RECTANGLE_WEIGHT[action], int(seed) % 2**64)
    try:
        if not chain or (time_boundary == "open" and not library.chain_open(chain)):
            raise RadlepError(f"The heat bath needs 2 kB a site, and has too little memory for {list(lattice)}.")
        while True:
            links = np.empty((*lattice[::-1], 4, 3, 3), np.complex128)
            library.chain_links(chain, links)
            yield links
            for step in range(1 + overrelaxation):
                library.chain_update(chain, step == 0, portable)
    finally:
        library.chain_destroy(chain)


@cache
def _library() -> ctypes.CDLL:
    library = load_library("heatbath")
    pointer, real, flag = ctypes.c_void_p, ctypes.c_double, ctypes.c_bool
    for function, result, arguments in (
        (library.chain_create, pointer, [np.ctypeslib.ndpointer(np.int32), real, real, ctypes.c_uint64]),
        (library.chain_open, flag, [pointer]),
        (library.chain_update, None, [pointer, flag, flag]),
        (library.chain_links, None, [pointer, np.ctypeslib.ndpointer(np.complex128)]),
        (library.chain_destroy, None, [pointer]),
    ):
        function.restype, function.argtypes = result, arguments  # type: ignore[assignment]
    return library
