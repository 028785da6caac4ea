"""The results of one campaign's mesons, with the errors that they share."""

from collections.abc import Mapping
from dataclasses import replace

from radlep.analysis.results.final import published_columns
from radlep.analysis.results.form_factors import FormFactors
from radlep.analysis.results.renormalisation import source_of
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, kind_of, like_equal_data, stack
from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.currents import CURRENTS
from radlep.physics.meson import Meson

_OF_ITS_FITS = ErrorKind.TWO_POINT_FITS, ErrorKind.TIME_SUM_FITS, ErrorKind.CAMPAIGN_FITS


def _among_mesons(estimate: Estimate, meson: Meson, name: str) -> Estimate:
    """Its fits' errors are its own. A flavour's Z_V is every meson's, and so is a factor that is given alike."""
    given = {each.factor: getattr(meson, each.factor) for each in CURRENTS.values()}
    given |= {place: each.name for place, each in zip(CONSTITUENTS, meson.constituents, strict=True)}
    names = {source: f"{source}, of {name}" for source in estimate.shifts if kind_of(source) in _OF_ITS_FITS}
    for factor, value in given.items():
        names[source_of(factor)] = source_of(f"{'Z_V' if factor in CONSTITUENTS else factor} {value}")
    return replace(estimate, shifts={names.get(source, source): each for source, each in estimate.shifts.items()})


def joint_columns(mesons: Mapping[str, tuple[FormFactors, Meson]]) -> dict[str, Estimate]:
    """By name, the `published_columns` of mesons with the same jackknife bins. Axes: column, point."""
    joint, earlier = {}, list[Estimate]()
    for name, (found, meson) in mesons.items():
        parts = []
        for each in found.contributions:
            limit = like_equal_data(_among_mesons(each.limit, meson, name), earlier, *_OF_ITS_FITS)
            parts.append(replace(each, limit=limit))
        earlier += [each.limit for each in parts]
        joint[name] = stack(published_columns(replace(found, contributions=tuple(parts)), meson).values())
    return joint
