"""Figures against x_γ: the results, the paper's comparisons, and the comparison of methods."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from radlep.analysis.fitting.records import UNFLAGGED
from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.form_factors import FormFactors
from radlep.analysis.results.methods import MethodResult, costs_of
from radlep.analysis.time_sums.curves import BOTH
from radlep.physics.correlators import ORDERINGS
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.observables import METHODS_BENCHMARK, OBSERVABLES, main_of
from radlep.present.figures.plot import Panel, Plot, Series, side_by_side
from radlep.present.text import X_GAMMA, symbol

if TYPE_CHECKING:
    from radlep.study.records import Limit

_STEP = 0.009
_OPEN = "An open symbol marks a fit that is poor or unstable."
_SHIFTED = "Points at the same x_γ are shifted apart."

_LABELS = {
    "sources": {
        "control_variates": "with control variates",
        "improved": "with the ratio",
        "point": "point sources alone",
    },
    "directions": {
        "all": "all equivalent directions",
        "one_axis": r"$\pm p_\gamma$",
        "one_direction": r"$+p_\gamma$",
        "trimmed": "without the outermost sites",
    },
    "subtraction": {method: f"method {method}" for method in ("I", "II", "III")},
    "origins": {
        "both": "combined",
        "weak_at_origin": "weak current at the origin",
        "em_at_origin": "EM current at the origin",
    },
}


def _points(
    label: str,
    results: FormFactors,
    name: str,
    part: str | None = None,
    ordering: str = BOTH,
    style: int = 0,
    shift: float = 0,
) -> Iterator[Series]:
    estimate = results.estimate(name, part, ordering)
    unflagged = np.isin(results.status(name, part, ordering), UNFLAGGED)
    for rows, open_symbols in ((unflagged, False), (~unflagged, True)):
        x, y, error = results.x_gamma.value[rows], estimate.value[rows], estimate.error[rows]
        yield Series(label, x, y, error, "open" if open_symbols else "points", style, shift)


def _against_x(y_label: str, series: list[Series], zero_line: bool = True) -> Panel:
    largest = max(float(np.max(each.x, initial=1.0)) for each in series)
    return Panel(X_GAMMA, y_label, series, zero_line=zero_line, x_limits=(0, 1.04 * largest))


def form_factors(analysis: Pipeline) -> Plot:
    results, main = analysis.results.form_factors, main_of(analysis.inputs.meson)

    def total(name: str) -> Panel:
        series = list(_points("both flavours", results, name))
        if band := analysis.results.bands.get(name):
            series.append(Series("fitted curve", band.x_gamma, band.value, band.error, "curve"))
        return _against_x(symbol(name), series)

    def flavours(name: str) -> Panel:
        series = [
            each
            for i, (diagram, flavour) in enumerate(analysis.inputs.meson.flavours.items())
            for each in _points(
                f"photon from {flavour}",
                results,
                name,
                diagram,
                style=i + 1,
                shift=side_by_side(i, len(DIAGRAMS), _STEP),
            )
        ]
        return _against_x(symbol(name, "q"), series)

    return Plot(
        "form_factors",
        "The form factors with their total errors (top), and each flavour's part (bottom). The band is the fit of a "
        f"pole and a parabola. The two flavours are shifted apart in x_γ. {_OPEN}",
        [[total(name) for name in main], [flavours(name) for name in main]],
    )


def mesons(analyses: Mapping[str, Pipeline]) -> Plot:
    """The top row of `form_factors` for each meson, by name."""
    rows = [
        [replace(panel, title=name.replace("$", r"\$")) for panel in form_factors(analysis).rows[0]]
        for name, analysis in analyses.items()
    ]
    caption = "Each meson's form factors with their total errors. The band is the fit of a pole and a parabola."
    return Plot("form_factors", f"{caption} {_OPEN}", rows)


def rates(analysis: "Pipeline | Limit") -> Iterator[Plot]:
    labels = {3: "total", 0: "point-like", 1: "interference, modulus", 2: "structure-dependent"}
    panels = []
    for lepton in analysis.results.leptons:
        mean, error = lepton.branching_spectrum
        series = [
            Series(label, lepton.x_gamma, abs(mean[part]), error[part], "curve", style)
            for style, (part, label) in enumerate(labels.items())
        ]
        limits = abs(mean).max(axis=1).min() / 100, 3 * mean.max()
        panels.append(Panel(X_GAMMA, r"$d\mathcal{B}/dx_\gamma$", series, lepton.name, log_y=True, y_limits=limits))
    if panels:
        caption = "The photon spectrum of the branching fraction and its three parts, from the fitted curves."
        yield Plot("rates", caption, [panels[start : start + 3] for start in range(0, len(panels), 3)])


def _compared(
    cases: Mapping[str, FormFactors], y_label: str, name: str, part: str | None = None, ordering: str = BOTH
) -> Panel:
    series = [
        each
        for i, (label, results) in enumerate(cases.items())
        for each in _points(label, results, name, part, ordering, i, side_by_side(i, len(cases), _STEP))
    ]
    return _against_x(y_label, series, zero_line=False)


def comparisons(analysis: Pipeline) -> Iterator[Plot]:
    def panel(setting: str, name: str, part: str | None = None, ordering: str = BOTH) -> Panel:
        labels = _LABELS[setting]
        others = {
            labels[each.value]: each.form_factors
            for each in analysis.comparisons
            if each.setting == setting and each.form_factor == name
        }
        curves = analysis.integrals.main
        used = {
            "subtraction": curves.subtraction,
            "sources": "control_variates" if curves.ratio_choices is None else "improved",
        }
        own = labels[used[setting]] if setting in used else next(each for each in labels.values() if each not in others)
        y_label = symbol(name, part and analysis.inputs.meson.flavours[part], None if ordering == BOTH else ordering)
        return _compared({own: analysis.results.form_factors} | others, y_label, name, part, ordering)

    main = main_of(analysis.inputs.meson)
    held = "Fit forms and ranges are those of the analysis itself."
    plots: dict[str, tuple[str, list[list[tuple[Any, ...]]]]] = {
        "sources": (
            f"The form factors with and without the help of the wall sources. {held}",
            [[(name,) for name in main]],
        ),
        "directions": (
            f"The form factors and each flavour's part, by the photon momenta that are averaged. {held}",
            [[(name, part) for name in main] for part in (None, *analysis.inputs.meson.flavours)],
        ),
        "subtraction": (
            "The structure-dependent axial form factor by the three ways to remove the point-like term, each with its "
            "own fit form and ranges. Lattice artefacts in methods I and II grow as 1/x_γ.",
            [[(name,) for name in main if OBSERVABLES[name].subtractions]],
        ),
        "origins": (
            "The form factors and their two time orderings, from each three-point function alone and from both.",
            [[(name, None, ordering) for name in main] for ordering in (BOTH, *ORDERINGS)],
        ),
    }
    for setting, (caption, grid) in plots.items():
        if any(each.setting == setting for each in analysis.comparisons):
            rows = [[panel(setting, *place) for place in row] for row in grid]
            yield Plot(f"compare_{setting}", f"{caption} {_SHIFTED} {_OPEN}", rows)


def method_label(result: MethodResult) -> str:
    name = {"combined": "3d with 4d-split"}.get(result.method, result.method)
    return f"{name}, {result.source}"


def methods(analysis: Pipeline) -> Iterator[Plot]:
    results = analysis.methods.results
    if not results:
        return
    cases = {method_label(result): result.form_factors for result in results}
    yield Plot(
        "methods",
        f"The vector form factor by method and kind of source, from global fits. {_SHIFTED} {_OPEN}",
        [[_compared(cases, symbol(METHODS_BENCHMARK), METHODS_BENCHMARK)]],
    )
    series = []
    for i, result in enumerate(results):
        solves = len(analysis.sampling.used) * sum(
            cost.solves_per_configuration for cost in costs_of(result, analysis.integrals, analysis.sampling)
        )
        if solves:
            x, error = result.form_factors.x_gamma.value, result.form_factors.estimate(METHODS_BENCHMARK).error
            series.append(
                Series(method_label(result), x, error**2 * solves, style=i, shift=side_by_side(i, len(results), _STEP))
            )
    if series:
        yield Plot(
            "methods_cost",
            "The squared error times all of a method's propagator solves, which does not depend on the number of "
            "configurations. The lowest method reaches a given precision most cheaply. Its solves serve all its "
            "momenta.",
            [
                [
                    Panel(
                        X_GAMMA,
                        rf"$\sigma^2({OBSERVABLES[METHODS_BENCHMARK].symbol}) \times$ solves",
                        series,
                        log_y=True,
                    )
                ]
            ],
        )
