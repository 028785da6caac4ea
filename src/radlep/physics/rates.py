"""The rate of H → ℓνγ at order α, from the form factors. docs/rates.md gives the amplitude and the formulas.

Energies are in GeV. Every input may be a gvar.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import constants

from radlep.errors import RadlepError
from radlep.physics.meson import Meson

Values = NDArray[Any]

G_FERMI = constants.value("Fermi coupling constant")
HBAR = constants.value("reduced Planck constant in eV s") * 1e-9
HBAR_C = HBAR * constants.c / constants.femto
"""In GeV fm."""
PARTS = ("point_like", "interference", "structure_dependent")
FORM_FACTORS = ("F_V", "F_A_SD")
"""The observables that `Decay` takes, in its order."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def require_rate(meson: Meson) -> None:
    """Refuse a meson that has no such decay."""
    if not meson.decays_to_leptons:
        raise RadlepError(
            f"decay: {meson.name} has charge {meson.charge:g}, and only a meson of charge ±1 decays to ℓνγ. "
            "Remove the section, or mend the flavours' charges."
        )


@dataclass(frozen=True)
class Decay:
    """A charged meson, with form factors as functions of x_γ in the conventions of arXiv:2302.01298."""

    charge: int
    mass: Any
    decay_constant: Any
    ckm: Any
    F_V: Callable[[Values], Values]
    F_A_SD: Callable[[Values], Values]

    def endpoint(self, lepton_mass: float) -> Any:
        """The largest x_γ."""
        return 1 - (lepton_mass / self.mass) ** 2

    def spectrum(self, lepton_mass: float, x: Values) -> Values:
        """dΓ/dx_γ in GeV, for x_γ above 0 and up to the endpoint. Axes: PARTS, x."""
        r2 = (lepton_mass / self.mass) ** 2
        f = self.decay_constant / self.mass
        # F_A,SD is odd under charge conjugation and F_V even: A and V are the same for H+ and H-.
        V, A = self.F_V(x), -self.charge * self.F_A_SD(x)
        q2 = 1 - x
        room, log = q2 - r2, np.log(q2 / r2)

        point_like = 2 / x * ((x**2 + 2 * (1 - r2) * (q2 + r2)) * log - ((2 - x) ** 2 / q2 - 4 * r2) * room)
        interference = 2 * x * (A * (q2 - r2**2 / q2 - 2 * r2 * log) + (V - A) * x * (room / q2 - log))
        structure = (V**2 + A**2) * x**3 * (2 * q2 + r2) * (room / q2) ** 2 / 6

        scale = constants.alpha * (G_FERMI * self.ckm) ** 2 * self.mass**5 / (32 * np.pi**2)
        return np.array([r2 * f**2 * point_like, r2 * f * interference, structure]) * scale

    def width(self, lepton_mass: float, photon_energy_cut: float) -> Values:
        """Γ in GeV, for photons above an energy in the meson's rest frame. Axis: PARTS."""
        lowest, highest = 2 * photon_energy_cut / self.mass, self.endpoint(lepton_mass)
        if lowest >= highest:
            return np.zeros(len(PARTS))
        # In u = log(x / (1 - x)), both the soft photon's 1/x and the electron's log(1 - x) are smooth.
        start, stop = (np.log(x / (1 - x)) for x in (lowest, highest))
        x = 1 / (1 + np.exp(-(start + (_NODES + 1) / 2 * (stop - start))))
        return self.spectrum(lepton_mass, x) @ (_WEIGHTS / 2 * x * (1 - x) * (stop - start))


def branching_fraction(width: Any, lifetime: Any) -> Any:
    """From Γ or dΓ/dx_γ in GeV, and the meson's lifetime in seconds."""
    return width * lifetime / HBAR


def two_photon_width(F_V: Any, mass: Any, charge: float) -> Any:
    """Γ(H → γγ) in GeV, for a meson of one flavour of this quark charge, from its F_V at x_γ = 1.

    There the weak vector current is a second real photon, and F_V = 2 Q m F(0, 0), with Γ = π α² Q⁴ m³ F(0, 0)².
    """
    return np.pi * constants.alpha**2 * charge**2 * mass * F_V**2 / 4
