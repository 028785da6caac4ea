"""Worlds for synthetic studies of light and of heavy mesons. They have resonances and loops that no fitted form has.

Masses are in GeV: the meson's, that of its lighter flavour's pseudoscalar `eta`, and the sea pion's. Results have the
axes of `World`'s.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from radlep.physics.correlators import Array
from radlep.physics.rates import HBAR_C
from radlep.testing.studies import ETA_S, PION, World

M_PI, M_K, M_B_S = 0.13957, 0.49368, 5.36693


@dataclass(frozen=True)
class Pion(World):
    """Chiral perturbation theory at order p⁴, with the poles of ρ and a1, and with isospin."""

    meson: ClassVar[dict[str, Any]] = {"name": "pi+", "quark": "u", "antiquark": "d", "mass": M_PI}
    pseudoscalar: ClassVar[dict[str, Any]] = {"flavour": "u", "mass": M_PI}

    def pseudoscalars(self, mass: float, eta: float) -> tuple[float, float]:
        return eta, max(2 * mass**2 - eta**2, 0.01) ** 0.5

    def aims(self, pion: float) -> tuple[tuple[float, float], ...]:
        """With sea quarks, each ensemble has its own pion and kaon."""
        return light_masses(type(self), pion) if self.design.sea_pions else self.design.masses

    def in_a_box(self, width_fm: float, eta: float, pion: float) -> float:
        """The pion's loop, summed over its three nearest kinds of image."""
        distances = eta * width_fm / HBAR_C * np.sqrt([1, 2, 3])
        return float(1 + self.numbers[9, 0, 0] * np.dot([6, 12, 8], special.k1(distances) / distances))

    def x_poles(self, a_fm: float, mass: float) -> Array:
        return (np.array([0.765, 1.22]) + 0.55 * mass**2) ** 2 / mass**2 - 1

    def decay_constant(self, a_fm: float = 0, mass: float = M_PI, eta: float = M_PI, pion: float = PION) -> float:
        """Each valence quark makes a meson with each of three sea quarks."""
        squares = np.add.outer(np.square(self.pseudoscalars(mass, eta)), np.square([pion, pion, ETA_S])) / 2
        loops = -np.sum(squares * np.log(squares / 0.6)) / (4 * 1.35) + 0.6 * mass**2 / (1 + mass**2)
        artefacts = self._artefacts([0], a_fm, mass)[0][1, 0, 0]
        return float(0.11 * (1 + (1 + 0.3 * self.numbers[5, 0, 0]) * loops) * artefacts)

    def form_factors(
        self, x_gamma: Any, a_fm: float = 0, mass: float = M_PI, eta: float = M_PI, pion: float = PION
    ) -> Array:
        x, n = np.asarray(x_gamma), self.numbers[:, :, :1, None]
        leading = np.array([[2 / 3, -1 / 3], [-2 / 3, -1 / 3]]) * np.array([[1 / (4 * np.pi**2)], [0.012]])
        x_poles = self.x_poles(a_fm, mass)[:, None, None]
        emitter = np.array(self.pseudoscalars(mass, eta))[:, None]
        rest = (
            0.8 * n[6] * (emitter**2 - mass**2) + 0.8 * n[7] * (mass**3 + pion**3) + 0.5 * n[8] * mass**2 * np.sqrt(x)
        )
        factor = self._artefacts(x, a_fm, mass)[0][:, :1] * np.exp(rest) * (1 + x_poles) / (x + x_poles)
        return leading[..., None] * mass / self.decay_constant(0, mass, eta, pion) * factor


@dataclass(frozen=True)
class Kaon(Pion):
    """The same world, for a study that ends at the kaon."""

    meson: ClassVar[dict[str, Any]] = {"name": "K+", "quark": "u", "antiquark": "s", "mass": M_K}


@dataclass(frozen=True)
class BottomStrange(World):
    """The poles of H* and of a P wave in their time-ordered form, with corrections in 1/m, in 1/E_γ and in α_s(m)."""

    meson: ClassVar[dict[str, Any]] = {"name": "B_s", "quark": "b", "antiquark": "s", "mass": M_B_S}
    charges: ClassVar[tuple[float, float]] = -1 / 3, -1 / 3

    def x_poles(self, a_fm: float, mass: float) -> Array:
        hyperfine = 0.255 / mass * (1 + 0.2 / mass) * (1 - 0.1 * (a_fm / 0.1) ** 2)
        return (1 + np.array([hyperfine, 0.45 + 0.08 / mass]) / mass) ** 2 - 1

    def decay_constant(self, a_fm: float = 0, mass: float = M_B_S, eta: float = ETA_S, pion: float = PION) -> float:
        static = 0.5 * np.log(mass / 0.25) ** (2 / 9) / (1 + (1 + 0.3 * self.numbers[5, 0, 0]) / mass)
        artefacts = self._artefacts([0], a_fm, mass)[0][1, 0, 0] * self._f_of_free_quarks(a_fm, mass)
        return float(static / mass**0.5 * (eta / ETA_S) ** 0.15 * artefacts)

    def form_factors(
        self, x_gamma: Any, a_fm: float = 0, mass: float = M_B_S, eta: float = ETA_S, pion: float = PION
    ) -> Array:
        x, n = np.asarray(x_gamma), self.numbers[..., None]
        energy, partners = x * mass / 2, mass * np.sqrt(1 + self.x_poles(a_fm, mass))[:, None, None]
        recoiling = np.hypot(partners, energy)
        pole = mass**2 / (2 * recoiling * (recoiling + energy - mass))
        # The light quark's magnetic moment falls with the photon's energy, and the heavy one's is 1/m.
        moments = np.array([np.full_like(x, 1 / (mass - 0.5)), 1 + 0.7 / (1 + energy)])
        rest = 0.7 * n[6] / mass + 0.15 * n[7] / (0.3 + energy) + 0.5 * n[8] * (eta - ETA_S)
        leading = -np.array([[1, 1], [0.5, -1]])[..., None] / 3 * self.decay_constant(0, mass, eta)
        found = leading * moments * pole * np.exp(rest) * self._artefacts(x, a_fm, mass)[0]
        return self._with_free_quarks(found, x, a_fm, mass)


def light_masses(world: type[World], *pions: float) -> tuple[tuple[float, float], ...]:
    """`StudyDesign.masses` for these pions, and for the kaons that they make with the physical strange quark."""
    pairs = [(mass, pion) for pion in pions for mass in (pion, np.sqrt((pion**2 + ETA_S**2) / 2))]
    return tuple((mass / world.meson["mass"], pion / M_PI) for mass, pion in pairs)
