"""The forms of the extrapolation. Each is a constant, the limit, plus terms that vanish at the physical point:

    F = F_0 + S Σ_k c_k t_k(a, masses),

with S the size of F. The terms are scaled so that each coefficient c_k is expected to be of order one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.config.study import StudySettings
from radlep.physics.correlators import Array
from radlep.study.entries import Action, Entry

SERIES = {"plain": "", "running": "α_s ", "saturating": "saturating "}
"""The kinds of series in a, and their words in a form's name."""

ORDERS = {1: (2.0, 1.0, 1.0), 2: (3.0, 2.0, 2.0)}
"""By the leading power of a, the factors of a series' three terms. The first is large, so that the data decide that
term: a narrow prior would pull the limit towards them."""

WIDTHS = (1.0, 2.0, 4.0)
"""Of the priors on all coefficients."""

HADRONIC_SCALE = 1.0
"""In GeV. Squared pseudoscalar masses are measured against its square."""

_LAMBDA_QCD, _TYPICAL_A = 0.25, 0.5
"""In GeV and 1/GeV."""

_HEAVY, _CHARM = 1.0, 1.5
"""In GeV: from which mass on a quark is heavy, and beyond which a clover quark needs an action that is made for it."""


@dataclass(frozen=True)
class Coordinates:
    """How far each entry is from the physical point. The axis is the entry."""

    a: Estimate
    """In 1/GeV."""
    actions: Sequence[Action]
    """Each has its own artefacts."""
    meson: Estimate
    """1 - M_physical / M, since heavy quarks' form factors are series in 1/M."""
    pseudoscalar: Estimate
    """The excess of its squared mass, which is that of the light quark's mass."""
    pions: tuple[Estimate, Estimate] | None
    """The squared masses of the sea pion and of nature's, in units of HADRONIC_SCALE. None if quenched."""

    def at_physical_masses(self, a: Array, actions: Sequence[Action]) -> "Coordinates":
        """At these spacings, with these actions."""
        zero = Estimate.of(np.zeros(len(a)))
        pions = self.pions and (self.pions[1].value + zero, Estimate.of(self.pions[1].value))
        return Coordinates(Estimate.of(a), actions, zero, zero, pions)


def coordinates_of(entries: Sequence[Entry], settings: StudySettings) -> Coordinates:
    """With the errors of the measured and the physical masses."""
    meson = Estimate.given(settings.meson.mass, ErrorKind.INPUTS.source("mass"))
    pion = Estimate.given(settings.fit.pion, ErrorKind.INPUTS.source("pion"))
    excess = Estimate.of(np.zeros(len(entries)))  # a meson of one flavour has one quark mass
    if settings.pseudoscalar:
        light = Estimate.given(settings.pseudoscalar.mass, ErrorKind.INPUTS.source("pseudoscalar"))
        lights = stack(entry.pseudoscalars[settings.light_constituent] for entry in entries)
        excess = (lights**2 - light**2) / max(HADRONIC_SCALE**2, 2 * light.value**2)
    seas = [entry.sea_pion for entry in entries if entry.sea_pion]
    return Coordinates(
        a=1 / stack(entry.inverse_spacing for entry in entries),
        actions=[entry.action for entry in entries],
        meson=1 - meson / stack(entry.mass for entry in entries),
        pseudoscalar=excess,
        pions=((stack(seas) / HADRONIC_SCALE) ** 2, (pion / HADRONIC_SCALE) ** 2) if seas else None,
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
    """That of the meson's heavier quark, in GeV."""
    actions: tuple[Action, ...]

    @property
    def log_prior_weight(self) -> float:
        """Wide priors are there for data that ask for them."""
        return float(-4 * np.log(self.width))

    @property
    def name(self) -> str:
        """Such as `α_s a, a², a³`."""
        powers = sorted({action.leading_power for action in self.actions})
        lists = (SERIES[self._series(power)] + {1: "a, a², a³", 2: "a², a⁴, a⁶"}[power] for power in powers)
        return "; ".join([*lists, "m_π² log m_π²"] if self.chiral_logarithm else lists)

    def _series(self, leading: int) -> str:
        return "plain" if self.series == "saturating" and leading == 2 else self.series

    def _artefacts(self, a: Estimate, leading: int) -> list[Estimate]:
        """The first three terms in a. All series agree at a typical spacing.

        A heavy clover quark is normalised for any a m, so its artefacts stop growing where that reaches 1. Those of
        other actions go on, as a series in a m / 2, and reach every part through the weak current.
        """
        x, (first, second, third) = a * self.scale, ORDERS[leading]
        if leading == 2:
            x = a * max(self.scale, self.heavy_mass / 2)
        elif self.series == "saturating":
            mass = min(self.heavy_mass, _CHARM)
            x = x * ((1 + (_TYPICAL_A * mass) ** 2) / (1 + (a * mass) ** 2)) ** 0.5
        if self.series == "running":
            first = first * _running(a) / _running(_TYPICAL_A)
        return [first * x**leading, second * x ** (2 * leading), third * x ** (3 * leading)]

    def terms(self, at: Coordinates) -> Iterator[tuple[ErrorKind, str, Estimate]]:
        """Each term's place in the budget, its name, and its value on each entry."""
        masses = [(ErrorKind.QUARK_MASSES, "meson", at.meson), (ErrorKind.QUARK_MASSES, "light", at.pseudoscalar)]
        yield ErrorKind.QUARK_MASSES, "meson light", at.meson * at.pseudoscalar
        if at.pions:
            sea, physical = at.pions
            masses.append((ErrorKind.SEA_PION, "pion", sea - physical))
            if self.chiral_logarithm:
                yield ErrorKind.SEA_PION, "logarithm", (sea * np.log(sea) - physical * np.log(physical)) / 2
        for source, name, distance in masses:
            yield source, name, distance
            yield source, f"{name} squared", distance**2
        for action in self.actions:
            own, leading = np.array([each == action for each in at.actions], float), action.leading_power
            for order, term in enumerate(self._artefacts(at.a, leading), start=1):
                yield ErrorKind.SPACING, f"order {order} in a^{leading} of {action.name}", own * term
            for source, name, distance in masses:
                yield source, f"a^{leading} {name} of {action.name}", own * (at.a * self.scale) ** leading * distance


def forms_for(at: Coordinates, settings: StudySettings, of_light_quark: bool) -> list[Form]:
    """Every series in a that can hold for a result, with and without the sea pion's logarithm, at every width.

    `of_light_quark` says that the result is the part in which the lighter of two flavours emits the photon.
    """
    actions, logarithms = tuple(dict.fromkeys(at.actions)), (False, True) if at.pions else (False,)
    heavy_mass = (0.75 if settings.pseudoscalar else 0.5) * settings.meson.mass.value
    saturates = not of_light_quark and heavy_mass > _HEAVY and any(each.leading_power == 1 for each in actions)
    series = [name for name in SERIES if saturates or name != "saturating"]
    return [Form(*choice, settings.fit.scale, heavy_mass, actions) for choice in product(series, logarithms, WIDTHS)]
