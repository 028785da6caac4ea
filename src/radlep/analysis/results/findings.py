"""The warnings about the fits of the time sums."""

from collections.abc import Iterator, Mapping, Sequence

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.priors import prior_warnings
from radlep.analysis.fitting.records import STATUSES, UNFLAGGED, Fit, Fits
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.diagrams import SUMMED
from radlep.physics.kinematics import Kinematics, VirtualKinematics, listed
from radlep.physics.meson import Meson
from radlep.physics.observables import LONGITUDINAL_ROWS, MAIN, OBSERVABLES

_ONE_T_H = "one t_H alone is fitted, so the data cannot tell the meson's excited states from its ground state"


def _findings(fit: Fit, said: Sequence[str] = ()) -> Iterator[str]:
    """Without those that are `said` for the whole analysis."""
    if fit.notes:
        yield f"{fit.status} fit ({fit.notes[0]})"
        yield from fit.notes[1:]
    for choice in fit.choices:
        place = choice.data_set
        name = place.origin if place.method == pins.FINAL else place.method
        if not choice.used and choice.status != "pinned":
            reason = "has no stable range" if choice.status == "unstable" else "has too few points"
            yield f"the {name} data set {reason} and is left out"
    final = fit.choices[0].data_set.method == pins.FINAL
    if final and fit.status != "failed" and "ΔE" not in fit.parameters and _ONE_T_H not in said:
        yield _ONE_T_H


def _diagram_warnings(fits: Fits, meson: Meson, said: Sequence[str]) -> Iterator[str]:
    """One for each ordering, with every finding and the points where it holds."""
    virtual = isinstance(fits.fits[0].point, VirtualKinematics)
    name = f"{fits.form_factor} of virtual photons" if virtual else fits.form_factor
    for ordering in dict.fromkeys(fit.ordering for fit in fits.fits):
        own = [fit for fit in fits.fits if fit.ordering == ordering]
        points: dict[str, list[Kinematics]] = {}
        for fit in own:
            for finding in _findings(fit, said):
                points.setdefault(finding, []).append(fit.point)
        findings: dict[str, list[str]] = {}
        for finding, where in points.items():
            findings.setdefault("every momentum" if len(where) == len(own) > 1 else listed(where), []).append(finding)
        if findings:
            text = "; ".join(f"{', and '.join(found)}, at {where}" for where, found in findings.items())
            yield warning(
                Effect.FIT if any(fit.status not in UNFLAGGED for fit in own) else Effect.LIMIT,
                f"{name} ({meson.parts[fits.diagram]}), ordering {ordering}: {text}",
                "Draw them with figures.x_gamma; then add statistics or a larger |t_H|, or set analysis.fits.pinned",
            )


def tally(groups: dict[str, list[Fit]], said: Sequence[str] = ()) -> str:
    """How many fits of each group have a finding. Empty if none has."""
    counts = []
    for name, fits in groups.items():
        if found := [fit for fit in fits if any(_findings(fit, said))]:
            worst = max((fit.status for fit in found), key=STATUSES.index)
            remark = "" if worst in UNFLAGGED else f" (at worst {worst})"
            counts.append(f"{len(found)} of {len(fits)} {name}{remark}")
    return f"there is a flag, a data set left out or a single t_H in {', '.join(counts)}" if counts else ""


def _auxiliary_warning(
    fits: Sequence[Fits], apart: Mapping[str, Sequence[Kinematics]], said: Sequence[str]
) -> Iterator[str]:
    """One for all fits that enter no rate."""
    groups: dict[str, list[Fit]] = {}
    for each in fits:
        name = "direct fits" if each.diagram == SUMMED else f"fits of {each.form_factor}"
        groups.setdefault(name, []).extend(each.fits)
    parts = [counts] if (counts := tally(groups, said)) else []
    if differing := [f"{name} at {listed(points)}" for name, points in apart.items() if points]:
        parts.append(f"the direct fit of both flavours is over 2σ from their sum for {' and '.join(differing)}")
    if parts:
        finding = f"Auxiliary fits: {'; '.join(parts)}"
        yield warning(Effect.NONE, finding, "If you use them, look each one up in fits.csv")


def _in_results(fits: Fits, meson: Meson) -> bool:
    return fits.diagram in meson.parts and fits.form_factor in (*MAIN, *LONGITUDINAL_ROWS)


def fit_warnings(
    fits: Sequence[Fits], apart: Mapping[str, Sequence[Kinematics]], spectrum: Spectrum, meson: Meson
) -> Iterator[str]:
    """All of one analysis. `apart` has, by observable, the points where the fit of the summed data disagrees."""
    if any(OBSERVABLES[each.form_factor].formula.slowest == "axial_vector" for each in fits):
        yield from prior_warnings(spectrum)
    solved, said = [fit for each in fits for fit in each.fits if fit.status != "failed"], []
    if solved and all(_ONE_T_H in _findings(fit) for fit in solved):
        said.append(_ONE_T_H)
        yield warning(Effect.BIAS, f"In every fit, {_ONE_T_H}", "Add a value to measure.t_H")
    for each in fits:
        if _in_results(each, meson):
            yield from _diagram_warnings(each, meson, said)
    yield from _auxiliary_warning([each for each in fits if not _in_results(each, meson)], apart, said)
