"""A spectral model of a D_s-like meson at a⁻¹ = 1.785 GeV, whose form factors are known exactly.

Every channel has four states where the fit forms have one or two. The lowest masses are near nature's, and the
couplings have the sizes that pole dominance and the Ward identity suggest. It is a test bench and no prediction.
"""

from dataclasses import dataclass, replace

import numpy as np

from radlep.physics.correlators import CONSTITUENTS, Array
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Extents, in_lattice_units
from radlep.physics.meson import Constituent, Meson

MESON = Meson("Ds", Constituent("c", 2 / 3), Constituent("s", -1 / 3))
SHARES = (2 / 3, 1 / 3)
"""Of each diagram in the meson's charge."""

_MASSES = {
    "pseudoscalar": (1.103, 1.49, 1.85, 2.35),
    "vector": (1.183, 1.53, 1.88, 2.38),
    "axial_vector": (1.378, 1.42, 1.76, 2.25),
    "quark_pseudoscalar": (1.672, 2.04, 2.35, 2.8),
    "quark_vector": (1.735, 2.07, 2.37, 2.85),
    "antiquark_pseudoscalar": (0.386, 0.85, 1.3, 1.9),
    "antiquark_vector": (0.571, 0.94, 1.35, 1.95),
}
# Axes: diagram, ordering, intermediate state. A state adds about its residue over its rate to F_V.
_RESIDUES = (
    ((0.052, 0.008, 0.005, 0.004), (0.020, 0.012, 0.010, 0.010)),
    ((-0.061, -0.012, -0.008, -0.006), (-0.022, -0.009, -0.007, -0.007)),
)
# The same axes. Each state's part of the diagram's Ward identity.
_WARD_PARTS = (
    ((0.02, 0.012, 0.018, 0.03), (0.42, 0.22, 0.15, 0.13)),
    ((0.02, 0.012, 0.013, 0.015), (0.72, 0.12, 0.06, 0.04)),
)
# Axes: intermediate state, excited meson state. The EM current hardly changes the radial wave function, so before the
# weak current an excited meson goes mostly to the excited state of the same rank.
_EXCITED_BEFORE = ((0.3, 0.1, 0.05), (0.9, -0.3, 0.1), (0.3, 0.9, -0.3), (0.1, 0.3, 0.9))
_EXCITED_AFTER = ((0.6, 0.4, 0.3), (1.0, 0.7, 0.5), (0.8, 1.0, 0.8), (0.7, 0.9, 1.0))


@dataclass(frozen=True)
class Terms:
    """One ordering of one component, with the charge and Z_V, over the axial two-point function's ground state."""

    energies: Array
    """Of the intermediate states."""
    amplitudes: Array
    """Axes: intermediate state, meson state."""


@dataclass(frozen=True)
class SpectralModel:
    """Energies and couplings of every state, in lattice units."""

    masses: dict[str, Array]
    """By channel. Axis: state."""
    f: float
    Z_V: Array
    local: Array
    """Each state's overlap with a local field, over the ground state's."""
    smearing: Array
    """The factor by which smearing changes it."""
    decay: Array
    """Each meson state's overlap with the axial current, over the ground state's."""
    residues: Array
    ward_parts: Array
    excited: Array
    """Couplings of the excited meson states. Axes: (V, A), diagram, ordering, intermediate state, excited state."""
    poles: Array
    """The couplings fall with the photon's momentum as 1 / (1 + k² / pole²). Axes: diagram, ordering."""

    @property
    def mass(self) -> float:
        return float(self.masses["pseudoscalar"][0])

    def energies(self, channel: str, momentum: Array) -> Array:
        """With the leading lattice artefact of a free boson."""
        return np.sqrt(self.masses[channel] ** 2 + np.sum((2 * np.sin(momentum / 2)) ** 2))

    def terms(self, component: str, diagram: int, p: Array, k: Array) -> tuple[Terms, Terms]:
        """The orderings "<" and ">" of one of COMPONENTS."""
        if component in ("tt", "kt"):
            return self._charge_terms(component, diagram, p, k)
        k = 0 * k if component == "A0" else k
        E_H = self.energies("pseudoscalar", p)[0]
        energies, at_zero, recoil = self._towers("vector" if component == "V" else "axial_vector", diagram, p, k)
        if component == "V":
            ground = (
                self.residues[diagram] * (E_H * np.linalg.norm(np.sin(k)) - p @ np.sin(k)) / (self.mass * self.f * E_H)
            )
        else:  # the lattice sum of e^{-λ|t|} over one ordering is coth(λ/2)/2
            ground = SHARES[diagram] / E_H * self.ward_parts[diagram] * 2 * np.tanh((at_zero - [[E_H], [0]]) / 2)
        return self._with_excited_mesons(energies, ground * recoil, int(component != "V"), diagram)

    def _towers(self, before: str, diagram: int, p: Array, k: Array) -> tuple[Array, Array, Array]:
        """The states' energies, the same at k = 0, and how their couplings fall with k. Axes: ordering, state."""
        after = f"{CONSTITUENTS[diagram]}_vector"
        energies = np.array([self.energies(before, p - k), self.energies(after, k)])
        at_zero = np.array([self.energies(before, p), self.masses[after]])
        form_factor = 1 / (1 + np.sum((2 * np.sin(k / 2)) ** 2) / self.poles[diagram, :, None] ** 2)
        return energies, at_zero, at_zero / energies * form_factor

    def _with_excited_mesons(self, energies: Array, ground: Array, current: int, diagram: int) -> tuple[Terms, Terms]:
        before, after = self.excited[current, diagram]
        excited = ground[0].sum() * before, ground[1][:, None] * after
        first, second = (
            Terms(energies[o], np.column_stack([ground[o], excited[o]]) * self.local * self.smearing) for o in (0, 1)
        )
        return first, second

    def _charge_terms(self, component: str, diagram: int, p: Array, k: Array) -> tuple[Terms, Terms]:
        """C_tt steps by the diagram's charge at t = 0, and current conservation gives |k| C_kt = dC_tt/dt elsewhere."""
        initial, recoiling = self.energies("pseudoscalar", p), self.energies("pseudoscalar", p - k)
        vectors = self.energies(f"{CONSTITUENTS[diagram]}_vector", k)
        pole = (initial + recoiling) / (2 * initial) * (1 - k @ k / vectors[0] ** 2)
        after = -np.outer(self.ward_parts[diagram, 1] * (k @ k) / vectors**2, np.ones(len(initial)))
        before = np.vstack([np.diag(pole), 1 - pole + after.sum(axis=0)])
        energies = np.append(recoiling, self.energies("axial_vector", p - k)[0])
        if component == "kt":
            inverse = 1 / np.linalg.norm(k) if k.any() else 0.0
            before, after = before * (energies[:, None] - initial) * inverse, -after * vectors[:, None] * inverse
        scale = SHARES[diagram] * self.local * self.smearing * self.decay
        return Terms(energies, before * scale), Terms(vectors, after * scale)


def central_model() -> SpectralModel:
    """The model with the numbers above."""
    return SpectralModel(
        masses={channel: np.array(masses) for channel, masses in _MASSES.items()},
        f=0.140,
        Z_V=np.array([1.0205, 0.71651]),
        local=np.array([1, 1.1, 1.6, 2.2]),
        smearing=np.array([1, 0.35, 0.2, 0.12]),
        decay=np.array([1, 0.65, 0.6, 0.55]),
        residues=np.array(_RESIDUES),
        ward_parts=np.array(_WARD_PARTS),
        excited=np.broadcast_to([_EXCITED_BEFORE, _EXCITED_AFTER], (2, 2, 2, 4, 3)),
        poles=np.array([[2.84, 2.84], [1.67, 1.67]]),
    )


def varied_model(rng: np.random.Generator) -> SpectralModel:
    """Level spacings vary by 15%, the lowest states' couplings by 5% and the others' by 40%, some in sign too."""
    model = central_model()

    def scaled(values: Array, lowest: float, others: float = 0.4) -> Array:
        return values * np.exp(rng.normal(size=values.shape) * [lowest, others, others, others])

    def tower(masses: Array) -> Array:
        return np.cumsum(scaled(np.diff(masses, prepend=0), 0.005, 0.15))

    residues, parts = scaled(model.residues, 0.05), scaled(model.ward_parts, 0.05)
    residues[:, 0, 1:] *= rng.choice([1, -1], size=(2, 3), p=[0.7, 0.3])  # a hindered transition has either sign
    return replace(
        model,
        masses={channel: tower(masses) for channel, masses in model.masses.items()},
        local=scaled(model.local, 0, 0.15),
        smearing=scaled(model.smearing, 0),
        decay=scaled(model.decay, 0, 0.15),
        residues=residues,
        ward_parts=parts / parts.sum(axis=(1, 2), keepdims=True),
        excited=model.excited * rng.normal(1, 0.6, size=model.excited.shape),
    )


@dataclass(frozen=True)
class Truth:
    """The limit T → ∞, t_H → -∞ of the lattice sums."""

    model: SpectralModel
    points: tuple[Kinematics, ...]
    x_gamma: Array
    parts: dict[str, Array]
    """By form factor, with "F_A_SD" by method III and "F_A_SD_I" by methods I and II, which differ from it by lattice
    artefacts. The orderings share t = 0 as the trapezoid rule does. Axes: point, diagram, ordering."""

    def value(self, form_factor: str, diagram: str | None = None) -> Array:
        """The whole, or one diagram's part. Axis: point."""
        parts = self.parts[form_factor].sum(axis=-1)
        return parts[:, list(DIAGRAMS).index(diagram)] if diagram in DIAGRAMS else parts.sum(axis=1)


def limits(model: SpectralModel, component: str, p: Array, k: Array, E_gamma: float) -> Array:
    """The geometric series of the meson's ground state. Axes: diagram, ordering."""
    E_H, E = model.energies("pseudoscalar", p)[0], 0.0 if component.endswith("0") else E_gamma
    sums = []
    for diagram in range(len(CONSTITUENTS)):
        before, after = model.terms(component, diagram, p, k)
        at_contact = (before.amplitudes[:, 0].sum() + after.amplitudes[:, 0].sum()) / 2
        rates = (before, E + before.energies - E_H), (after, after.energies - E)
        sums.append([at_contact / 2 + np.sum(terms.amplitudes[:, 0] / np.expm1(rate)) for terms, rate in rates])
    return np.array(sums)


def truth_of(model: SpectralModel, points: tuple[Kinematics, ...], lattice: Extents) -> Truth:
    """The exact form factors of a model in an infinite volume, at those points that have a photon momentum."""
    points = tuple(point for point in points if point.photon != AT_REST)
    x_gamma, rows = [], []
    for point in points:
        p, k = in_lattice_units(point.meson, lattice), in_lattice_units(point.photon, lattice)
        E_H, E = model.energies("pseudoscalar", p)[0], float(np.linalg.norm(k))
        rest_energy = (E_H * E - p @ k) / model.mass
        V, A, A0, tt, kt = (limits(model, component, p, k, E) for component in ("V", "A", "A0", "tt", "kt"))
        unit, f = model.f * E_H / rest_energy, model.f * E * (tt + kt) / MESON.charge
        by_f = -unit * A + MESON.charge * f / rest_energy
        rows.append({"F_V": unit * V, "F_A": -unit * A, "f": f, "F_A_SD": -unit * (A - A0), "F_A_SD_I": by_f})
        x_gamma.append(2 * rest_energy / model.mass)
    return Truth(model, points, np.array(x_gamma), {name: np.array([row[name] for row in rows]) for name in rows[0]})
