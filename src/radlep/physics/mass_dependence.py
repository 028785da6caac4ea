"""The theories of how a meson's form factors depend on its mass, and how far each reaches. Masses are in GeV."""

import math
from enum import StrEnum
from typing import Any

HADRONIC_SCALE = 1.0
"""Squared masses of light mesons are measured against its square, which is about (4π f_π)²."""
HEAVY_QUARK_SCALE = 1.5
"""Heavy-quark theory is a series in this over the meson's mass."""

NEAREST, FURTHEST = 0.25, 0.55
"""The largest `distance` of a study's nearest mass point, and of any that a theory carries to the physical one."""

LEAST_M_PI_L = 4.0
"""The usual rule for a box whose effects, of order e^{-m_π L}, can be neglected."""

_LIGHT, _HEAVY = 0.6, 3.5
_L9_PLUS_L10 = 0.0119 * 0.1302 / (8 * 0.13957)
"""From the Particle Data Group's F_A, f and mass of the pion."""
_LEAST_F_OVER_M = 0.2
"""Beyond it, at about 1 GeV, the chiral series has no meaning."""


def chiral_form_factors(f_over_m: Any) -> tuple[Any, ...]:
    """F_V and the Particle Data Group's F_A at order p⁴, from the meson's own f/m. Empty for a heavy meson."""
    if getattr(f_over_m, "value", f_over_m) < _LEAST_F_OVER_M:
        return ()
    return 1 / (4 * math.pi**2 * f_over_m), 8 * _L9_PLUS_L10 / f_over_m


def light_distance(mass: Any, physical: Any) -> Any:
    """Of the lighter flavour's own pseudoscalar meson, whose squared mass goes as that of its quark."""
    return (mass**2 - physical**2) / max(HADRONIC_SCALE**2, 2 * getattr(physical, "value", physical) ** 2)


class Theory(StrEnum):
    """`local` is a Taylor series around the physical masses, which corrects a mistuning."""

    LOCAL = "local"
    CHIRAL = "chiral"
    HEAVY_QUARK = "heavy_quark"

    @classmethod
    def of(cls, mass: float) -> "Theory":
        """The one that suits a physical meson of two flavours."""
        if _LIGHT <= mass <= _HEAVY:
            return cls.LOCAL
        return cls.CHIRAL if mass < _LIGHT else cls.HEAVY_QUARK

    def distance(self, mass: Any, physical: Any) -> Any:
        """From the physical meson, in the variable of the theory's series."""
        if self == Theory.CHIRAL:
            return (mass**2 - physical**2) / HADRONIC_SCALE**2
        return (1 / physical - 1 / mass) * (HEAVY_QUARK_SCALE if self == Theory.HEAVY_QUARK else physical)

    def masses_within(self, distance: float, physical: float) -> tuple[float, float]:
        """The lightest and the heaviest at that `distance`."""
        if self == Theory.CHIRAL:
            step = distance * HADRONIC_SCALE**2
            return max(physical**2 - step, 0) ** 0.5, (physical**2 + step) ** 0.5
        step = distance / (HEAVY_QUARK_SCALE if self == Theory.HEAVY_QUARK else physical)
        return 1 / (1 / physical + step), 1 / (1 / physical - step) if step < 1 / physical else math.inf

    def x_pole(self, channel: str, x_pole: float, mass: float, other_mass: Any) -> Any:
        """The pole m*²/m² - 1 of a meson of another mass.

        A light meson's partner keeps its mass. A heavy one's vector partner keeps m*² - m², and a P wave m* - m.
        """
        if self == Theory.LOCAL:
            return x_pole
        if self == Theory.CHIRAL:
            return (1 + x_pole) * (mass / other_mass) ** 2 - 1
        if channel == "vector":
            return x_pole * (mass / other_mass) ** 2
        return (1 + ((1 + x_pole) ** 0.5 - 1) * mass / other_mass) ** 2 - 1
