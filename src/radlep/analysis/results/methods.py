"""The comparison of methods (arXiv:2302.01298, sections VI and VII): global fits with shared energies."""

from collections.abc import Sequence
from dataclasses import dataclass

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.data import data_sets
from radlep.analysis.fitting.fits import fit_choices
from radlep.analysis.fitting.records import Fits
from radlep.analysis.fitting.scans import Scan, scan
from radlep.analysis.results.findings import tally
from radlep.analysis.results.form_factors import FormFactors, combine
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.sampling import Cost, Sampling
from radlep.analysis.time_sums.curves import CurveSet, Integrals
from radlep.config.fits import FitSettings
from radlep.physics.meson import Meson
from radlep.physics.observables import METHODS_BENCHMARK

COMBINED = "combined"


@dataclass(frozen=True)
class MethodResult:
    """The global fit of one method on one kind of source."""

    method: str
    """"3d", "4d", "4d-split", or COMBINED for the simultaneous fit of 3d and 4d-split data."""
    source: str
    """"point" or "wall"; for COMBINED, that of the 4d-split data."""
    members: tuple[int, ...]
    """The data that were fitted, as indices into `Integrals.methods`."""
    scans: tuple[Scan, ...]
    """For each form factor and diagram: in T_min for 3d, in the distance for 4d. COMBINED keeps its members' ranges."""
    fits: tuple[Fits, ...]
    form_factors: FormFactors


@dataclass(frozen=True)
class Methods:
    """The comparison of methods."""

    results: tuple[MethodResult, ...]
    """Empty for a campaign with neither walls nor 4d data."""
    warnings: tuple[str, ...]


def costs_of(result: MethodResult, integrals: Integrals, sampling: Sampling) -> list[Cost]:
    """Of the data that entered one method's fit. Empty where another code made the correlators."""
    members = [(integrals.methods[i].method, integrals.methods[i].source) for i in result.members]
    return [cost for cost in sampling.costs if (cost.method, cost.source) in members]


def _partner(sets: Sequence[CurveSet], split: CurveSet) -> int | None:
    """The 3d data to fit with 4d-split data: summed by the same rule, and if possible from the same kind of source."""
    candidates = [i for i, curves in enumerate(sets) if curves.method == "3d" and curves.rule == split.rule]
    return min(candidates, key=lambda i: sets[i].source != split.source, default=None)


def compare_methods(
    integrals: Integrals, meson: Meson, settings: FitSettings, form_factors: Sequence[str] = (METHODS_BENCHMARK,)
) -> Methods:
    """Scan each point of `integrals.methods` alone, then fit all points of a method at once, diagram by diagram."""
    sets, tasks = (
        integrals.methods,
        [(form_factor, diagram) for form_factor in form_factors for diagram in meson.flavours],
    )
    scans = [tuple(scan(curves, *task, settings, final=False) for task in tasks) for curves in sets]
    pins.require_matches(settings.pinned, [c.data_set for own in scans for each in own for c in each.choices])

    def result(method: str, members: tuple[int, ...]) -> MethodResult:
        fits = []
        for index, task in enumerate(tasks):
            data = [d for i in members for d in data_sets(sets[i], *task, settings, final=False, whole=True)]
            choices = [choice for i in members for choice in scans[i][index].choices]
            fits.append(fit_choices(data, choices, settings, jointly=True))
        own_scans = () if method == COMBINED else scans[members[0]]
        summed = combine([sets[i] for i in members], fits, meson)
        return MethodResult(method, sets[members[-1]].source, members, own_scans, tuple(fits), summed)

    results, warnings = [result(curves.method, (i,)) for i, curves in enumerate(sets)], []
    for i, curves in enumerate(sets):
        if curves.method != "4d-split":
            continue
        if (partner := _partner(sets, curves)) is not None:
            results.append(result(COMBINED, (partner, i)))
        else:
            finding = (
                f"No simultaneous fit of 3d and 4d-split data on {curves.source} sources: they share a constant only "
                "if both are summed by one rule"
            )
            warnings.append(warning(Effect.NONE, finding, f"Set the 3d method's rule to {curves.rule}"))
    groups = {f"{r.method} fits on {r.source} sources": [f for each in r.fits for f in each.fits] for r in results}
    if counts := tally(groups):
        warnings.append(warning(Effect.NONE, f"Comparison of methods: {counts}", "Look each fit up in fits.csv"))
    return Methods(tuple(results), tuple(warnings))
