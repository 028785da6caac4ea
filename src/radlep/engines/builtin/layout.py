"""How the kernels order sites, and the fifth dimension and columns within a site (kernels/field.hpp)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radlep.engines.interface import Propagator
from radlep.physics.lattice import Extents

TILE_Y, TILE_Z = 16, 8
GAP = 9
"""Sites left free after each field. Without them, one site of all fields competes for the same sets of a cache."""


@dataclass(frozen=True)
class Layout:
    """A field on one parity, with as few columns side by side as make Ls × columns fill whole vectors.

    With AVX-512 and Ls = 2, 6 or 10 these are 8, which does not divide 12, so a quarter of the work is wasted.
    """

    lattice: Extents
    Ls: int
    lanes: int

    @property
    def sites(self) -> int:
        return math.prod(self.lattice) // 2

    @property
    def columns(self) -> int:
        return self.lanes // math.gcd(self.Ls, self.lanes)

    @property
    def shape(self) -> tuple[int, int, int, int, int]:
        """Axes: site, block, component, lane group, column, where s = group × blocks + block."""
        return self.sites, self.Ls * self.columns // self.lanes, 24, self.lanes // self.columns, self.columns

    @property
    def s_by_lane(self) -> NDArray[np.int64]:
        """Axes: block, lane."""
        return np.arange(self.Ls).reshape(-1, self.shape[1]).T.repeat(self.columns, axis=1)


def checked(propagator: Propagator, lattice: Extents) -> Propagator:
    """The array as a kernel reads it."""
    shape = (*lattice[::-1], 4, 4, 3, 3)
    if propagator.shape != shape:
        raise ValueError(f"a propagator on this lattice has the shape {shape}, not {propagator.shape}")
    return np.ascontiguousarray(propagator, dtype=np.complex128)


def neighbours(shape: tuple[int, ...]) -> NDArray[np.int32]:
    """For each site of a periodic box with axes ..., y, x: its neighbours at +x, +y, ..., then at -x, -y, ..."""
    index = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
    axes = range(len(shape))[::-1]
    return np.stack([np.roll(index, shift, axis).ravel() for shift in (-1, 1) for axis in axes], axis=1)


def site_order(lattice: Extents) -> NDArray[np.int32]:
    """The even and the odd sites, as indices of a t, z, y, x array, in the order in which they are stored and visited.

    A tile of the y-z plane is taken through all times before the next, so that on a large lattice a site's neighbours
    are still in the last-level cache. Within a tile the order is the plain one, which prefetches best.
    """
    t, z, y, x = np.indices(lattice[::-1]).reshape(4, -1)
    return np.lexsort((y // TILE_Y, z // TILE_Z, (x + y + z + t) % 2)).astype(np.int32).reshape(2, -1)
