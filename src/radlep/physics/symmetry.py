"""The rotations and reflections of the spatial box, and the momenta that they make equivalent.

A momentum is x, y and z in units of 2π/L, and a lattice is its extents x, y, z and t.
"""

from fractions import Fraction
from functools import cache
from itertools import permutations, product
from math import gcd, lcm

import numpy as np

from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import Extents, Momentum, in_lattice_units

Direction = tuple[int, int, int]
"""Coprime integers in units of 2π/L, the first nonzero one positive."""

Symmetry = tuple[tuple[int, ...], tuple[int, ...]]
"""A permutation of x, y, z and a sign for each."""

AXES: tuple[Direction, ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
SHELLS = 5
"""Momenta of the dispersion relations: |p|² = 0…4 in a cubic box (arXiv:2302.01298, section X)."""


@cache
def symmetries(lattice: Extents) -> tuple[Symmetry, ...]:
    """The identity comes first."""
    orders = [order for order in permutations(range(3)) if all(lattice[i] == lattice[j] for i, j in enumerate(order))]
    return tuple((order, signs) for signs in product((1, -1), repeat=3) for order in orders)


def turned(momentum: Momentum, symmetry: Symmetry) -> Momentum:
    """Rotate or reflect a momentum."""
    x, y, z = (sign * momentum[axis] + 0.0 for axis, sign in zip(*symmetry, strict=True))  # + 0.0 removes -0.0
    return x, y, z


def images(momentum: Momentum, lattice: Extents) -> tuple[Momentum, ...]:
    """The distinct momenta that the box's symmetries make of one, itself first."""
    return tuple(dict.fromkeys(turned(momentum, symmetry) for symmetry in symmetries(lattice)))


@cache
def equivalent_photons(point: Kinematics, lattice: Extents) -> tuple[Momentum, ...]:
    """The photon momenta that give the same physics with this very meson momentum, the given one first."""
    keeping = (symmetry for symmetry in symmetries(lattice) if turned(point.meson, symmetry) == point.meson)
    return tuple(dict.fromkeys(turned(point.photon, symmetry) for symmetry in keeping))


@cache
def turns(momenta: tuple[Momentum, ...], lattice: Extents) -> tuple[Symmetry, ...]:
    """One symmetry for each distinct image of a set of momenta. Successive sources take them in turn."""
    distinct: dict[tuple[Momentum, ...], Symmetry] = {}
    for symmetry in symmetries(lattice):
        distinct.setdefault(tuple(turned(momentum, symmetry) for momentum in momenta), symmetry)
    return tuple(distinct.values())


@cache
def shells(lattice: Extents) -> tuple[Momentum, ...]:
    """The smallest inequivalent integer momenta, at most SHELLS of them, by rising size from zero."""
    candidates = product(*(range(min(SHELLS - 1, extent // 2) + 1) for extent in lattice[:3]))
    distinct = {min(p for p in images((x, y, z), lattice) if min(p) >= 0) for x, y, z in candidates}
    return tuple(
        sorted(distinct, key=lambda p: (round(float(np.sum(in_lattice_units(p, lattice) ** 2)), 12), p))[:SHELLS]
    )


@cache
def along(momentum: Momentum) -> tuple[Direction, float]:
    """Split a momentum that is not zero into a lattice direction d and a size κ, with momentum = κ d."""
    first = next(component for component in momentum if component)
    ratios = [Fraction(component / first).limit_denominator(10**6) for component in momentum]
    integers = [int(ratio * lcm(*(r.denominator for r in ratios))) for ratio in ratios]
    x, y, z = (n // gcd(*integers) for n in integers)
    return (x, y, z), first / next(n for n in (x, y, z) if n)


def equivalent_directions(point: Kinematics, lattice: Extents) -> tuple[Direction, ...]:
    """The directions along which point-source traces must be resolved to give this point and its equivalents."""
    if sum(map(bool, point.photon)) <= 1:
        return AXES
    return tuple(sorted({along(photon)[0] for photon in equivalent_photons(point, lattice)}))


def shell_of(momentum: Momentum, lattice: Extents) -> int | None:
    """The index of the one of `shells` that a momentum is equivalent to, if any."""
    return next((i for i, shell in enumerate(shells(lattice)) if momentum in images(shell, lattice)), None)
