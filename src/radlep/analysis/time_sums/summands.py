"""The terms of the 3d method's time sums: e^{Et} C(t) over the axial two-point function, still bare."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.time_sums.improvement import improvement_terms
from radlep.analysis.time_sums.points import Point
from radlep.analysis.two_point.states import Spectrum
from radlep.config.sums import SumSettings
from radlep.errors import RadlepError
from radlep.physics.correlators import COMPONENTS, TENSOR, Array, ThreePoint
from radlep.physics.kinematics import Kinematics, momentum_text
from radlep.physics.lattice import AT_REST, Z_AXIS, Momentum, in_lattice_units
from radlep.physics.observables import SUMMANDS, TENSOR_SUMMANDS

ALL_SUMMANDS = (*SUMMANDS, *TENSOR_SUMMANDS)
_DIFFERENCES = {"D": "A", "Dt": "Tt", "Dn": "Tn"}
"""Each with the summand that it takes at k. It has the place of that component at k = 0."""

Times = NDArray[np.int_]


def ground_state(measured: Array, t_H: Times, momentum: Momentum, spectrum: Spectrum, settings: SumSettings) -> Array:
    """`a`: the forward wave of the smeared axial two-point function at t_H. Axes: sample, t_H."""
    energy = spectrum.energy(momentum)[:, None]
    if settings.normalisation == "measured":
        return measured if spectrum.bulk else measured / -np.expm1(-energy * (spectrum.lattice[3] + 2 * t_H))
    fit = spectrum.meson_fit(momentum)
    accepted = fit and (fit.settled or not any(momentum))  # the fit at rest gives m and f in any case
    if (
        not (fit and accepted)
        or not (amplitude := fit.amplitudes.samples[:, fit.correlators.index("axial smeared")]).all()
    ):
        raise RadlepError(
            f"sums.normalisation: there is no fit of the axial two-point function at p_H = {momentum_text(momentum)}, "
            "or an unstable one; use `measured`."
        )
    return -amplitude[:, None] * np.exp(fit.energy.samples[:, None] * t_H)  # the function is odd in t


@dataclass(frozen=True)
class Source:
    """One kind of source's three-point functions."""

    data: ThreePoint
    values: Array
    """`data.values`, one of its variants, or its longitudinal components."""
    spectrum: Spectrum
    settings: SumSettings
    tensor: Array | None = None
    """`data.tensor` or its variant, if an observable needs it."""
    names: tuple[str, ...] = field(default=COMPONENTS, kw_only=True)
    """The components of `values`."""

    @property
    def max_T(self) -> int:
        """The largest distance between the currents that any sum has."""
        return max(-min(self.data.t_H) - 1, self.spectrum.longest_sum_away(max(self.data.t_H)))

    def normalised(self, kinematics: Kinematics) -> Array:
        """C(s) / a, with the factor e^{E_H t} where the EM current is at the origin.

        The time s = -max_T … max_T runs from the weak to the EM current, so that s < 0 is "<" for both origins.
        Axes: sample, t_H, origin, diagram, component, s.
        """
        index, s = self.data.points.index(kinematics.momenta), np.arange(-self.max_T, self.max_T + 1)
        t_H = np.array(self.data.t_H)
        a = ground_state(self.data.axial[:, index], t_H, kinematics.meson, self.spectrum, self.settings)
        shift = np.exp(-np.outer(self.spectrum.energy(kinematics.meson), s))[:, None, None, None]
        values = self.values[:, index]
        if improved := self.spectrum.improved:
            values = values + improvement_terms(self.data, kinematics, self.names, self.spectrum)
            a = a * improved.axial[:, None]
        weak_at_origin, em_at_origin = values[:, :, 0][..., s], values[:, :, 1][..., -s]
        return np.stack([weak_at_origin, em_at_origin * shift], axis=2) / a[..., None, None, None, None]

    def components(self, kinematics: Kinematics) -> Array:
        """`normalised`, followed on the axis of components by any of the tensor current, as TENSOR_SUMMANDS have them.

        After the boost, Tt behaves in every frame as V does, and Tn as A.
        """
        if self.tensor is None:
            return self.normalised(kinematics)
        photon = Z_AXIS if kinematics.photon == AT_REST else kinematics.photon
        p, n = (in_lattice_units(each, self.spectrum.lattice) for each in (kinematics.meson, photon))
        velocity = (p @ n / np.linalg.norm(n) / self.spectrum.energy(kinematics.meson)).reshape(-1, *[1] * 5)
        tensor = replace(self, values=self.tensor, names=TENSOR).normalised(kinematics)
        if velocity.any():
            exchanged = tensor[..., [TENSOR.index(name) for name in ("Tn", "Tt", "Tn0", "Tt0")], :]
            tensor = (tensor - velocity * exchanged) / np.sqrt(1 - velocity**2)
        else:  # it vanishes by a reflection, and would add only noise
            tensor[..., TENSOR.index("Tt0"), :] = 0
        return np.concatenate([self.normalised(kinematics), tensor], axis=-2)


def places(terms: Array, *names: str) -> list[int]:
    """On the axis before the last, of those of these ALL_SUMMANDS that it has."""
    return [place for place in map(ALL_SUMMANDS.index, names) if place < terms.shape[-2]]


def summands(normalised: Array, point: Point) -> Array:
    """From `Source.components` to ALL_SUMMANDS, with this point's photon energy."""
    max_T = normalised.shape[-1] // 2
    terms = normalised * point.weight(np.arange(-max_T, max_T + 1), normalised.ndim)
    differences, at_k = places(terms, *_DIFFERENCES), places(terms, *_DIFFERENCES.values())
    terms[..., differences, :] = terms[..., at_k, :] - normalised[..., differences, :]
    return terms
