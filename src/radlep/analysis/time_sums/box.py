"""What a finite box does to a three-point function at a non-integer photon momentum, and its correction.

The sum over the box's planes with the phase e^{-ikz} mixes in a little of every integer momentum q. That matters where
the intermediate state has spread to z = L/2. The lightest state spreads furthest, so a model with that state alone
gives the ratio of the summand in an infinite volume to that in the box. It has the state's measured mass, the kinematic
factor of each component, and in the ordering "<" an EM form factor with the pole of the flavour's vector meson.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product

import numpy as np

from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import ORDERINGS, Array
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import Extents, in_lattice_units
from radlep.physics.observables import SUMMANDS

_BEFORE = {"V": "vector", "A": "axial_vector", "D": "axial_vector"}
_BEFORE |= dict.fromkeys(("tt", "kt", "G", "tk", "H"), "pseudoscalar")
"""The lightest state of each summand in the ordering "<"."""

UNCERTAINTY = 0.5
"""The part of the correction that goes into the error."""


def change_of(terms: Array, relative: Array) -> Array:
    """What `box_correction` adds to summands with the axes ..., diagram, summand, s."""
    return terms[..., [SUMMANDS.index("A" if name == "D" else name) for name in SUMMANDS], :] * relative


def _squared(momenta: Array) -> Array:
    return np.sum((2 * np.sin(momenta / 2)) ** 2, axis=-1)


def _kinematic_factors(name: str, ordering: str, n: Array, p: Array, q: Array, E_H: float, E: Array) -> Array:
    """Their two parts, which can cancel in a moving frame. The state's energy E has the axis q. Axes: part, q."""
    along, p_n, none = np.sin(q) @ n, p @ n, np.zeros(len(q))
    if name == "G":  # along the photon less across it, for a meson at rest
        parts = (3 * (2 * np.sin(q / 2) @ n) ** 2 - _squared(q)) / 2, none
    elif name == "V":
        parts = E_H * along, (E - E_H if ordering == "<" else -E) * p_n
    elif name in ("tt", "H"):
        parts = E_H + E if ordering == "<" else _squared(q), none
    elif name == "kt":
        parts = (along, none - 2 * p_n) if ordering == "<" else (along * E, none)
    elif name == "tk":
        parts = along * (E_H + E if ordering == "<" else E), none
    else:
        parts = none + 1, none
    return np.array(parts) / E


@lru_cache(maxsize=256)
def _changes(
    kinematics: Kinematics,
    lattice: Extents,
    meson: float,
    names: tuple[str, ...],
    before: tuple[float, ...],
    vectors: tuple[float, ...],
) -> Array:
    """`before` has each summand's mass, and `vectors` each diagram's. Axes: diagram, summand, s."""
    t, middle = np.arange(1, lattice[3] // 2 + 1), lattice[3] // 2
    p, k = (in_lattice_units(momentum, lattice) for momentum in (kinematics.meson, kinematics.photon))
    E_H, changes = float(np.sqrt(meson**2 + _squared(p))), np.zeros((len(vectors), len(names), 2 * middle + 1))
    for axis in np.flatnonzero(np.abs(kinematics.photon - np.round(kinematics.photon)) > 1e-9):
        z = np.arange(lattice[axis]) - lattice[axis] // 2
        q = np.tile(k, (len(z) + 1, 1))  # the integer momenta along this axis, and k itself last
        q[:-1, axis] = 2 * np.pi * z / len(z)
        excess = np.r_[np.cos(np.outer(q[:-1, axis] - k[axis], z)).mean(axis=1), -1]
        for (diagram, vector), ordering in product(enumerate(vectors), ORDERINGS):
            masses, momenta, sign = (before, p - q, -1) if ordering == "<" else ([vector] * len(before), q, 1)
            energy = np.sqrt(np.square(masses)[:, None] + _squared(momenta))
            given = ordering, k / np.linalg.norm(k), p, q, E_H
            parts = np.stack([_kinematic_factors(name, *given, E) for name, E in zip(names, energy, strict=True)], 1)
            pole = (vector**2 + _squared(k)) / (vector**2 + _squared(q))
            residues = parts.sum(axis=0) * (pole if ordering == "<" else 1)
            decay = np.exp(-(energy - energy[:, -1:])[..., None] * t)
            difference = np.einsum("cq,cqt->ct", excess * residues, decay)
            in_box = residues[..., -1:] + difference
            # Where the model's term vanishes, it says nothing of the measured one, which other states then make up.
            least = np.abs(parts[..., -1:]).sum(axis=0) / 10 + 1e-12
            changes[diagram][:, middle + sign * t] -= difference * in_box / (in_box**2 + least**2)
    changes.flags.writeable = False
    return changes


def box_correction(
    kinematics: Kinematics,
    spectrum: Spectrum,
    max_T: int,
    names: tuple[str, ...] = SUMMANDS,
    diagrams: Iterable[str] = DIAGRAMS,
) -> Array:
    """The summands' relative change from the campaign's box to an infinite volume. Axes: diagram, summand, s.

    The time s, from the weak to the EM current, runs from -max_T to max_T. The change is zero at integer momenta, and
    does not depend on the photon's energy. That of D is a fraction of A, since its term at k = 0 is exact.
    """
    masses, middle = (
        {name: float(state.mass.value) for name, state in spectrum.states.items()},
        spectrum.lattice[3] // 2,
    )
    before = tuple(masses[_BEFORE[name]] for name in names)
    vectors = tuple(float(spectrum.slowest_of(diagram).mass.value) for diagram in diagrams)
    changes = _changes(kinematics.momenta, spectrum.lattice, masses["pseudoscalar"], names, before, vectors)
    beyond = max(max_T - middle, 0)  # no sum reaches that far unless t_H does
    changes = np.pad(changes, [(0, 0)] * 2 + [(beyond, beyond)], "edge") if beyond else changes
    return changes[..., middle + beyond - max_T : middle + beyond + max_T + 1]
