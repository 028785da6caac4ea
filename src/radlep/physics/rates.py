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
from radlep.physics.cuts import Cuts, Region
from radlep.physics.meson import Meson

Values = NDArray[Any]

G_FERMI = constants.value("Fermi coupling constant")
HBAR = constants.value("reduced Planck constant in eV s") * 1e-9
HBAR_C = HBAR * constants.c / constants.femto
"""In GeV fm."""
PARTS = ("point_like", "interference", "structure_dependent")
FORM_FACTORS = ("F_V", "F_A_SD")
"""The observables that `Decay` takes, in its order."""
SAME_MASS = 0.1
"""How far, relatively, a meson's mass may lie from that in nature for it to count as that meson."""

_IN_NATURE = {0.1396: 2.60e-8, 0.4937: 1.24e-8, 1.870: 1.03e-12, 1.968: 5.01e-13, 5.279: 1.64e-12, 6.274: 5.1e-13}
"""The lifetimes of the π, K, D, D_s, B and B_c in seconds, by their masses."""
_MASS_STEP = 1e-7


def is_in_nature(mass: float, lifetime: float) -> bool:
    """Whether a charged meson has about this mass. If some have about this lifetime, it must be one of those."""
    masses = [each for each, own in _IN_NATURE.items() if abs(lifetime / own - 1) < 0.25] or _IN_NATURE
    return any(abs(mass / each - 1) <= SAME_MASS for each in masses)


def require_rate(meson: Meson) -> None:
    """Refuse a meson that has no such decay."""
    if not meson.decays_to_leptons:
        raise RadlepError(
            f"decay: {meson.name} has charge {meson.charge:g}, and only a meson of charge ±1 decays to ℓνγ. "
            "Remove the section, or mend the flavours' charges."
        )


def mean(values: Any) -> Any:
    """Of gvars or plain numbers. Those who have no gvars are spared the slow import."""
    return np.vectorize(lambda each: each.mean if hasattr(each, "sdev") else each, otypes=[float])(values)[()]


def at_mass(function: Callable[[float], Any], mass: Any) -> Any:
    """A function of the meson's mass, which moves the edges of phase space. A gvar enters by the slope."""
    found, central = function(mean(mass)), mean(mass)
    if not hasattr(mass, "sdev"):
        return found
    slope = (mean(function(central * (1 + _MASS_STEP))) - mean(found)) / (central * _MASS_STEP)
    return found + slope * (mass - central)


def unit_of_width(mass: float, ckm: Any) -> Any:
    """α G_F² |V|² m⁵ / (32π²), in GeV."""
    return constants.alpha * (G_FERMI * ckm) ** 2 * mass**5 / (32 * np.pi**2)


@dataclass(frozen=True)
class Decay:
    """A charged meson, with form factors as functions of x_γ in the conventions of arXiv:2302.01298."""

    charge: int
    mass: Any
    decay_constant: Any
    ckm: Any
    F_V: Callable[[Values], Values]
    F_A_SD: Callable[[Values], Values]

    def _spectrum(self, mass: float, region: Region, x: Values) -> Values:
        """The Dalitz plot's five terms, integrated over the λ of `physics.cuts`."""
        lam, weights = region.lambda_nodes(x)
        r2, X = region.r**2, x[:, None]
        odds, room = (1 - lam) / lam, lam * (1 - X) - r2
        terms = [
            2 * odds / X * (X**2 + 2 * (1 - r2) * room / lam),
            2 * X * odds * room,
            -2 * X * odds * (X + room),
            X**3 * lam * room / 2,
            X**3 * (1 - lam) * (1 - X - room) / 2,
        ]
        IB, INT_plus, INT_minus, SD_plus, SD_minus = np.sum(weights * terms, axis=-1)
        # F_A,SD is odd under charge conjugation and F_V even: A and V are the same for H+ and H-.
        f, V, A = self.decay_constant / mass, self.F_V(x), -self.charge * self.F_A_SD(x)
        interference = (V + A) * INT_plus + (V - A) * INT_minus
        structure = (V + A) ** 2 * SD_plus + (V - A) ** 2 * SD_minus
        return np.array([r2 * f**2 * IB, r2 * f * interference, structure]) * unit_of_width(mass, self.ckm)

    def spectrum(self, lepton_mass: float, x: Values) -> Values:
        """dΓ/dx_γ in GeV without cuts, for x_γ between 0 and 1 - (m_ℓ/m)². Axes: PARTS, x."""
        return at_mass(lambda mass: self._spectrum(mass, Region(Cuts(), mass, lepton_mass), x), self.mass)

    def width(self, lepton_mass: float, cuts: Cuts) -> Values:
        """Γ in GeV within the cuts, for a lepton that is lighter than the meson. Axis: PARTS."""

        def integral(mass: float) -> Values:
            region = Region(cuts, mass, lepton_mass)
            if region.has_soft_photons and mean(self.decay_constant):
                raise RadlepError(
                    "photon_energy: the rate diverges as the photon's energy goes to zero. Give the experiment's "
                    "lowest energy in GeV, as in photon_energy=(0.01, None)."
                )
            x, weights = region.x_nodes()
            return self._spectrum(mass, region, x) @ weights

        return at_mass(integral, self.mass)


def leptonic_width(mass: Any, f: Any, lepton_mass: float) -> Any:
    """Γ(H → ℓν) in GeV at tree level, for a CKM element of 1."""
    return (G_FERMI * f * lepton_mass * (1 - (lepton_mass / mass) ** 2)) ** 2 * mass / (8 * np.pi)


def as_fraction(width: Any, lifetime: Any) -> Any:
    """The branching fraction, from Γ or a spectrum of it in GeV and the meson's lifetime in seconds."""
    return width * lifetime / HBAR


def two_photon_width(F_V: Any, mass: Any, charge: float) -> Any:
    """Γ(H → γγ) in GeV, for a meson of one flavour of this quark charge, from its F_V at x_γ = 1.

    There the weak vector current is a second real photon, and F_V = 2 Q m F(0, 0), with Γ = π α² Q⁴ m³ F(0, 0)².
    """
    return np.pi * constants.alpha**2 * charge**2 * mass * F_V**2 / 4
