"""How the core orders sites, and the fifth dimension and columns within a site (core/field.hpp)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radlep.lattice import Extents


@dataclass(frozen=True)
class Layout:
    """A field on one parity, with as few columns side by side as make Ls × columns fill whole vectors."""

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
        """Axes: site, block of s, component, s within the block, column."""
        return self.sites, self.Ls * self.columns // self.lanes, 24, self.lanes // self.columns, self.columns

    @property
    def field_bytes(self) -> int:
        """In single precision."""
        return 4 * math.prod(self.shape)


def neighbours(shape: tuple[int, ...]) -> NDArray[np.int32]:
    """For each site of a periodic box with axes ..., y, x: its neighbours at +x, +y, ..., then at -x, -y, ..."""
    index = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
    axes = range(len(shape))[::-1]
    return np.stack([np.roll(index, shift, axis).ravel() for shift in (-1, 1) for axis in axes], axis=1)


def site_order(lattice: Extents) -> NDArray[np.int32]:
    """The even and the odd sites, as indices of a t, z, y, x array, in the order in which they are stored and visited.

    The order is a Z curve, so most of a site's neighbours are still in the cache, whatever the cache's size.
    """
    coordinates = np.indices(lattice[::-1]).reshape(4, -1)[::-1]
    key = np.zeros(coordinates.shape[1], np.int64)
    for bit in range(max(lattice).bit_length()):
        for mu in range(4):
            key |= (coordinates[mu] >> bit & 1) << (4 * bit + mu)
    return np.lexsort((key, coordinates.sum(axis=0) % 2)).astype(np.int32).reshape(2, -1)
