"""The derivatives that improve the currents of clover quarks, from the traces. `ThreePoint.derivatives` holds them.

    A_ν → A_ν + c_A ∂_ν P        V_μ → V_μ + c_V ∂_ρ T_μρ        T_μρ = -ψ̄ [γμ, γρ] ψ / 2

Under the sum over a current's position, a symmetric difference in space is a factor i sin q. One in time is a factor
too, but it holds the meson's energy, and so is left to the analysis.
"""

from collections.abc import Sequence

import numpy as np

from radlep.measure.projection import components
from radlep.measure.sources import ComplexArray
from radlep.physics.correlators import IMPROVED, Array
from radlep.physics.dirac import GAMMA, GAMMA_5, PLANES, WEAK_CURRENT
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import Extents, Momentum, difference, in_lattice_units

_TENSOR = (GAMMA[None] @ GAMMA[:, None] - GAMMA[:, None] @ GAMMA[None]) / 2
"""T_μρ"""
EM_TENSOR = np.array([_TENSOR[plane] for plane in PLANES])
"""What takes the EM current's place in the further traces."""

_IN_TIME = np.eye(4)[3]


def _in_space(momentum: Momentum, lattice: Extents) -> ComplexArray:
    return np.append(1j * np.sin(in_lattice_units(momentum, lattice)), 0)


def _in_terms_of(basis: ComplexArray, matrices: ComplexArray) -> ComplexArray:
    return np.einsum("mab,nab->mn", matrices, basis.conj()) / 4


def _of_weak_current(C: ComplexArray, derivative: ComplexArray | Array) -> ComplexArray:
    terms = np.zeros_like(WEAK_CURRENT)
    terms[:4], terms[4:8] = np.tensordot(_TENSOR, derivative, (1, 0)), np.multiply.outer(derivative, GAMMA_5)
    return _in_terms_of(WEAK_CURRENT, terms) @ C


def _of_em_current(C: ComplexArray, derivative: ComplexArray | Array) -> ComplexArray:
    return np.einsum("mp,...pnt->...mnt", _in_terms_of(EM_TENSOR, np.tensordot(_TENSOR, derivative, (1, 0))), C)


def derivatives(C: Sequence[ComplexArray], measured: Kinematics, axis: Momentum, lattice: Extents) -> dict[str, Array]:
    """By name, arrays with the axes origin, diagram, component of IMPROVED, t.

    `C` holds the tensor C_μν at the `measured` momenta, and then any with EM_TENSOR for μ. `axis` is the photon's
    direction, which counts at zero momentum too.
    """
    terms = {
        "weak_space": _of_weak_current(C[0], _in_space(difference(measured.meson, measured.photon), lattice)),
        "weak_time": _of_weak_current(C[0], _IN_TIME),
    }
    for with_tensor in C[1:]:
        terms["em_space"] = _of_em_current(with_tensor, _in_space(measured.photon, lattice))
        terms["em_time"] = _of_em_current(with_tensor, _IN_TIME)
    along = Kinematics(measured.meson, axis)
    return {name: components(IMPROVED, term, term, along, lattice) for name, term in terms.items()}
