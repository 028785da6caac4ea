"""Every campaign's results, correlated as their gauge fields and inputs make them.

Each ensemble has its own jackknife, so in a study the samples become one more source of shifts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from radlep.analysis.results.renormalisation import source_of
from radlep.analysis.statistics.estimate import (
    EXTERNAL,
    INTERNAL,
    ErrorKind,
    Estimate,
    flattened,
)
from radlep.analysis.statistics.scale import SCALE
from radlep.config.study import StudySettings
from radlep.physics.correlators import Array
from radlep.physics.currents import CURRENTS
from radlep.study.mass_points import CampaignResults, MassPoint

SHARED_VARIANCE = 0.75
"""Mesons on one ensemble have nearly the same excited states, so they share this part of their fits' variance."""


@dataclass(frozen=True)
class Entry:
    """One mass point in the study. Masses are in GeV."""

    campaign: str
    ensemble: str
    point: MassPoint
    x_gamma: Estimate
    """Axis: point."""
    form_factors: Estimate
    """Axes: MAIN, DIAGRAMS, point."""
    inverse_spacing: Estimate
    mass: Estimate
    decay_constant: Estimate
    pseudoscalars: Estimate
    """Axis: CONSTITUENTS."""
    sea_pion: Estimate | None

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
    root = _symmetric_root(np.nan_to_num(numbers.shifts_of(*INTERNAL)))
    shifts = {ErrorKind.CAMPAIGN_FITS.source(f"{campaign}, {point.meson}"): (1 - SHARED_VARIANCE) ** 0.5 * root}
    for name, rows in flattened(point.results)[1](np.arange(len(root))).items():
        for index, own in enumerate(rows.reshape(-1, np.atleast_1d(rows).shape[-1])):
            shifts[ErrorKind.CAMPAIGN_FITS.source(f"{ensemble}, {name} {index}")] = SHARED_VARIANCE**0.5 * root[own]
    return shifts


def _in_study(campaign: str, ensemble: str, point: MassPoint, bins: Sequence[tuple[str, ...]]) -> dict[str, Estimate]:
    """Its results, with sources that other campaigns share where they should. `bins` are all of the ensemble's."""
    numbers, split = flattened(point.results)
    statistics = np.zeros((len(bins), *numbers.shape))
    statistics[[bins.index(each) for each in point.bins]] = numbers.shifts_of(ErrorKind.STATISTICS)
    shifts = {ErrorKind.STATISTICS.source(ensemble): statistics} | _of_fits(campaign, ensemble, point, numbers)
    # The error of ρ is that of a perturbative series, and one length in fm sets all spacings from the flow. All other
    # inputs, such as Z_V, are an ensemble's own.
    common = {source_of(current.factor): "" for current in CURRENTS.values()}
    common |= {SCALE: point.scale_origin} if point.flow_length else {}
    for source, each in numbers.noise_from(*EXTERNAL).shifts.items():
        shifts[f"{source}, {common.get(source, f'on {ensemble}')}"] = each
    return split(Estimate(numbers.samples[:1], {source: np.nan_to_num(each) for source, each in shifts.items()}))


def entries_of(campaigns: Mapping[str, CampaignResults], settings: StudySettings) -> list[Entry]:
    """In the order of the config."""
    points = [(name, point) for name in settings.campaigns for point in campaigns[name].mass_points]
    entries = []
    for name, point in points:
        ensemble, pion = settings.ensemble_of(name), settings.campaigns[name].sea_pion
        bins = sorted({each for other, own in points if settings.ensemble_of(other) == ensemble for each in own.bins})
        found = _in_study(name, ensemble, point, bins)
        scale = found["inverse_spacing"]
        mass, f, lights = (found[each] * scale for each in ("mass", "decay_constant", "pseudoscalars"))
        sea = Estimate.given(pion, ErrorKind.INPUTS.source(f"sea pion on {ensemble}")) if pion else None
        entries.append(
            Entry(name, ensemble, point, found["x_gamma"], found["form_factors"], scale, mass, f, lights, sea)
        )
    return entries
