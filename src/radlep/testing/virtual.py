"""The spectral model with all that virtual photons need, for a meson at rest, and its exact form factors."""

from dataclasses import dataclass

import numpy as np

from radlep.physics.correlators import CONSTITUENTS, Array
from radlep.physics.kinematics import VirtualKinematics
from radlep.physics.lattice import Extents, in_lattice_units
from radlep.testing.spectral import SHARES, SpectralModel, Terms, limits


@dataclass(frozen=True)
class VirtualModel(SpectralModel):
    """Its pseudoscalar states couple as covariance demands. Each term is periodic in k, so it can go into a box."""

    longitudinal: Array
    """kk is A times 1 + this × k²/E², which is 1 for an S wave. Axes: diagram, ordering, intermediate state."""
    transitions: Array
    """Between two of the meson's states, the EM form factor is this × k²/(k² + m_V²). Axes: final, initial state."""

    @classmethod
    def around(cls, model: SpectralModel, rng: np.random.Generator) -> "VirtualModel":
        """With random couplings for what `model` lacks."""
        states = len(model.local)
        transitions = rng.normal(0, 0.3, (states, states)) * (1 - np.eye(states))
        return cls(
            **vars(model), longitudinal=rng.normal(1, 0.7, (len(CONSTITUENTS), 2, states)), transitions=transitions
        )

    def _pseudoscalars(self, component: str, diagram: int, k: Array) -> Terms:
        """The EM current's matrix element, times the state's own momentum (E, -k) from the axial current."""
        K, squared = np.linalg.norm(k), np.sum((2 * np.sin(k / 2)) ** 2)
        M, E = self.masses["pseudoscalar"], self.energies("pseudoscalar", k)[:, None]
        slope = 1 / (squared + self.masses[f"{CONSTITUENTS[diagram]}_vector"][0] ** 2)
        elastic, inelastic = np.eye(len(M)) * (1 - squared * slope), self.transitions * slope
        # Current conservation gives the part along k from that in time.
        along = elastic + inelastic * (E**2 - M**2)
        in_time = (elastic + inelastic * squared) * (M + E)
        vertex = {"tt": in_time * E, "kt": along * K * E, "tk": in_time * K, "kk": -along * K**2}[component]
        scale = SHARES[diagram] * self.local * self.smearing * self.decay[:, None] * np.sinc(K / np.pi)
        return Terms(E[:, 0], vertex * scale / (2 * M * E))

    def terms(self, component: str, diagram: int, p: Array, k: Array) -> tuple[Terms, Terms]:
        """The orderings "<" and ">" of one of COMPONENTS or LONGITUDINAL."""
        if component in ("V", "A", "A0", "kk0"):
            return super().terms("A0" if component == "kk0" else component, diagram, p, k)
        sine, squared = np.linalg.norm(np.sin(k)), np.sum((2 * np.sin(k / 2)) ** 2)
        before, after = super().terms("A", diagram, p, k)
        rates = (before.energies - self.mass)[:, None], after.energies[:, None]
        if component in ("kk", "tk"):
            first, second = (
                each.amplitudes * (1 + own * squared / each.energies**2)[:, None]
                for each, own in zip((before, after), self.longitudinal[diagram], strict=True)
            )
            # |k| C_kk = -dC_tk/dt, with no step at t = 0. The lightest axial-vector state sees to that.
            earlier, later = (2 * np.tanh(rate / 2) for rate in rates)
            if k.any():
                of_pole = self._pseudoscalars("tk", diagram, k).amplitudes[:, 0].sum() / sine
                first[0, 0] += earlier[0, 0] * (of_pole - np.sum((first / earlier + second / later)[:, 0]))
            if component == "tk":
                first, second = -sine * first / earlier, sine * second / later
        else:  # C_tt steps by the diagram's charge at t = 0, and |k| C_kt = dC_tt/dt elsewhere
            charge = SHARES[diagram] * self.local * self.smearing * self.decay
            second = -np.outer(self.ward_parts[diagram, 1] * squared / after.energies**2, charge)
            first = np.zeros_like(second)
            first[0] = charge + second.sum(axis=0) - self._pseudoscalars("tt", diagram, k).amplitudes.sum(axis=0)
            if component == "kt":
                inverse = sine / squared if squared else 0.0
                first, second = first * rates[0] * inverse, -second * rates[1] * inverse
        pole = self._pseudoscalars(component, diagram, k)
        both = Terms(np.r_[pole.energies, before.energies], np.vstack([pole.amplitudes, first]))
        return both, Terms(after.energies, second)


def virtual_truth(model: SpectralModel, point: VirtualKinematics, lattice: Extents) -> dict[str, Array]:
    """By form factor, each diagram's limit of a model's lattice sums at rest, decomposed as in arXiv:2202.03833.

    The volume is infinite. A model that is no `VirtualModel` has F_V alone.
    """
    p, k, M = np.zeros(3), in_lattice_units(point.photon, lattice), model.mass
    K, k_squared = float(np.linalg.norm(k)), point.virtuality * M**2
    k0 = np.sqrt(K**2 + k_squared)

    def summed(component: str) -> Array:
        return model.f * M * limits(model, component, p, k, k0).sum(axis=1)

    found = {"F_V": summed("V") / K}
    if not isinstance(model, VirtualModel):
        return found
    q0, pole = M - k0, 2 * M * k0 - k_squared
    c, k_q = -M * k0 / pole, M * k0 - k_squared
    # -M H^{μν} for 11, 33, 30 and 03, less the point-like term of 11 and 33 at k = 0. The unknowns are H1, H2, F_A,SD,
    # and the size of the remaining point-like terms, which lattice artefacts keep from being f.
    equations = [
        [k_squared, 0, -k_q, 0],
        [k0**2, c * K**2, -k0 * q0, -(K**2) / pole],
        [K * k0, -K * c * q0, K * k0, K * q0 / pole],
        [K * k0, c * K**3 / k0, -K * q0, K * (2 * M - k0) / pole],
    ]
    sums = [summed("A") - summed("A0"), summed("kk") - summed("A0"), summed("kt"), summed("tk")]
    H1, H2, F_A_SD, _ = np.linalg.solve(equations, M * np.array(sums))
    return found | {"F_A_SD": F_A_SD, "H1": H1, "H2": H2}
