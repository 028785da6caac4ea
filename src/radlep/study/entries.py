"""Every campaign's results, correlated as their gauge fields and inputs make them.

Each ensemble has its own jackknife, so in a study the samples become one more source of shifts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from radlep.analysis.results.renormalisation import source_of
from radlep.analysis.statistics.estimate import (
    EXTERNAL,
    INTERNAL,
    STATISTICAL,
    ErrorKind,
    Estimate,
    flattened,
    kind_of,
)
from radlep.analysis.statistics.scale import SCALE
from radlep.config.study import StudySettings
from radlep.physics.correlators import Array
from radlep.physics.currents import CURRENTS, V_MINUS_A
from radlep.physics.diagrams import DISCONNECTED_PART
from radlep.physics.observables import MAIN
from radlep.physics.rates import HBAR_C
from radlep.study.mass_points import CampaignResults, MassPoint

SHARED_VARIANCE = 0.75
"""Mesons on one ensemble have nearly the same excited states, so they share this part of their fits' variance."""


_OF_FITS = tuple(kind for kind in INTERNAL if kind != ErrorKind.BOX_LENGTH)


class Action(NamedTuple):
    """Mass points with the same one share their artefacts."""

    name: str
    leading_power: int


@dataclass(frozen=True)
class Entry:
    """One mass point in the study. Masses are in GeV."""

    campaign: str
    ensemble: str
    action: Action
    point: MassPoint
    x_gamma: Estimate
    """Axis: point."""
    form_factors: Estimate
    """Axes: form factor, flavour, point."""
    inverse_spacing: Estimate
    mass: Estimate
    decay_constant: Estimate
    pseudoscalars: Estimate
    """Axis: CONSTITUENTS."""
    sea_pion: Estimate | None
    vector: Estimate | None
    """The mass and the decay constant of H*, where it has a signal."""
    tensor: Estimate | None = None
    """As `form_factors`: F_TV and F_TA."""
    currents: tuple[str, ...] = V_MINUS_A
    """Those of `form_factors`."""
    disconnected: dict[str, Estimate] = field(default_factory=dict)
    """By form factor, where the campaign has that diagram. Axis: point."""

    @property
    def a_fm(self) -> float:
        return float(HBAR_C / self.inverse_spacing.value)

    @property
    def width_fm(self) -> float:
        """Of the box."""
        return min(self.point.lattice[:3]) * self.a_fm

    @property
    def unimproved(self) -> "Entry":
        """For a result whose current lacks the improvement that its action has."""
        if self.point.actions != ("improved clover",):
            return self
        return replace(self, action=self.action._replace(leading_power=1))

    @property
    def place(self) -> str:
        """For messages."""
        return f"{self.point.meson} of the campaign {self.campaign}"


def _symmetric_root(shifts: Array) -> Array:
    """Of their correlation matrix, times the errors. Axes: shift, number."""
    sizes = np.linalg.norm(shifts, axis=0)
    _, values, directions = np.linalg.svd(shifts / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return np.asarray((directions.T * values) @ directions * sizes)


def _of_fits(campaign: str, ensemble: str, point: MassPoint, numbers: Estimate) -> dict[str, Array]:
    """The errors of the campaign's fits, as one shift for each number, which is the one that it moves most directly.

    So like-named shifts of similar mesons move them alike.
    """
    root = _symmetric_root(np.nan_to_num(numbers.shifts_of(*_OF_FITS)))
    shifts = {ErrorKind.CAMPAIGN_FITS.source(f"{campaign}, {point.meson}"): (1 - SHARED_VARIANCE) ** 0.5 * root}
    for name, rows in flattened(point.results)[1](np.arange(len(root))).items():
        for index, own in enumerate(rows.reshape(-1, np.atleast_1d(rows).shape[-1])):
            shifts[ErrorKind.CAMPAIGN_FITS.source(f"{ensemble}, {name} {index}")] = SHARED_VARIANCE**0.5 * root[own]
    return shifts


def _in_study(
    campaign: str, ensemble: str, action: str, point: MassPoint, bins: Sequence[tuple[str, ...]]
) -> dict[str, Estimate]:
    """Its results, with sources that other campaigns share where they should. `bins` are all of the ensemble's."""
    numbers, split = flattened(point.results)
    shifts = {}
    for kind in STATISTICAL if numbers.chain else [ErrorKind.STATISTICS]:
        shifts[kind.source(ensemble)] = np.zeros((len(bins), *numbers.shape))
        shifts[kind.source(ensemble)][[bins.index(each) for each in point.bins]] = numbers.shifts_of(kind)
    shifts |= _of_fits(campaign, ensemble, point, numbers)
    # The error of ρ or Z_T is that of an action's perturbative series, and one length sets all spacings from the flow.
    # All other inputs and the box are an ensemble's own, and Z_V that of one action on it.
    common = {source_of(current.factor): action for current in CURRENTS.values()}
    common |= {SCALE: point.scale_origin} if point.flow_length else {}
    for source, each in numbers.noise_from(*EXTERNAL, ErrorKind.BOX_LENGTH).shifts.items():
        own = f"{action} on {ensemble}" if kind_of(source) == ErrorKind.RENORMALISATION else f"on {ensemble}"
        shifts[f"{source}, {common.get(source, own)}"] = each
    return split(Estimate(numbers.samples[:1], {source: np.nan_to_num(each) for source, each in shifts.items()}))


def _ensembles(campaigns: Mapping[str, CampaignResults], settings: StudySettings) -> dict[str, str]:
    """By campaign. One that names no `ensemble` is on that of any campaign with which it shares a gauge field."""
    fields = {name: {each for point in campaigns[name].mass_points for each in point.fields} for name in campaigns}
    found = {name: member.ensemble for name, member in settings.campaigns.items() if member.ensemble}
    for name in settings.campaigns:
        found.setdefault(name, next((found[other] for other in found if fields[other] & fields[name]), name))
    return found


def entries_of(campaigns: Mapping[str, CampaignResults], settings: StudySettings) -> list[Entry]:
    """In the order of the config."""
    points = [(name, point) for name in settings.campaigns for point in campaigns[name].mass_points]
    ensembles, entries = _ensembles(campaigns, settings), []
    for name, point in points:
        ensemble, member = ensembles[name], settings.campaigns[name]
        bins = sorted({each for other, own in points if ensembles[other] == ensemble for each in own.bins})
        power = member.leading_power or settings.fit.leading_power or point.leading_power
        action = Action(member.action or " and ".join(point.actions), power)
        found = _in_study(name, ensemble, action.name, point, bins)
        scale, pion = found["inverse_spacing"], member.sea_pion
        entries.append(
            Entry(
                campaign=name,
                ensemble=ensemble,
                action=action,
                point=point,
                x_gamma=found["x_gamma"],
                form_factors=found["form_factors"],
                inverse_spacing=scale,
                mass=found["mass"] * scale,
                decay_constant=found["decay_constant"] * scale,
                pseudoscalars=found["pseudoscalars"] * scale,
                sea_pion=Estimate.given(pion, ErrorKind.INPUTS.source(f"sea pion on {ensemble}")) if pion else None,
                vector=found["vector"] * scale if "vector" in found else None,
                tensor=found.get("tensor"),
                disconnected={each: found[key] for each in MAIN if (key := f"{each}_{DISCONNECTED_PART}") in found},
            )
        )
    return entries
