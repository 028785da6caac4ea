"""Every campaign's results as gvars, correlated as their gauge fields and inputs make them."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from radlep.config.study import StudySettings
from radlep.physics.correlators import CONSTITUENTS, Array
from radlep.physics.meson import Measured
from radlep.study.mass_points import CampaignResults, MassPoint, recombined
from radlep.study.sources import GVars, Source, Sources

SHARED_VARIANCE = 0.75
"""Mesons on one ensemble have nearly the same excited states, so they share this part of their fits' variance."""


@dataclass(frozen=True)
class Entry:
    """One mass point in the study. Its numbers are gvars, and masses are in GeV."""

    campaign: str
    ensemble: str
    point: MassPoint
    x_gamma: GVars
    """Axis: point."""
    form_factors: GVars
    """Axes: MAIN, CONSTITUENTS, point."""
    inverse_spacing: Any
    mass: Any
    decay_constant: Any
    pseudoscalars: GVars
    """Axis: CONSTITUENTS."""
    sea_pion: Any | None

    @property
    def place(self) -> str:
        """For messages."""
        return f"{self.point.meson} of the campaign {self.campaign}"


def _symmetric_root(shifts: Array) -> Array:
    """Of their correlation matrix, times the errors. Axes: shift, number."""
    sizes = np.linalg.norm(shifts, axis=0)
    _, values, directions = np.linalg.svd(shifts / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return np.asarray((directions.T * values) @ directions * sizes)


def _matched_shifts(point: MassPoint) -> tuple[list[Hashable], dict[str, Array]]:
    """Shifts with the covariance of the fits' errors, each named for the one number that it moves most directly.

    So like-named shifts of similar mesons move them alike.
    """
    names = [(name, index) for name, result in point.results.items() for index in np.ndindex(result.mean.shape)]
    return [*names], recombined({name: each.systematic for name, each in point.results.items()}, _symmetric_root)


def _variables(campaign: str, ensemble: str, point: MassPoint, is_alone: bool, sources: Sources) -> dict[str, Any]:
    # Z_V is measured on each ensemble. The error of ρ is that of a perturbative series, which all ensembles share.
    found, factors = {}, [*((ensemble, leg) for leg in CONSTITUENTS), *point.uncertain_rhos]
    names, common = ([], {}) if is_alone else _matched_shifts(point)
    for name, result in point.results.items():
        own, value = result.systematic, result.mean
        if common:
            keys = ((ensemble, each) for each in names)
            value = value + sources.shifted(Source.CAMPAIGN_FITS, keys, SHARED_VARIANCE**0.5 * common[name])
            own = (1 - SHARED_VARIANCE) ** 0.5 * own
        found[name] = (
            value
            + sources.shifted(Source.STATISTICS, ((ensemble, each) for each in point.bins), result.statistical)
            + sources.shifted(Source.CAMPAIGN_FITS, ((campaign, point.meson, i) for i in range(len(own))), own)
            + sources.shifted(Source.RENORMALISATION, factors, result.external)
        )
    return found


def entries_of(campaigns: Mapping[str, CampaignResults], settings: StudySettings, sources: Sources) -> list[Entry]:
    """In the order of the config."""
    points = [(name, point) for name in settings.campaigns for point in campaigns[name].mass_points]
    on_ensemble = Counter(settings.ensemble_of(name) for name, _ in points)
    entries = []
    for name, point in points:
        ensemble, pion = settings.ensemble_of(name), settings.campaigns[name].sea_pion
        found = _variables(name, ensemble, point, on_ensemble[ensemble] == 1, sources)
        # One length in fm sets all spacings from the flow. Any other has an error of its own.
        whose = (point.scale_origin,) if point.flow_length else ensemble
        scale = found["inverse_spacing"] * sources.given(("scale", whose), Measured(1.0, point.scale_error))
        mass, f, lights = (found[each] * scale for each in ("mass", "decay_constant", "pseudoscalars"))
        sea = sources.given(("sea pion", ensemble), pion) if pion else None
        x_gamma, form_factors = found["x_gamma"], found["form_factors"]
        entries.append(Entry(name, ensemble, point, x_gamma, form_factors, scale, mass, f, lights, sea))
    return entries
