"""Why a sound file cannot be used: its links are not those of an SU(3) field that is periodic, or open in time.

What a code folds into its links fills whole planes of the lattice, or a whole direction. Damage strikes a stretch of
bytes, and so part of a plane. Each function here names a cause, or gives None where only damage explains the links.
"""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from radlep.gauge.header import NEEDS_PERIODIC
from radlep.gauge.links import SU3_TOLERANCE, TIME, Links, Matrices, adjoint, distance_from_su3
from radlep.physics.lattice import Extents

_PLAIN_LINKS = "Write the field again with its plain SU(3) links"


class Kind(IntEnum):
    """What a link is. Each kind excludes those before it."""

    SU3 = 0
    ZERO = 1
    NEGATED = 2
    UNITARY = 3
    SCALED = 4
    """A multiple of a unitary matrix."""
    GENERAL = 5
    WILD = 6
    """Of a size that no smearing gives, as numbers in the wrong byte order are."""


def _kinds(u: Matrices) -> NDArray[np.int_]:
    square = u @ adjoint(u)
    scale = np.trace(square, axis1=-2, axis2=-1).real / 3
    round_ = np.abs(square / scale[..., None, None] - np.eye(3)).max(axis=(-2, -1)) <= SU3_TOLERANCE
    tests = {
        Kind.SU3: distance_from_su3(u) <= SU3_TOLERANCE,
        Kind.ZERO: ~u.any(axis=(-2, -1)),
        Kind.WILD: ~((scale > 1e-8) & (scale < 1e8)),
        Kind.NEGATED: distance_from_su3(-u) <= SU3_TOLERANCE,
        Kind.UNITARY: round_ & (np.abs(scale - 1) <= SU3_TOLERANCE),
        Kind.SCALED: round_,
    }
    return np.select(list(tests.values()), list(tests), Kind.GENERAL)


class Census:
    """Counts the links outside SU(3), by their direction μ and by the plane x_μ from which they start."""

    def __init__(self, lattice: Extents) -> None:
        self._lattice = lattice
        self._counts = [np.zeros((extent, len(Kind)), int) for extent in lattice]
        self._determinants = [np.zeros(extent, complex) for extent in lattice]

    def add(self, plane: Links, z: int, t: int) -> None:
        """`plane` has the axes y, x, μ, row, column. Those that hold only SU(3) links need not be added."""
        kinds = _kinds(plane)
        determinants = np.linalg.det(np.where((kinds == Kind.UNITARY)[..., None, None], plane, 0))
        y, x = np.indices(kinds.shape[:2])
        for mu, position in enumerate(np.broadcast_arrays(x, y, z, t)):
            np.add.at(self._counts[mu], (position, kinds[..., mu]), 1)
            np.add.at(self._determinants[mu], position, determinants[..., mu])

    def holds(self, kind: Kind) -> bool:
        return any(counts[:, kind].any() for counts in self._counts)

    def _fractions(self, mu: int, *kinds: Kind) -> NDArray[np.float64]:
        """For each plane normal to μ, the share of these kinds among its μ links."""
        return self._counts[mu][:, kinds].sum(axis=1) * self._lattice[mu] / math.prod(self._lattice)

    def _directions(self, kind: Kind) -> list[int]:
        return [mu for mu in range(4) if self._counts[mu][:, kind].any()]

    def _is_a_boundary(self, kind: Kind) -> bool:
        """True if this kind fills one or two planes, wherever it occurs, but not all of them."""
        planes = (self._fractions(mu, kind) for mu in self._directions(kind))
        return all(np.isin(each, (0, 1)).all() and each.sum() <= min(2, len(each) - 1) for each in planes)

    def _is_orderly(self) -> bool:
        for mu in range(4):
            altered = self._fractions(mu, Kind.ZERO, Kind.NEGATED, Kind.UNITARY, Kind.SCALED, Kind.GENERAL)
            # Smearing spares no plane of a direction.
            spared = (altered == 0) & (mu not in self._directions(Kind.GENERAL))
            if not (spared | (altered >= 0.5)).all():
                return False
        return not self.holds(Kind.WILD) and self._is_a_boundary(Kind.ZERO)

    def _has_one_phase_in_each_plane(self) -> bool:
        counts = (each[:, Kind.UNITARY] for each in self._counts)
        return all(np.allclose(abs(sums), n, rtol=1e-4) for sums, n in zip(self._determinants, counts, strict=True))

    def _names(self, kind: Kind) -> str:
        return " and ".join("xyzt"[mu] for mu in self._directions(kind))

    def cause(self) -> str | None:
        if not self._is_orderly():
            return None
        if self.holds(Kind.GENERAL):
            return (
                "holds fat links, smeared and not projected back to SU(3), or links that have lost many digits: hardly "
                f"any is unitary. {_PLAIN_LINKS}; `action.stout` smears them."
            )
        if self.holds(Kind.ZERO):
            where = self._names(Kind.ZERO)
            return f"has open boundaries in {where}: the links that would cross them are zero. {NEEDS_PERIODIC}"
        if self.holds(Kind.SCALED):
            return (
                f"has a factor folded into its {self._names(Kind.SCALED)} links, such as an anisotropy, a tadpole "
                f"factor or the weight of fat or long links. {_PLAIN_LINKS}."
            )
        if self.holds(Kind.UNITARY) and self._has_one_phase_in_each_plane():
            return (
                f"has the phase of twisted or antiperiodic boundaries folded into its {self._names(Kind.UNITARY)} "
                f"links. {_PLAIN_LINKS}."
            )
        if self.holds(Kind.UNITARY):
            return (
                "holds links of another gauge group, U(3): their determinants are phases, as with QED or a background "
                f"field folded in. {_PLAIN_LINKS}."
            )
        if self._is_a_boundary(Kind.NEGATED):
            return antiperiodic(self._names(Kind.NEGATED))
        return f"has signs folded into its links, such as the phases of staggered quarks. {_PLAIN_LINKS}."


def antiperiodic(directions: str) -> str:
    return (
        f"has the sign of antiperiodic boundaries in {directions} folded into its links. {_PLAIN_LINKS}: radlep makes "
        "the quarks antiperiodic in time itself."
    )


def is_frozen(time_slice: Links) -> bool:
    """True if a slice's spatial links are the same at every site."""
    first = time_slice[0, 0, 0, :TIME]
    return all(np.abs(plane[..., :TIME, :, :] - first).max() <= SU3_TOLERANCE for plane in time_slice)


def fixed_boundary(frozen: list[bool]) -> str | None:
    """From `is_frozen` of each time slice."""
    if not (frozen[0] or frozen[-1]) or frozen[len(frozen) // 2]:
        return None
    return (
        "has Schrödinger-functional boundaries: the spatial links of its first or last time slice are fixed. "
        + NEEDS_PERIODIC
    )


def plaquette_noise(plaquettes: float) -> float:
    """Far more than chance moves a mean of so many: Re Tr P / 3 of random links scatters by 0.24."""
    return 8 * 0.24 / math.sqrt(plaquettes)


def seam(profiles: list[NDArray[np.float64]], rows: int) -> str | None:
    """A boundary that SU(3) links hide, from `plaquette_profiles`: across one plane alone the field does not join."""
    sites = math.prod(map(len, profiles))
    for mu, profile in enumerate(profiles):
        lowest, *others = np.sort(profile)
        if others and others[0] - lowest > max(others[-1] / 2, plaquette_noise(3 * sites / len(profile))):
            sign = ", or an antiperiodic sign folded into the two stored rows" if rows == 2 else ""
            return (
                f"is not periodic in {'xyzt'[mu]}: the plaquettes that leave {'xyzt'[mu]} = {profile.argmin()} average "
                f"{lowest:.3f}, and the others {np.mean(others):.3f}. It has open or Schrödinger-functional "
                f"boundaries{sign}. {NEEDS_PERIODIC}"
            )
    return None
