"""For `radlep plan`: the virtualities that are within reach at each photon momentum."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from radlep.config.campaign import Campaign
from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.physics.boundary import longest_sum_away
from radlep.physics.kinematics import Kinematics, half_box, inseparable, listed, recoil_squared
from radlep.physics.lattice import in_lattice_units
from radlep.physics.reach import Reach, two_meson_threshold

_LIGHTEST_VECTOR = 0.775
"""The ρ's mass in GeV. It stands in for the flavours' vector mesons until they are measured."""
_STRANGE_PSEUDOSCALAR = 0.6885
"""In GeV."""


@dataclass(frozen=True)
class Interval:
    """Of k²/m², at one pair of momenta."""

    point: Kinematics
    lowest: float
    highest: float
    left_out: tuple[float, ...]
    """Those of `analysis.virtualities` that are out of reach."""


@dataclass(frozen=True)
class Virtualities:
    """What is within reach for one meson's main analysis."""

    meson: str
    measured: bool
    """Whether the masses come from the campaign's correlators. Otherwise the intervals are cautious estimates."""
    intervals: tuple[Interval, ...]
    """Empty where the meson's mass in lattice units is unknown."""
    threshold: float | None = None
    """Where two mesons open, and so the intervals end at the latest. None on a quenched ensemble."""
    flagged: tuple[float, ...] = ()
    """Those of `analysis.virtualities` from there on."""
    sea_pion: float | None = None
    """In GeV, as the threshold takes it."""


def _measured(campaign: Campaign, meson: str, folder: Path) -> tuple[dict[Kinematics, Reach], float]:
    """With the lowest threshold."""
    # The analysis is slow to import, and a plan without virtualities needs none of it.
    from radlep.analysis.time_sums.integrals import CurveBuilder
    from radlep.analysis.time_sums.virtual import reach_at, thresholds
    from radlep.workflow.files.in_memory import start_pipeline

    found = start_pipeline(folder, campaign, paths.MAIN_ANALYSIS, meson)
    builder = CurveBuilder(found.resampled, found.spectrum, found.inputs.meson, found.inputs.sums)
    points = [point.kinematics for point in builder.points(found.resampled.requested)]
    return {point: reach_at(builder, point) for point in points}, min(
        thresholds(builder.spectrum, builder.meson).values()
    )


def _estimated_threshold(campaign: Campaign) -> float:
    """Until it is measured, a flavour goes by its name: s… is strange; c…, b… and h… are heavy; others are light."""
    pion, mass = campaign.ensemble.lightest_sea_meson, campaign.meson.mass
    initials = {name[0].lower() for name in (campaign.meson.quark, campaign.meson.antiquark)} - set("cbh")
    if not (pion and mass and initials):
        return np.inf
    return two_meson_threshold(_STRANGE_PSEUDOSCALAR if initials == {"s"} else pion, pion, mass.value)


def _estimated(campaign: Campaign) -> Iterator[tuple[Kinematics, Reach]]:
    """With the ρ as the lightest vector meson, and H* as light as the meson itself."""
    mass, spacing, lattice = campaign.meson.mass, campaign.ensemble.inverse_spacing, campaign.ensemble.lattice
    if not (mass and spacing and campaign.measure):
        return
    m, vector = mass.value / spacing.value, _LIGHTEST_VECTOR / spacing.value
    distances = np.abs(campaign.measure.t_H)
    longest = int(max(distances.max() - 1, longest_sum_away(lattice[3], campaign.ensemble.bulk, -distances.min())))
    for point in campaign.measure.requested_at(m, lattice):
        if not inseparable(point, lattice):
            p, k = (float(np.linalg.norm(in_lattice_units(each, lattice))) for each in (point.meson, point.photon))
            box = half_box(point.photon, lattice)
            T = min(longest, int(campaign.analysis.sums.reach * box)) if box else longest
            before = float(np.sqrt(m**2 + recoil_squared(point, lattice)) - np.hypot(m, p))
            yield point, Reach(m, k, before, float(np.hypot(vector, k)), vector if box else np.inf, (T, T))


def within_reach(campaign: Campaign, folder: Path) -> Iterator[Virtualities]:
    """For each meson that has virtualities, or whose settings allow an estimate."""
    for name in campaign.all_mesons:
        alone = campaign.of_meson(name)
        measured, threshold = dict[Kinematics, Reach](), _estimated_threshold(alone)
        if wanted := alone.analysis.virtualities:
            with suppress(RadlepError):  # not measured yet
                measured, threshold = _measured(campaign, name, folder)
        intervals = tuple(
            Interval(point, reach.bounds[0], min(reach.bounds[1], threshold), tuple(filter(reach.obstacle, wanted)))
            for point, reach in (measured or dict(_estimated(alone))).items()
        )
        if wanted or intervals:
            flagged = tuple(each for each in wanted if each >= threshold)
            above = (threshold, flagged, alone.ensemble.lightest_sea_meson) if threshold < np.inf else ()
            yield Virtualities(name, bool(measured), intervals, *above)


def described_rows(found: Virtualities, heading: str) -> Iterator[tuple[str, str]]:
    """A line for the whole range, one for each momentum if a listed virtuality is left out, and one for a threshold."""
    yield from _range_rows(found, heading)
    if found.threshold is not None:
        flags = f"; flags {', '.join(f'{value:g}' for value in found.flagged)}" if found.flagged else ""
        sea = f"ensemble.sea_pion is {found.sea_pion:g} GeV"
        yield "  threshold", f"two mesons open at {found.threshold:.3f}, if {sea}{flags}"


def _range_rows(found: Virtualities, heading: str) -> Iterator[tuple[str, str]]:
    if not found.intervals:
        unknown = "the range needs the correlators, or meson.mass and ensemble.inverse_spacing"
        yield heading, f"from -|k|²/m² to below (m_V/m)² of the lightest flavour's vector meson; {unknown}"
        return
    basis = "by the measured masses" if found.measured else "estimated with the ρ as the lightest vector meson"
    lows, highs = zip(*((each.lowest, each.highest) for each in found.intervals), strict=True)
    everywhere, somewhere = f"{max(lows):.3f} to {min(highs):.3f}", f"{min(lows):.3f} to {max(highs):.3f}"
    yield heading, f"{everywhere} at every momentum, and {somewhere} at some, {basis}"
    for each in found.intervals if any(each.left_out for each in found.intervals) else ():
        left_out = f"; leaves out {', '.join(f'{value:g}' for value in each.left_out)}" if each.left_out else ""
        yield f"  {listed([each.point])}", f"{each.lowest:.3f} to {each.highest:.3f}{left_out}"
