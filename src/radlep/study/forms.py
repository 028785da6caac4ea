"""The forms of the extrapolation. Each is a constant, the limit, plus terms that vanish at the physical point:

    F = F_0 + S Σ_k c_k t_k(a, masses),

with S the size of F. The terms are scaled so that each coefficient c_k is expected to be of order one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import gvar
import numpy as np

from radlep.config.study import StudySettings
from radlep.physics.correlators import Array
from radlep.study.entries import Entry
from radlep.study.sources import Source, Sources

SERIES = {"plain": "", "running": "α_s ", "saturating": "saturating "}
"""The kinds of series in a, and their words in a form's name."""

LEADING_WIDTH = {1: 2.0, 2: 3.0}
"""The leading artefact's prior is wider, so that the data decide it. A narrow one would pull the limit towards them."""

WIDTHS = (1.0, 2.0, 4.0)
"""Of the priors on all coefficients."""

HADRONIC_SCALE = 1.0
"""In GeV. Squared pseudoscalar masses are measured against its square."""

_LAMBDA_QCD, _CHARM, _TYPICAL_A = 0.25, 1.5, 0.5
"""In GeV, GeV and 1/GeV."""


@dataclass(frozen=True)
class Coordinates:
    """How far each entry is from the physical point. The arrays' axis is the entry, and they may hold gvars."""

    a: Any
    """In 1/GeV."""
    leading_power: Array
    """Entries that differ in it have other actions, and so their own artefacts."""
    meson: Any
    """1 - M_physical / M, since heavy quarks' form factors are series in 1/M."""
    pseudoscalar: Any
    """The excess of its squared mass, which is that of the light quark's mass."""
    pions: tuple[Any, Any] | None
    """The squared masses of the sea pion and of nature's, in units of HADRONIC_SCALE. None if quenched."""

    def at_physical_masses(self, a: Array, leading_power: int) -> "Coordinates":
        """At these spacings, for one kind of action."""
        pions = self.pions and (gvar.mean(self.pions[1]) + 0 * a, gvar.mean(self.pions[1]))
        return replace(self, a=a, leading_power=0 * a + leading_power, meson=0 * a, pseudoscalar=0 * a, pions=pions)


def coordinates_of(entries: Sequence[Entry], settings: StudySettings, sources: Sources) -> Coordinates:
    """With the errors of the measured and the physical masses."""
    meson, light = sources.given("meson", settings.meson.mass), sources.given("light", settings.pseudoscalar.mass)
    lights = np.array([entry.pseudoscalars[settings.light_constituent] for entry in entries])
    pions = None
    if entries[0].sea_pion is not None:
        sea, physical = np.array([entry.sea_pion for entry in entries]), sources.given("pion", settings.fit.pion)
        pions = (sea / HADRONIC_SCALE) ** 2, (physical / HADRONIC_SCALE) ** 2
    return Coordinates(
        a=1 / np.array([entry.inverse_spacing for entry in entries]),
        leading_power=np.array([settings.fit.leading_power or 1 + entry.point.chiral for entry in entries]),
        meson=1 - meson / np.array([entry.mass for entry in entries]),
        pseudoscalar=(lights**2 - light**2) / max(HADRONIC_SCALE**2, 2 * light.mean**2),
        pions=pions,
    )


def _running(a: Any) -> Any:
    """α_s(1/a) at one loop, up to a factor. The constant keeps it finite on the coarsest lattice."""
    return 1 / np.log(np.e + 1 / (a * _LAMBDA_QCD + 1e-30))


@dataclass(frozen=True)
class Form:
    """One of the fits that are averaged."""

    series: str
    chiral_logarithm: bool
    width: float
    scale: float
    """Λ, in GeV."""
    heavy_mass: float
    """In GeV. A heavy quark's artefacts stop growing where a times its mass reaches 1."""
    leading_powers: tuple[int, ...]

    @property
    def log_prior_weight(self) -> float:
        """Wide priors are there for data that ask for them."""
        return float(-4 * np.log(self.width))

    @property
    def name(self) -> str:
        """Such as `α_s a, a², a³`."""
        lists = (SERIES[self.series] + {1: "a, a², a³", 2: "a², a⁴, a⁶"}[power] for power in self.leading_powers)
        return "; ".join([*lists, *["m_π² log m_π²"] * self.chiral_logarithm])

    def _artefacts(self, a: Any, leading: int) -> list[Any]:
        """The first three terms in a. All series agree at a typical spacing."""
        x, first = a * self.scale, LEADING_WIDTH[leading]
        if self.series == "saturating":
            x = x * ((1 + (_TYPICAL_A * self.heavy_mass) ** 2) / (1 + (a * self.heavy_mass) ** 2)) ** 0.5
        if self.series == "running":
            first = first * _running(a) / _running(_TYPICAL_A)
        return [first * x**leading, x ** (2 * leading), x ** (3 * leading)]

    def terms(self, at: Coordinates) -> Iterator[tuple[Source, str, Any]]:
        """Each term's place in the budget, its name, and its value on each entry."""
        masses = [(Source.QUARK_MASSES, "meson", at.meson), (Source.QUARK_MASSES, "light", at.pseudoscalar)]
        yield Source.QUARK_MASSES, "meson light", at.meson * at.pseudoscalar
        if at.pions:
            sea, physical = at.pions
            masses.append((Source.SEA_PION, "pion", sea - physical))
            if self.chiral_logarithm:
                yield Source.SEA_PION, "logarithm", (sea * np.log(sea) - physical * np.log(physical)) / 2
        for source, name, distance in masses:
            yield source, name, distance
            yield source, f"{name} squared", distance**2
        for leading in self.leading_powers:
            own = at.leading_power == leading
            for order, term in enumerate(self._artefacts(at.a, leading), start=1):
                yield Source.SPACING, f"order {order} in a^{leading}", own * term
            for source, name, distance in masses:
                yield source, f"a^{leading} {name}", own * (at.a * self.scale) ** leading * distance


def forms_for(at: Coordinates, settings: StudySettings) -> list[Form]:
    """Every series in a, with and without the sea pion's logarithm, at every width."""
    powers = tuple(sorted({int(power) for power in at.leading_power}))
    logarithms = (False, True) if at.pions else (False,)
    heavy_mass = min(0.75 * settings.meson.mass.value, _CHARM)  # a heavier quark needs an action that is made for it
    choices = product(SERIES, logarithms, WIDTHS)
    return [Form(*choice, settings.fit.scale, heavy_mass, powers) for choice in choices]
