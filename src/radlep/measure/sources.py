"""Where sources sit, and functions of the position measured from them.

Positions and noise are hashed from (seed, configuration, index). They depend on no random generator's version, on no
rank or thread count, and not on how many sources there are.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import lcm, prod

import numpy as np
from numpy.typing import NDArray

from radlep.physics.correlators import Array, SourceKind
from radlep.physics.lattice import Block, Extents, Momentum, Site, in_lattice_units
from radlep.physics.symmetry import Direction

ComplexArray = NDArray[np.complex128]

_HALTON_BASES = (7, 5, 3, 2)  # x, y, z, t: time is divided most evenly


@dataclass(frozen=True)
class Source:
    origin: Site
    noise: NDArray[np.int8] | None = None
    """A wall's signs, with axes z, y, x of the whole lattice. A point source has none."""
    signs: NDArray[np.int8] | None = None
    """Those of a loop's noise, with axes t, z, y, x of the whole lattice."""


def _random_bytes(count: int, *names: str | int) -> bytes:
    return hashlib.shake_256(json.dumps(names).encode()).digest(count)


def hashed(*names: str | int) -> int:
    """A 64-bit integer that depends on the names alone."""
    return int.from_bytes(_random_bytes(8, *names), "big")


def _radical_inverse(index: int, base: int) -> Fraction:
    return Fraction(0) if index == 0 else (index % base + _radical_inverse(index // base, base)) / base


def draw_source(
    seed: str, configuration: str, kind: SourceKind, index: int, lattice: Extents, times: tuple[int, int] | None = None
) -> Source:
    """A Halton sequence, which spreads any number of sources evenly, under one random translation.

    Each source is thus uniform over the lattice. That makes all-mode averaging unbiased even though an even-odd
    preconditioned sloppy solve is not covariant under odd translations. Between open boundaries, the
    lattice's place is taken by the slices from the first to the last of `times`.
    """
    first, last = times or (0, lattice[3] - 1)
    x, y, z, t = (
        (hashed(seed, configuration, kind, axis) + int(extent * _radical_inverse(index, base))) % extent
        for axis, (extent, base) in enumerate(zip((*lattice[:3], last - first + 1), _HALTON_BASES, strict=True))
    )
    t += first
    if kind == "point":
        return Source((x, y, z, t))
    octets = np.frombuffer(_random_bytes(prod(lattice[:3]), seed, configuration, "noise", index), np.int8)
    return Source((0, 0, 0, t), (1 - 2 * (octets & 1)).reshape(lattice[2::-1]))


def _probing_bits(lattice: Extents) -> Iterator[NDArray[np.int_]]:
    """Colourings that tell ever more distant sites apart: even from odd, those of a 2⁴ cube, then such cubes."""
    sites = np.ogrid[tuple(slice(extent) for extent in lattice[::-1])]
    for level in range((max(lattice) - 1).bit_length()):
        bits = [each >> level for each in sites if each.size > 2**level]
        yield from (sum(bits[1:], start=bits[0]), *bits[1:])


def complete_set(lattice: Extents) -> int:
    """The number of vectors of `draw_noise` whose mean has no noise left."""
    return 2 ** sum(1 for _ in _probing_bits(lattice))


def draw_noise(seed: str, configuration: str, index: int, lattice: Extents, open_in_time: bool = False) -> Source:
    """One random sign on each site, times a Hadamard vector: hierarchical probing (arXiv:1302.4018).

    Each vector alone is unbiased. In the mean of the first 2, 16, 32 or 256, the noise of nearby sites cancels.
    """
    octets = np.frombuffer(_random_bytes(prod(lattice), seed, configuration, "loops"), np.int8)
    flips = octets.reshape(lattice[::-1]) & 1
    for place, bit in enumerate(_probing_bits(lattice)):
        if index >> place & 1:
            flips ^= (bit & 1).astype(np.int8)
    signs = 1 - 2 * flips
    if open_in_time:
        signs[[0, -1]] = 0
    return Source((0, 0, 0, 0), signs=signs)


def centred(coordinates: NDArray[np.int_], extent: int) -> NDArray[np.int_]:
    """Into -L/2 … L/2 - 1, the range of the infinite-volume approximation."""
    return (coordinates + extent // 2) % extent - extent // 2


def _labels(positions: tuple[NDArray[np.int_], ...], direction: Direction, lattice: Extents) -> NDArray[np.int_]:
    """Σ d_i x_i / L_i, in units that make it an integer."""
    common = lcm(*lattice[:3])
    return np.sum([d * x * (common // L) for d, x, L in zip(direction, positions, lattice, strict=False)], axis=0)


def _distinct_labels(direction: Direction, lattice: Extents) -> NDArray[np.int_]:
    whole = np.meshgrid(*(np.arange(-L // 2, L // 2) for L in lattice[:3]))
    return np.unique(_labels(tuple(whole), direction, lattice))


def plane_positions(direction: Direction, lattice: Extents) -> Array:
    """Σ d_i x_i / L_i of each lattice plane normal to a direction: the momentum κ d has the phase 2πκ times this."""
    return _distinct_labels(direction, lattice) / lcm(*lattice[:3])


@dataclass(frozen=True)
class Frame:
    """One process's sites as seen from a source. Functions of space have the axes z, y, x of the block."""

    block: Block
    source: Source

    def _from_origin(self, axis: int) -> NDArray[np.int_]:
        sites = self.block.offset[axis] + np.arange(self.block.extents[axis])
        return centred(sites - self.source.origin[axis], self.block.lattice[axis])

    @cached_property
    def times(self) -> NDArray[np.int_]:
        return self._from_origin(3)

    @cached_property
    def positions(self) -> tuple[NDArray[np.int_], ...]:
        """x, y and z."""
        return tuple(np.meshgrid(*(self._from_origin(axis) for axis in (2, 1, 0)), indexing="ij"))[::-1]

    @property
    def sites_in_source(self) -> int:
        return 1 if self.source.noise is None else self.source.noise.size

    @property
    def profile(self) -> Array:
        """The source on its time slice."""
        if self.source.noise is None:
            return np.all([x == 0 for x in self.positions], axis=0).astype(float)
        return self.source.noise[self.block.slices[1:]].astype(float)

    def time_slice(self, t: int) -> Array:
        return ((self.times - t) % self.block.lattice[3] == 0).astype(float)

    def wave(self, momentum: Momentum) -> ComplexArray:
        """e^{i p·x}."""
        return np.exp(1j * np.tensordot(in_lattice_units(momentum, self.block.lattice), self.positions, 1))

    def planes(self, direction: Direction) -> Array:
        """For each of `plane_positions`, 1 on that plane and 0 elsewhere."""
        labels = _labels(self.positions, direction, self.block.lattice)
        return np.equal.outer(_distinct_labels(direction, self.block.lattice), labels).astype(float)
