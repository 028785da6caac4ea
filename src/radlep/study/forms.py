"""The forms of the extrapolation. Each is a constant, the limit, plus terms that vanish at the physical point:

    F = F_0 + S Σ_k c_k t_k(a, masses),

with S the size of F. The terms are scaled so that each coefficient c_k is expected to be of order one.

Each result is fitted with the plain series in a, and with one that has a factor α_s(1/a) on its first term. The heavy
clover quark's own part and f have a third series, in a/√(1 + a²M²), where that quark's mass M is taken as three
quarters of the meson's, or half of it for one flavour. All series agree at 0.1 fm. At m_π L = 4, the terms in the
volume are 4% for a valence pion and 0.5% for one of the sea. In the average, a form's weight is its Bayes factor over
the fourth power of its priors' width.
"""

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.config.study import StudySettings
from radlep.physics.correlators import Array
from radlep.physics.mass_dependence import HADRONIC_SCALE, Theory, light_distance
from radlep.physics.rates import HBAR_C
from radlep.study.entries import Action, Entry

SERIES = {"plain": "", "running": "α_s ", "saturating": "saturating "}
"""The kinds of series in a, and their words in a form's name."""

ORDERS = {1: (2.0, 1.0, 1.0), 2: (3.0, 2.0, 2.0)}
"""By the leading power of a, the factors of a series' three terms. The first is large, so that the data decide that
term: a narrow prior would pull the limit towards them."""

WIDTHS = (1.0, 2.0, 4.0)
"""Of the priors on all coefficients."""

_VOLUME_WITH_VALENCE_PION, _VOLUME_WITH_SEA_PION = 1.5, 0.2
"""The factors of e^{-m_π L}. Only a light valence quark can emit a pion that goes around the box."""
_HIGHER_POWERS = (1, 1), (3, 0), (2, 1), (1, 2), (0, 3)
"""Of the two masses, beyond each one's square."""
_OTHER_BOX = 1.15
_MATCHING_LOGARITHM = 0.1
"""A heavy quark's currents go as a power of α_s(m), which changes by about this part for each e-fold of m."""

_LAMBDA_QCD, _TYPICAL_A = 0.25, 0.5
"""In GeV and 1/GeV."""

_HEAVY, _CHARM = 1.0, 1.5
"""In GeV: from which mass on a quark is heavy, and beyond which a clover quark needs an action that is made for it."""


@dataclass(frozen=True, eq=False)
class Coordinates:
    """How far each point of a fit is from the physical one. The axis is the point."""

    a: Estimate
    """In 1/GeV."""
    actions: Sequence[Action]
    """Each has its own artefacts."""
    heavy_mass: Array
    """That of the meson's heavier quark, in GeV."""
    masses: tuple[Estimate, Estimate]
    """The meson's `Theory.distance`, and the excess of the lighter flavour's squared pseudoscalar mass. In chiral
    perturbation theory: that excess for the emitter, and for the spectator."""
    pion: Estimate | None = None
    """The excess of the sea pion's squared mass. None if quenched."""
    logarithms: Mapping[tuple[ErrorKind, str], Estimate] = field(default_factory=dict)
    """The terms in these masses that no power has, by their place in the budget and their name."""
    volume: Estimate | None = None
    """For light mesons, and for any that has several volumes: the terms in e^{-m_π L}, along a first axis."""

    def at_physical_masses(self, a: Array, actions: Sequence[Action], settings: StudySettings) -> "Coordinates":
        """At these spacings, with these actions, and in an infinite volume."""
        zero = Estimate.of(np.zeros(len(a)))
        heavy_mass = _heavy_mass(settings.meson.mass.value + zero.value, settings)
        logarithms = dict.fromkeys(self.logarithms, zero)
        return Coordinates(
            Estimate.of(a),
            actions,
            heavy_mass,
            (zero, zero),
            self.pion and zero,
            logarithms,
            self.volume and stack([zero] * 2),
        )


def _heavy_mass(meson: Any, settings: StudySettings) -> Any:
    return (0.75 if settings.pseudoscalar else 0.5) * meson


def _chiral_logarithm(mass: Estimate, physical: Estimate) -> Estimate:
    own, in_nature = ((each / HADRONIC_SCALE) ** 2 for each in (mass, physical))
    return own * np.log(own) - in_nature * np.log(in_nature)


def _volume_terms(entry: Entry) -> Array:
    """A pion's loop gives e^{-m_π L} times either of two powers of m_π L, which agree at m_π L = 4."""

    def around_the_box(pion: float) -> Array:
        m_L = pion * entry.width_fm / HBAR_C
        return np.asarray(np.exp(-m_L) * (4 / m_L) ** np.array([0.5, 1.5]))

    sea = _VOLUME_WITH_SEA_PION * around_the_box(entry.sea_pion.value) if entry.sea_pion else 0
    return _VOLUME_WITH_VALENCE_PION * around_the_box(entry.pseudoscalars.value.min()) + sea


def several_volumes(entries: Sequence[Entry]) -> bool:
    widths = [entry.width_fm for entry in entries]
    return max(widths) > _OTHER_BOX * min(widths)


def coordinates_of(
    entries: Sequence[Entry], settings: StudySettings, emitter: int = 0, exchanged: Sequence[Entry] = ()
) -> Coordinates:
    """With the errors of the measured and the physical masses.

    Chiral perturbation theory needs to know which constituent is the `emitter`. Its fits have further points: the
    `exchanged` entries once more, with the other constituent as the emitter.
    """
    points, theory, logarithms = [*entries, *exchanged], settings.theory, {}
    mass = stack(entry.mass for entry in points)
    meson = Estimate.given(settings.meson.mass, ErrorKind.INPUTS.source("mass"))
    excess = Estimate.of(np.zeros(len(points)))  # a meson of one flavour has one quark mass
    if settings.pseudoscalar:
        light = Estimate.given(settings.pseudoscalar.mass, ErrorKind.INPUTS.source("pseudoscalar"))
        excess = light_distance(stack(entry.pseudoscalars[settings.light_constituent] for entry in points), light)
    masses = theory.distance(mass, meson), excess
    if theory == Theory.HEAVY_QUARK:
        logarithms[ErrorKind.QUARK_MASSES, "log m"] = _MATCHING_LOGARITHM * np.log(mass / meson)
    if theory == Theory.CHIRAL:
        own = stack([*(each.pseudoscalars for each in entries), *(each.pseudoscalars[::-1] for each in exchanged)])
        physical = [light if settings.isospin else (2 * meson**2 - light**2) ** 0.5] * 2  # Gell-Mann, Oakes and Renner
        physical[settings.light_constituent] = light
        roles = {
            "emitter": (own[:, emitter], physical[emitter]),
            "spectator": (own[:, 1 - emitter], physical[1 - emitter]),
        }
        masses = theory.distance(*roles["emitter"]), theory.distance(*roles["spectator"])
        logarithms |= {
            (ErrorKind.QUARK_MASSES, f"log {role}"): _chiral_logarithm(*each) for role, each in roles.items()
        }
    pion, with_volume = None, theory == Theory.CHIRAL or several_volumes(entries)
    if seas := [entry.sea_pion for entry in points if entry.sea_pion]:
        in_nature = Estimate.given(settings.fit.pion, ErrorKind.INPUTS.source("pion"))
        pion = Theory.CHIRAL.distance(stack(seas), in_nature)
        logarithms[ErrorKind.SEA_PION, "log pion"] = _chiral_logarithm(stack(seas), in_nature) / 2
    return Coordinates(
        a=1 / stack(entry.inverse_spacing for entry in points),
        actions=[entry.action for entry in points],
        heavy_mass=_heavy_mass(mass.value, settings),
        masses=masses,
        pion=pion,
        logarithms=logarithms,
        volume=Estimate.of(np.transpose([*map(_volume_terms, points)])) if with_volume else None,
    )


def _running(a: Any) -> Any:
    """α_s(1/a) at one loop, up to a factor. The constant keeps it finite on the coarsest lattice."""
    return 1 / np.log(np.e + 1 / (a * _LAMBDA_QCD + 1e-30))


@dataclass(frozen=True)
class Form:
    """One of the fits that are averaged."""

    series: str
    logarithms: bool
    width: float
    scale: float
    """Λ, in GeV."""
    actions: tuple[Action, ...]
    theory: Theory = Theory.LOCAL

    @property
    def log_prior_weight(self) -> float:
        """Wide priors are there for data that ask for them."""
        return float(-4 * np.log(self.width))

    @property
    def name(self) -> str:
        """Such as `α_s a, a², a³`."""
        powers = sorted({action.leading_power for action in self.actions})
        lists = (SERIES[self._series(power)] + {1: "a, a², a³", 2: "a², a⁴, a⁶"}[power] for power in powers)
        return "; ".join([*lists, "logarithms of the masses"] if self.logarithms else lists)

    def _series(self, leading: int) -> str:
        return "plain" if self.series == "saturating" and leading == 2 else self.series

    def _artefacts(self, at: Coordinates, leading: int) -> list[Estimate]:
        """The first three terms in a. All series agree at a typical spacing.

        A heavy clover quark is normalised for any a m, so its artefacts stop growing where that reaches 1. Those of
        other actions go on, as a series in a m / 2, and reach every part through the weak current.
        """
        a = at.a
        x, (first, second, third) = a * self.scale, ORDERS[leading]
        if leading == 2:
            x = a * np.maximum(self.scale, at.heavy_mass / 2)
        elif self.series == "saturating":
            mass = np.minimum(at.heavy_mass, _CHARM)
            x = x * ((1 + (_TYPICAL_A * mass) ** 2) / (1 + (a * mass) ** 2)) ** 0.5
        if self.series == "running":
            first = first * _running(a) / _running(_TYPICAL_A)
        return [first * x**leading, second * x ** (2 * leading), third * x ** (3 * leading)]

    def terms(self, at: Coordinates) -> Iterator[tuple[ErrorKind, str, Estimate]]:
        """Each term's place in the budget, its name, and its value at each point."""
        masses = [(ErrorKind.QUARK_MASSES, f"mass {i}", each) for i, each in enumerate(at.masses, start=1)]
        for i, j in _HIGHER_POWERS:
            yield (
                ErrorKind.QUARK_MASSES,
                f"masses to {i} and {j}",
                reduce(operator.mul, [at.masses[0]] * i + [at.masses[1]] * j),
            )
        if at.pion:
            masses.append((ErrorKind.SEA_PION, "pion", at.pion))
        if self.logarithms:
            yield from ((*name, term) for name, term in at.logarithms.items())
        if at.volume:
            yield from ((ErrorKind.VOLUME, f"volume {i}", term) for i, term in enumerate(at.volume))
            yield from ((ErrorKind.VOLUME, f"volume, {name}", 2 * at.volume[0] * each) for _, name, each in masses[:2])
        for source, name, distance in masses:
            yield source, name, distance
            yield source, f"{name} squared", distance**2
        for action in self.actions:
            own, leading = np.array([each == action for each in at.actions], float), action.leading_power
            for order, term in enumerate(self._artefacts(at, leading), start=1):
                yield ErrorKind.SPACING, f"order {order} in a^{leading} of {action.name}", own * term
            if self.theory == Theory.HEAVY_QUARK:  # the artefacts in a Λ and in a m now differ
                term = own * ORDERS[leading][0] * (at.a * self.scale) ** leading
                yield ErrorKind.SPACING, f"(a Λ)^{leading} of {action.name}", term
                yield ErrorKind.SPACING, f"a^{leading} log m of {action.name}", term * np.log(at.heavy_mass / _CHARM)
            for source, name, distance in masses:
                yield source, f"a^{leading} {name} of {action.name}", own * (at.a * self.scale) ** leading * distance


def forms_for(at: Coordinates, settings: StudySettings, of_light_quark: bool) -> list[Form]:
    """Every series in a that can hold for a result, at every width. A theory of the masses always has its
    logarithms, and that of a sea pion alone is tried with and without.

    `of_light_quark` says that the result is the part in which the lighter of two flavours emits the photon.
    """
    actions = tuple(dict.fromkeys(at.actions))
    logarithms = (True,) if settings.theory != Theory.LOCAL else (False, True) if at.logarithms else (False,)
    heavy = not of_light_quark and at.heavy_mass.max() > _HEAVY
    saturates = heavy and any(each.leading_power == 1 for each in actions)
    series = [name for name in SERIES if saturates or name != "saturating"]
    return [
        Form(*choice, settings.fit.scale, actions, settings.theory) for choice in product(series, logarithms, WIDTHS)
    ]
