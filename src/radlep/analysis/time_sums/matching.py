"""What the three-point functions need besides Z_V, where a quark has no chiral symmetry. See docs/analysis.md."""

from dataclasses import replace

import numpy as np

from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import COMPONENTS, LONGITUDINAL, ORIGINS, Array, Correlators, ThreePoint, TimeSums
from radlep.physics.currents import CURRENTS, V_MINUS_A
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Momentum
from radlep.physics.meson import Meson

_A, _A0, _TT = (COMPONENTS.index(name) for name in ("A", "A0", "tt"))


def contact_terms(data: ThreePoint, momentum: Momentum, meson: Meson) -> Array:
    """What the Wilson term adds to the axial three-point function where the two currents meet.

    It is of order a, and proportional to δμν and to the pseudoscalar two-point function. At k = 0, charge conservation
    makes C_tt a step, so the term is measured by how far C_tt(0) lies from the middle of that step.
    Its dependence on k, of higher order in a, stays in all but F_V and method III, which lack the term.

    Returns
    -------
    In the units of `data.values`, and zero for a chiral flavour. Axes: sample, t_H, diagram.
    """
    tt = data.values[:, data.points.index(Kinematics(momentum, AT_REST)), :, ORIGINS.index("weak_at_origin"), :, _TT]
    chiral = [flavour.chiral for flavour in meson.emitters.values()]
    return np.where(chiral, 0, tt[..., 0] - (tt[..., 1] + tt[..., -1]) / 2)


def _renormalised(values: Array, spectrum: Spectrum, meson: Meson) -> Array:
    """With each component times its current's factor over the axial one's. Axes: sample, ..., component, t."""
    factors = {name: np.array([meson.rho(name).value / meson.rho("axial").value]) for name in V_MINUS_A}
    if spectrum.twist:
        factors["vector"] = spectrum.twist.Z_A_over_Z_V.samples
    values = values.copy()
    for current, factor in factors.items():
        own = [COMPONENTS.index(name) for name in CURRENTS[current].components]
        values[..., own, :] *= factor.reshape(-1, *[1] * (values.ndim - 1))
    return values


def _with_Z_T(data: ThreePoint, spectrum: Spectrum, meson: Meson) -> ThreePoint:
    """With the tensor current times Z_T over the axial one's factor. Twisting leaves its Z as it is, for either r."""
    if data.tensor is None:
        return data
    axial = spectrum.twist.Z_V.samples if spectrum.twist else meson.rho("axial").value * spectrum.Z_V.prod(1) ** 0.5
    factor = ((meson.Z_T.value.value if meson.Z_T else 1.0) / axial).reshape(-1, *[1] * (data.tensor.ndim - 1))
    variants = {name: factor * values for name, values in data.tensor_variants.items() if values is not None}
    sea = None if data.disconnected_tensor is None else factor[..., 0, 0] * data.disconnected_tensor
    return replace(data, tensor=factor * data.tensor, tensor_variants=variants, disconnected_tensor=sea)


def _three_d(data: ThreePoint, spectrum: Spectrum, meson: Meson) -> ThreePoint:
    contact = np.stack([contact_terms(data, point.meson, meson) for point in data.points], axis=1)

    def matched(values: Array) -> Array:
        values = _renormalised(values, spectrum, meson)
        for component in _A, _A0, _TT:
            values[..., component, 0] -= contact[:, :, :, None]
        return values

    variants = {name: matched(values) for name, values in data.variants.items()}
    if (longitudinal := data.longitudinal) is not None:
        longitudinal = longitudinal.copy()
        for name in "kk", "kk0":
            longitudinal[..., LONGITUDINAL.index(name), 0] -= contact[:, :, :, None]
    sea = None if data.disconnected is None else _renormalised(data.disconnected, spectrum, meson)
    return replace(data, values=matched(data.values), variants=variants, longitudinal=longitudinal, disconnected=sea)


def _four_d(data: TimeSums, points: ThreePoint, spectrum: Spectrum, meson: Meson) -> TimeSums:
    """The contact term comes from the 3d method. Over the axial two-point function it falls as 1/E_H."""
    slowest = min((point.meson for point in points.points), key=spectrum.p_squared)
    axial = points.axial[:, points.points.index(Kinematics(slowest, AT_REST)), -1, None]
    relative = contact_terms(points, slowest, meson)[:, -1] / axial * spectrum.energy(slowest)[:, None]
    weights = np.array([1.0] if not data.split else [0.5, 0.5] if data.rule == "trapezoid" else [0.0, 1.0])
    values = _renormalised(data.values, spectrum, meson)
    for index, point in enumerate(data.points):
        own = data.axial[:, index] / spectrum.energy(point.meson)[:, None]
        for component in _A, _TT:
            values[:, index, ..., component, :] -= np.einsum("p,sl,st->splt", weights, relative, own)[:, None]
    return replace(data, values=values)


def matched(resampled: Correlators, spectrum: Spectrum, meson: Meson) -> Correlators:
    """Remove the contact terms, and give each weak current its own factor.

    Every observable is proportional to the decay constant, which holds ρ_A. So the vector component takes ρ_V/ρ_A,
    or with twisted quarks Z_A/Z_V. The tensor current's contact term goes with its sum at k = 0. The correlators and
    the spectrum have the same jackknife samples.
    """
    three_d = {kind: _with_Z_T(data, spectrum, meson) for kind, data in resampled.three_point.items()}
    if meson.chiral and len({meson.rho(name).value for name in V_MINUS_A}) == 1:
        return replace(resampled, three_point=three_d)
    three_d = {kind: _three_d(data, spectrum, meson) for kind, data in three_d.items()}
    four_d = tuple(_four_d(data, resampled.three_point["point"], spectrum, meson) for data in resampled.time_sums)
    return replace(resampled, three_point=three_d, time_sums=four_d)
