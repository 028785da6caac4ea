"""The tensor current for a synthetic campaign, with its exact F_TV and F_TA.

campaign = with_tensor(like_shipped(seed=1), seed=1)
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from radlep.physics.correlators import CHANNELS, COMPONENTS, SINKS, TENSOR, Array, ThreePoint
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import Extents, in_lattice_units
from radlep.physics.meson import Measured, TensorFactor
from radlep.testing.shipped import in_a_box
from radlep.testing.spectral import SpectralModel, Terms, limits
from radlep.testing.synthetic import Synthetic, exact_three_point, exact_two_point

Z_T = TensorFactor(Measured(0.8), "MS-bar", 2.0)

_AT_ZERO = np.array([[-0.25, 0.25], [0.25, -0.25]])
"""The sum of Tn at k = 0, as in the demo. The Ward identity makes the two cancel. Axes: diagram, ordering."""
_NOISE = 1.5
"""Over that of V and A, as in the demo."""


@dataclass(frozen=True)
class TensorModel(SpectralModel):
    """The tensor current's matrix element is ε_{μν ε w}. Its components Tn and Tt are those of w in time and along k.

    A state of momentum P adds to w as covariance demands. Through its magnetic moment, a vector meson adds the part of
    p that is normal to P. An S wave adds the momentum of the hadron that the current annihilates.
    """

    couplings: Array
    """Near 1. Axes: (magnetic, S wave), diagram, ordering, intermediate state."""

    @classmethod
    def around(cls, model: SpectralModel, rng: np.random.Generator) -> "TensorModel":
        """With random couplings for what `model` lacks."""
        known = {each.name: getattr(model, each.name) for each in fields(SpectralModel)}
        return cls(**known, couplings=rng.normal(1, 0.25, (2, *model.residues.shape)))

    def terms(self, component: str, diagram: int, p: Array, k: Array) -> tuple[Terms, Terms]:
        """The orderings "<" and ">" of one of COMPONENTS or TENSOR."""
        if component not in TENSOR:
            return super().terms(component, diagram, p, k)
        n, k = k / np.linalg.norm(k) if k.any() else np.eye(3)[2], 0 * k if component.endswith("0") else k
        E_H, sine = self.energies("pseudoscalar", p)[0], np.sin(k)
        momenta, sign = np.array([p - sine, sine]), np.array([[1], [-1]])

        def of(energy: Array, momentum: Array) -> Array:
            """This component of a four-momentum."""
            return energy if component.startswith("Tn") else (momentum @ n)[..., None]

        E, _, recoil = self._towers("vector", diagram, p, k)
        squared, p_P = E**2 - np.sum(momenta**2, axis=1)[:, None], E_H * E - (momenta @ p)[:, None]
        w = sign * (of(E_H, p) * squared - of(E, momenta) * p_P) / (self.mass * squared**0.5)
        ground = self.couplings[0, diagram] * self.residues[diagram] * w * recoil / (self.f * E_H)
        magnetic = self._with_excited_mesons(E, ground, 0, diagram)

        E, at_zero, recoil = self._towers("axial_vector", diagram, p, k)
        parts = self.ward_parts[diagram] / np.abs(self.ward_parts[diagram]).sum(axis=1, keepdims=True)
        w = np.array(np.broadcast_arrays(of(E[0], p - sine) / self.masses["axial_vector"], of(E_H, p) / self.mass))
        ground = self.couplings[1, diagram] * _AT_ZERO[diagram, :, None] * parts * w * recoil / E_H
        s_wave = self._with_excited_mesons(E, ground * 2 * np.tanh((at_zero - [[E_H], [0]]) / 2), 1, diagram)
        before, after = (
            Terms(np.r_[one.energies, other.energies], np.vstack([one.amplitudes, other.amplitudes]))
            for one, other in zip(magnetic, s_wave, strict=True)
        )
        return before, after


def tensor_truth(model: TensorModel, point: Kinematics, lattice: Extents) -> dict[str, Array]:
    """The limits of the lattice sums, from w = a k + b p. Axes: diagram, ordering."""
    p, k = in_lattice_units(point.meson, lattice), in_lattice_units(point.photon, lattice)
    E_H, E = model.energies("pseudoscalar", p)[0], float(np.linalg.norm(k))
    w = [limits(model, name, p, k, E) - limits(model, f"{name}0", p, k, E) for name in ("Tn", "Tt")]
    a, b = np.tensordot(np.linalg.inv(np.array([[E, E_H], [E, p @ k / E]])), model.f * E_H * np.array(w), 1)
    return {"F_TV": a + b, "F_TA": a + b * (model.mass**2 / (E_H * E - p @ k) - 1)}


def with_tensor(campaign: Synthetic, seed: int = 0, finite_box: bool = False) -> Synthetic:
    """The same campaign with the tensor current, whose factor is Z_T. `finite_box` must be as the campaign was made.

    Tt has the noise of V and Tn that of A, mixed with an independent copy.
    """
    rng, lattice, truth = np.random.default_rng([seed, len(TENSOR)]), campaign.correlators.lattice, campaign.truth
    model, names = TensorModel.around(truth.model, rng), ("V", "A", "A0", *TENSOR)
    count = len(campaign.correlators.configurations)
    mixing = _NOISE * (0.8 + 0.6 * rng.choice([1, -1], count)).reshape(-1, *[1] * 6)

    def added(kind: str, data: ThreePoint) -> ThreePoint:
        exact = np.array([exact_three_point(model, point, data.t_H, lattice, names) for point in data.points])
        if finite_box and kind == "point":
            boxed = ("V", "A", "Tt", "Tn")
            exact[..., [names.index(name) for name in boxed], :] = in_a_box(model, data, lattice, boxed)
        two_point = exact_two_point(model, [point.meson for point in data.points], lattice)
        axial = two_point[CHANNELS.index("axial"), SINKS.index("smeared")][:, data.t_H]
        known, signal = np.split(exact * (data.axial / axial)[..., None, None, None, None], [3], axis=-2)

        def tensor(values: Array) -> Array:
            V, A, A0 = np.moveaxis(mixing * (values[..., [*map(COMPONENTS.index, names[:3])], :] - known), -2, 0)
            return (signal + np.stack([V, A, 0 * V, A0], axis=-2)) * model.Z_V.prod() ** 0.5 / Z_T.value.value

        variants = {name: tensor(values) for name, values in data.variants.items()}
        return replace(data, tensor=tensor(data.values), tensor_variants=variants)

    three_point = {kind: added(kind, data) for kind, data in campaign.correlators.three_point.items()}
    exact = [tensor_truth(model, point, lattice) for point in truth.points]
    return Synthetic(
        replace(campaign.correlators, three_point=three_point),
        replace(campaign.meson, Z_T=Z_T),
        replace(truth, parts=truth.parts | {name: np.array([each[name] for each in exact]) for name in exact[0]}),
    )
