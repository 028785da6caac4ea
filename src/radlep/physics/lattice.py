"""Lattice geometry. Tuples run x, y, z, t; arrays of sites run t, z, y, x, as gauge files do."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Extents = tuple[int, int, int, int]
Site = tuple[int, int, int, int]
Momentum = tuple[float, float, float]
"""In units of 2π/L per direction."""
TimeBoundary = Literal["periodic", "open"]
"""An open gauge field has zeros for the time links of its last slice (arXiv:1206.2809)."""

AT_REST: Momentum = (0.0, 0.0, 0.0)
Z_AXIS: Momentum = (0.0, 0.0, 1.0)


def scaled(factor: float, momentum: Momentum) -> Momentum:
    x, y, z = (factor * component + 0.0 for component in momentum)  # + 0.0 removes -0.0
    return x, y, z


def difference(first: Momentum, second: Momentum) -> Momentum:
    x, y, z = (a - b + 0.0 for a, b in zip(first, second, strict=True))
    return x, y, z


def in_lattice_units(momentum: Momentum, lattice: Extents) -> NDArray[np.float64]:
    """A momentum's x, y and z, from units of 2π/L."""
    return 2 * np.pi * np.asarray(momentum, dtype=float) / np.asarray(lattice[:3])


@dataclass(frozen=True)
class Block:
    """The box of sites that one process holds."""

    lattice: Extents
    offset: Site
    extents: Extents

    @classmethod
    def whole(cls, lattice: Extents) -> "Block":
        """The block of a process that holds every site."""
        return cls(lattice, (0, 0, 0, 0), lattice)

    @property
    def shape(self) -> tuple[int, ...]:
        """The leading axes of a field on this block."""
        return self.extents[::-1]

    @property
    def slices(self) -> tuple[slice, ...]:
        """This block's part of a field on the whole lattice."""
        return tuple(slice(start, start + size) for start, size in zip(self.offset, self.extents, strict=True))[::-1]
