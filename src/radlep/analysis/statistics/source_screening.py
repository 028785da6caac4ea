"""Screens what the files of correlators record of their solves: the costs, the corrections and the single sources."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from radlep.analysis.statistics.outliers import Family, Finding, odd_configurations
from radlep.analysis.statistics.screening import EMITTERS
from radlep.analysis.statistics.source_noise import over_sources
from radlep.physics.correlators import COMPONENTS, ORIGINS, Correlators
from radlep.physics.lattice import in_lattice_units
from radlep.store.efforts import PROBES, SUMMED, Effort, probed_range

_SINGLE, _CORRECTION = 2.0, 10.0
"""The leniency for single sources and numbers, and for exact minus sloppy, which low modes give very long tails."""

_COSTLIER = 5.0
"""The largest ratio of a configuration's cost to the median, either way. Low modes make some sound fields slow."""

_ROUNDING = 1e-4


def _families_of_efforts(what: str, efforts: dict[str, Effort]) -> Iterator[Family]:
    """The sources take the place of the time slices."""
    for name, leniency in ("probes", _SINGLE), ("corrections", _CORRECTION):
        values = np.array([getattr(each, name) for each in efforts.values()], float)[..., None]
        yield Family(f"{name} of all-mode averaging {what}", list(efforts), values, [PROBES], leniency)
    if singles := {label: each.by_source for label, each in efforts.items() if each.by_source}:
        sums = np.moveaxis(np.array([each.sums for each in singles.values()], float), 1, -1)
        words = [[], SUMMED, [], EMITTERS]
        yield Family(f"single sources' sums {what}", list(singles), sums, words, _SINGLE)
        axial = np.array([[each.axial] for each in singles.values()], float)
        yield Family(f"single sources' axial functions {what}", list(singles), axial, (), _SINGLE)


def _odd_costs(what: str, efforts: dict[str, Effort]) -> Iterator[Finding]:
    for name in "exact_work", "sloppy_work", "solves_per_source":
        costs = {label: getattr(each, name) for label, each in efforts.items()}
        usual = np.median(np.nan_to_num([*costs.values()]))
        for configuration, cost in costs.items():
            if not usual / _COSTLIER <= cost <= usual * _COSTLIER:
                others = f"the others have about {usual:g}, which distorts the tables of costs"
                excess = cost / usual if cost > usual > 0 else np.inf
                yield Finding(configuration, f"has the {name} {cost:g} {what} where {others}", float(excess))


def _add_up(effort: Effort, correlators: Correlators, position: int) -> bool:
    """Whether the single point sources average to the configuration's correlators, summed as in `SourceSums`."""
    single, three = effort.by_source, correlators.three_point["point"]
    if not single or not set(single.points) <= set(three.points):
        return False
    T = probed_range(correlators.lattice[3], correlators.bulk, three.t_H[-1])
    t, rows = np.arange(-T, T + 1), [three.points.index(point) for point in single.points]
    values = three.values[position, rows, -1, ORIGINS.index("weak_at_origin")][..., t] * np.where(abs(t) == T, 0.5, 1)
    energies = np.array([np.linalg.norm(in_lattice_units(p.photon, correlators.lattice)) for p in single.points])
    V, A, A0 = (values[:, :, COMPONENTS.index(name)] for name in ("V", "A", "A0"))
    weights = np.exp(energies[:, None, None] * t)
    sums = np.stack([V * weights, A * weights - A0], axis=1).sum(axis=-1)
    pairs = (single.sums[..., 0, :], sums), (single.axial, three.axial[position, rows[0], -1])
    return all(
        np.abs(over_sources(singles[None], effort) - whole).max() <= _ROUNDING * np.abs(singles).max()
        for singles, whole in pairs
    )


def _unlike_their_average(correlators: Correlators, efforts: Sequence[Sequence[Effort]]) -> list[Finding]:
    """Single sources scatter too much to show a factor or a sign. Where most files add up, the others are odd."""
    agree = {
        correlators.configurations[position]: _add_up(each, correlators, position)
        for position, own in enumerate(efforts)
        for each in own
        if each.source == "point" and each.by_source
    }
    odd = [configuration for configuration, agrees in agree.items() if not agrees]
    oddity = "has single point sources that do not average to its three-point functions"
    return [Finding(configuration, oddity) for configuration in odd] if 2 * len(odd) < len(agree) else []


def screen_efforts(
    correlators: Correlators, efforts: Sequence[Sequence[Effort]], weights: Sequence[float] = ()
) -> tuple[Finding, ...]:
    """At most one finding for each configuration. It is compared with those that have the same numbers of sources."""
    labels = correlators.configurations
    alike: dict[tuple[object, ...], dict[str, Effort]] = defaultdict(dict)
    for configuration, own in zip(labels, efforts, strict=True):
        for each in own:
            alike[f"({each.method}, {each.source})", each.exact, each.sloppy][configuration] = each
    groups = [(str(what), members) for (what, *_), members in alike.items() if len(members) > 2]
    found = [
        *odd_configurations(labels, (family for group in groups for family in _families_of_efforts(*group)), weights),
        *_unlike_their_average(correlators, efforts),
        *(finding for group in groups for finding in _odd_costs(*group)),
    ]
    first = {finding.configuration: finding for finding in reversed(found)}
    excess = {finding.configuration: finding.excess for finding in sorted(found, key=lambda each: each.excess)}
    return tuple(replace(first[label], excess=excess[label]) for label in labels if label in first)
