"""From traces to the tensor C_μν at one photon momentum, and from it to the components that form factors need.

A new component needs a projection here, and a new version of the correlator format. It needs no solve, and every array
of the record is stacked, screened and resampled without further code.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from radlep.measure.sources import ComplexArray
from radlep.physics.correlators import Array
from radlep.physics.dirac import GAMMA, GAMMA_5, WEAK_CURRENT
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Z_AXIS, Extents, Momentum, in_lattice_units
from radlep.physics.symmetry import along
from radlep.store.traces import Arrays


def with_weak_current(traces: ComplexArray, axis: int) -> ComplexArray:
    """Replace the two open Dirac indices, from `axis` on, by ν."""
    return np.moveaxis(np.tensordot(WEAK_CURRENT, traces, ((1, 2), (axis, axis + 1))), 0, axis)


def fourier_sum(piece: Arrays, photon: Momentum, axis: Momentum = Z_AXIS, trimmed: bool = False) -> ComplexArray:
    """The infinite-volume approximation (arXiv:2302.01298, section VIII A), from a point source's planes.

    At zero momentum the planes are those normal to `axis`. The result has the axes origin, diagram, μ, ν, t.
    """
    direction, multiple = along(photon) if photon != AT_REST else (along(axis)[0], 0.0)
    first, last = np.flatnonzero(np.all(piece["directions"] == direction, axis=1))[[0, -1]]
    planes = slice(first, last + 1)  # a direction's planes follow each other, and a slice spares a copy
    positions = piece["positions"][planes]
    phases = np.exp(-2j * np.pi * multiple * positions)
    if trimmed:
        phases[np.abs(positions) >= positions.max()] = 0
    weak_at_origin, em_at_origin = piece["traces"][..., planes, :]
    return with_weak_current(np.array([phases @ weak_at_origin, phases.conj() @ em_at_origin]), 3)


def _polarisations(n: Array, meson: Array) -> list[Array]:
    """e1, normal to both momenta. Where nothing tells the two transverse directions apart, both of them."""
    if np.linalg.norm(normal := np.cross(n, meson)) > 1e-12:
        return [normal / np.linalg.norm(normal)]
    normal = np.cross(n, np.eye(3)[np.abs(n).argmin()])
    return [e / np.linalg.norm(e) for e in (normal, np.cross(n, normal))]


def _pick(photon: Array, weak: ComplexArray) -> ComplexArray:
    """The weights over μ and ν that give C with the photon along a four-vector, and a Dirac matrix as weak current."""
    return np.outer(photon, np.einsum("nab,ab->n", WEAK_CURRENT.conj(), weak) / 4)


def _definitions(direction: Array, polarisation: Array) -> dict[str, ComplexArray]:
    """Of the components in `physics.correlators`."""
    e1, e2, n = (np.append(e, 0) for e in (polarisation, np.cross(direction, polarisation), direction))
    t = np.eye(4)[3]
    g1, g2, gn, gt = np.tensordot([e1, e2, n, t], GAMMA, 1)
    return {
        "V": 0.5j * (_pick(e1, g2) - _pick(e2, g1)),
        "A": _pick(e1, g1 @ GAMMA_5),
        "tt": _pick(t, gt @ GAMMA_5),
        "kt": -1j * _pick(n, gt @ GAMMA_5),
        "kk": _pick(n, gn @ GAMMA_5),
        "tk": -1j * _pick(t, gn @ GAMMA_5),
        "Tt": 1j * _pick(e1, g2 @ gt),
        "Tn": _pick(e1, gn @ g2),
    }


@cache
def _projectors(kinematics: Kinematics, lattice: Extents) -> dict[str, ComplexArray]:
    n = in_lattice_units(kinematics.photon if kinematics.photon != AT_REST else Z_AXIS, lattice)
    n /= np.linalg.norm(n)
    each = [_definitions(n, e1) for e1 in _polarisations(n, in_lattice_units(kinematics.meson, lattice))]
    return {name: np.mean([own[name] for own in each], axis=0) for name in each[0]}


def components(
    names: Sequence[str], at_k: ComplexArray, at_zero: ComplexArray, kinematics: Kinematics, lattice: Extents
) -> Array:
    """The named components take the place of the axes μ, ν before the last.

    One that ends in 0 is taken from the tensor at k = 0, with the same directions as at k.
    """
    projectors = _projectors(kinematics, lattice)
    at_k, at_zero = (tensor.reshape(*tensor.shape[:-3], -1, tensor.shape[-1]) for tensor in (at_k, at_zero))
    found = [projectors[name.removesuffix("0")].ravel() @ (at_zero if name.endswith("0") else at_k) for name in names]
    return np.stack(found, axis=-2).real
