"""The SSOR preconditioner of clover and twisted quarks, for kernels/ssor.cpp.

In lexicographic order H = L + U, where L has the hops from earlier sites and U those from later ones. BiCGStab solves

    P = (1/κ - L)⁻¹ 2D (1/κ - U)⁻¹,        where        2D = (1/κ - L) + (1/κ - U) + B

defines B = 2A - 2/κ. So P takes each hop and the clover term once (Eisenstat's trick), as the even-odd operator does,
but carries a residual across the whole lattice and back. A light quark then needs about half the iterations. They are
dearer, as the fields are twice as long.

Strips of an x-y plane whose coordinates have the same sum are no neighbours. Threads share such a wave of strips, and
change no bit of the result.
"""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radlep.engines.builtin.hopping import EVEN, ODD, Hopping
from radlep.engines.interface import Exact, Stop
from radlep.physics.actions import Action, Clover, WilsonType

SITES_IN_A_STRIP = 128
HEAVY, HEAVY_WITHOUT_STOUT = 0.3, -0.15
"""The bare mass from which a solve has too few iterations for SSOR to pay. Rough links lower the critical mass."""


def takes_ssor(action: Action, stop: Stop) -> bool:
    """A sloppy solve must ask for it, as it makes another approximation. A twisted exact solve gains nothing by it."""
    if not isinstance(stop, Exact):
        return stop.ssor
    return isinstance(action, Clover) and action.mass < (HEAVY if action.stout else HEAVY_WITHOUT_STOUT)


def kappa(action: WilsonType) -> complex:
    """For positive chirality and r = 1: the hopping parameter, over-relaxed, and with more twist than the action's.

    The optimum of both is broad. From 4/3 on, a sweep would grow without bound along smooth links. Stored sloppy solves
    depend on this function, so it must not change.
    """
    diagonal, twist = max(action.mass + 1 + 3 * action.zeta, 1), math.hypot(action.mu, 0.5) if action.mu else 0
    return 1.25 / (2 * complex(diagonal, twist))


def _sweep_tables(hopping: Hopping) -> tuple[NDArray[np.int32], ...]:
    """The first four of `Ssor` in kernels/ssor.cpp."""
    X, Y, Z, T = hopping.lattice
    positions, sites = hopping.positions.ravel(), np.arange(X * Y * Z * T)
    t, z, y, _ = np.unravel_index(positions, (T, Z, Y, X))
    band = y * min(Y, max(1, X * Y // SITES_IN_A_STRIP)) // Y
    wave = t + z + band
    order = np.lexsort((positions, wave))
    strips = np.flatnonzero(np.diff([t[order], z[order], band[order]], prepend=-1, append=-1).any(axis=0))
    waves = np.searchsorted(wave[order[strips[:-1]]], np.arange(wave.max() + 2))
    neighbours = np.concatenate([hopping.neighbours[EVEN] + len(sites) // 2, hopping.neighbours[ODD]])
    earlier = positions[neighbours] < positions[:, None]

    # Going forward, a result that only the next wave needs soon gives up its place, which stays in the cache.
    places, brief = sites.copy(), order[(wave[neighbours].max(axis=1) <= wave + 1)[order]]
    for each in brief[wave[brief] % 2 == 0], brief[wave[brief] % 2 == 1]:
        places[each] = np.sort(each)[np.arange(len(each)) - np.searchsorted(wave[each], wave[each])]

    def stations(places: NDArray[np.int_], done: NDArray[np.bool_]) -> NDArray[np.int_]:
        return np.pad(np.column_stack([sites, places, np.where(done, places[neighbours], -1)])[order], [(2, 2), (0, 0)])

    return tuple(
        each.astype(np.int32) for each in (stations(places, earlier), stations(sites, ~earlier), strips + 2, waves)
    )


class Sweeps(ctypes.Structure):
    """`Ssor` of kernels/ssor.cpp. B is a table of `clover.site_tables`."""

    _fields_ = (("tables", ctypes.c_void_p * 5), ("waves", ctypes.c_int64), ("kappa", ctypes.c_float * 4))

    def __init__(self, hopping: Hopping, action: WilsonType, B: NDArray[Any]) -> None:
        self._kept = *_sweep_tables(hopping), B
        own = kappa(action).conjugate() if action.r < 0 else kappa(action)
        pointers = tuple(table.ctypes.data for table in self._kept)
        super().__init__(pointers, len(self._kept[3]) - 1, tuple(np.array([own, 1 / own]).view(float)))
