"""From traces to the tensor C_μν at one photon momentum, and from it to the components that form factors need."""

from functools import cache

import numpy as np

from radlep.core.lattice import AT_REST, Z_AXIS, Extents, Momentum, in_lattice_units
from radlep.measure.pieces import Arrays
from radlep.measure.sources import ComplexArray
from radlep.physics.correlators import Array
from radlep.physics.dirac import WEAK_CURRENT
from radlep.physics.kinematics import Kinematics
from radlep.physics.symmetry import along


def with_weak_current(traces: ComplexArray, axis: int) -> ComplexArray:
    """Replace the two open Dirac indices, from `axis` on, by ν."""
    return np.moveaxis(np.tensordot(WEAK_CURRENT, traces, ((1, 2), (axis, axis + 1))), 0, axis)


def fourier_sum(piece: Arrays, photon: Momentum, axis: Momentum = Z_AXIS, trimmed: bool = False) -> ComplexArray:
    """The infinite-volume approximation (arXiv:2302.01298, section VIII A), from a point source's resolved tensor.

    At zero momentum the planes are those normal to `axis`. The result has the axes origin, diagram, μ, ν, t.
    """
    direction, multiple = along(photon) if photon != AT_REST else (along(axis)[0], 0.0)
    chosen = np.all(piece["directions"] == direction, axis=1)
    if trimmed:
        chosen &= np.abs(piece["positions"]) < piece["positions"][chosen].max()
    phases = np.exp(-2j * np.pi * multiple * piece["positions"][chosen])
    weak_at_origin, em_at_origin = piece["tensor"][..., chosen, :]
    return np.array([phases @ weak_at_origin, phases.conj() @ em_at_origin])


def _direction(photon: Momentum, lattice: Extents) -> Array:
    n = in_lattice_units(photon if photon != AT_REST else Z_AXIS, lattice)
    return n / np.linalg.norm(n)


@cache
def _projectors(kinematics: Kinematics, lattice: Extents) -> ComplexArray:
    n = _direction(kinematics.photon, lattice)
    normal = np.cross(n, in_lattice_units(kinematics.meson, lattice))
    # Nothing but the meson's momentum tells the two transverse directions apart.
    collinear = np.linalg.norm(normal) < 1e-12
    transverse = (np.eye(3) - np.outer(n, n)) / 2 if collinear else np.outer(normal, normal) / (normal @ normal)
    projectors = np.zeros((4, 4, 8), complex)
    projectors[0, :3, :3] = 0.5j * np.cross(n, np.eye(3))  # (i/2) ε_ijk n_k
    projectors[1, :3, 4:7] = transverse
    projectors[2, 3, 7] = 1
    projectors[3, :3, 7] = -1j * n
    return projectors


def components(tensor: ComplexArray, kinematics: Kinematics, lattice: Extents) -> Array:
    """V, A, tt and kt, as `COMPONENTS` defines them. The axes μ, ν before the last become one axis of these four."""
    return np.einsum("cmn,...mnt->...ct", _projectors(kinematics, lattice), tensor).real


def with_subtraction(at_k: ComplexArray, at_zero: ComplexArray, kinematics: Kinematics, lattice: Extents) -> Array:
    """All of `COMPONENTS`: A0 takes the same transverse directions as A."""
    A0 = components(at_zero, kinematics, lattice)[..., 1, :]
    return np.insert(components(at_k, kinematics, lattice), 2, A0, axis=-2)


def longitudinal(at_k: ComplexArray, at_zero: ComplexArray, photon: Momentum, lattice: Extents) -> Array:
    """All of `LONGITUDINAL`, which take the place of the axes μ, ν before the last."""
    n = _direction(photon, lattice)
    with_k, without = (n @ tensor[..., 4:7, :] for tensor in (at_k, at_zero))  # the axial current along n
    return np.stack([n @ with_k[..., :3, :], n @ without[..., :3, :], -1j * with_k[..., 3, :]], axis=-2).real
