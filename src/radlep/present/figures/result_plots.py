"""Figures against x_γ: the results, the paper's comparisons, and the comparison of methods."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from radlep.analysis.fitting.records import FLAGS, UNFLAGGED
from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.final import CurvesAndRates, result_columns
from radlep.analysis.results.form_factors import FormFactors
from radlep.analysis.results.methods import MethodResult, costs_of
from radlep.analysis.time_sums.curves import BOTH
from radlep.physics.correlators import ORDERINGS
from radlep.physics.meson import Meson
from radlep.physics.observables import METHODS_BENCHMARK, OBSERVABLES, TENSOR_ROWS, main_of
from radlep.present.figures.others import Others
from radlep.present.figures.plot import Panel, Plot, Series, side_by_side
from radlep.present.text import X_GAMMA, in_figure, results_in_words, symbol, tensor_note, tensor_scheme

_STEP = 0.009
OPEN = "An open symbol rests on a fit that is poor or unstable."
FLAGGED = "An open symbol or a hatched band rests on a fit that is poor or unstable."
_BAND = "The band is the fit of a pole and a parabola."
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
) -> list[Series]:
    found = results.estimate(name, part, ordering)
    series = Series(label, results.x_gamma.value, found.value, found.error, style=style, shift=shift)
    return series.filled_where(np.isin(results.status(name, part, ordering), UNFLAGGED))


def against_x(y_label: str, series: list[Series], result: bool = True) -> Panel:
    """A result is shown whole and with its zero. A comparison may leave its noisiest points off the axis."""
    largest = max(float(np.max(each.arrays()[0], initial=1.0)) for each in series)
    smallest = min(float(np.min(each.arrays()[0] + each.shift, initial=0.0)) for each in series)
    limits = smallest - 0.02 if smallest < 0 else 0, 1.04 * largest
    return Panel(X_GAMMA, y_label, series, zero_line=result, x_limits=limits, whole=result)


def fitted_curve(results: CurvesAndRates, name: str) -> Iterator[Series]:
    """Of one form factor, if it has one."""
    if band := results.bands.get(name):
        flagged = results.curve_status(name) in FLAGS
        label = "fitted curve, flagged" if flagged else "fitted curve"
        yield Series(label, band.x_gamma, band.value, band.error, "curve", hatched=flagged)


def by_current(plot: Plot, meson: Meson, names: Sequence[str]) -> Plot:
    """A plot of the tensor form factors has a name of its own, and says their scheme."""
    if names[0] not in TENSOR_ROWS:
        return plot
    top = [replace(panel, title=panel.title or in_figure(tensor_scheme(meson))) for panel in plot.rows[0]]
    return Plot(f"{plot.name}_tensor", plot.caption + tensor_note(meson, names), [top, *plot.rows[1:]])


def form_factors(analysis: Pipeline, others: Others, names: Sequence[str]) -> Plot:
    results, meson = analysis.results.form_factors, analysis.inputs.meson

    both = "both diagrams" if meson.one_flavour else "both flavours"

    def total(name: str) -> Panel:
        ours = [
            *_points("all diagrams" if results.disconnected else both, results, name),
            *fitted_curve(analysis.results, name),
        ]
        return against_x(symbol(name), [*ours, *others.series(name, meson.name)])

    def flavours(name: str) -> Panel:
        columns = result_columns(meson, [name]) | results.disconnected
        parts = {column: diagram for column, (own, diagram) in columns.items() if diagram and own == name}
        series = []
        for i, (column, diagram) in enumerate(parts.items()):
            label, shift = f"photon from {meson.flavours.get(diagram, 'the sea')}", side_by_side(i, len(parts), _STEP)
            series += [*_points(label, results, name, diagram, BOTH, i + 1, shift), *others.series(column, meson.name)]
        return against_x(symbol(name, "q"), series)

    rows, shown = [list(map(total, names))], f"{results_in_words(meson)}, with total errors."
    if not meson.one_flavour:
        rows.append(list(map(flavours, names)))
        shown = "The form factors with their total errors (top), and each flavour's part, shifted apart (bottom)."
    return by_current(Plot("form_factors", f"{shown} {_BAND} {FLAGGED}{others.caption}", rows), meson, names)


def mesons(analyses: Mapping[str, Pipeline], others: Others) -> Plot:
    """The top row of `form_factors` for each meson, by name."""
    rows = [
        [replace(panel, title=in_figure(name)) for panel in plot.rows[0]]
        for name, analysis in analyses.items()
        for plot in [form_factors(analysis, others, main_of(analysis.inputs.meson))]
    ]
    caption = f"Each meson's form factors with their total errors. {_BAND} {FLAGGED}{others.caption}"
    return Plot("form_factors", caption, rows)


def _compared(
    cases: Mapping[str, FormFactors], y_label: str, name: str, part: str | None = None, ordering: str = BOTH
) -> Panel:
    series = [
        each
        for i, (label, results) in enumerate(cases.items())
        for each in _points(label, results, name, part, ordering, i, side_by_side(i, len(cases), _STEP))
    ]
    return against_x(y_label, series, result=False)


def comparisons(analysis: Pipeline, main: Sequence[str]) -> Iterator[Plot]:
    def panel(setting: str, name: str, part: str | None = None, ordering: str = BOTH) -> Panel:
        labels = _LABELS[setting]
        others = {
            labels[each.value]: each.form_factors
            for each in analysis.comparisons
            if each.setting == setting and each.form_factor == name
        }
        curves = analysis.integrals.main
        used = {"subtraction": curves.subtraction, "sources": curves.source_setting}
        own = labels[used[setting]] if setting in used else next(each for each in labels.values() if each not in others)
        y_label = symbol(name, part and analysis.inputs.meson.flavours[part], None if ordering == BOTH else ordering)
        return _compared({own: analysis.results.form_factors} | others, y_label, name, part, ordering)

    meson = analysis.inputs.meson
    parts = () if meson.one_flavour else tuple(meson.flavours)
    held = "Fit forms and ranges are those of the analysis itself."
    plots: dict[str, tuple[str, list[list[tuple[Any, ...]]]]] = {
        "sources": (
            f"The form factors with and without the help of the wall sources. {held}",
            [[(name,) for name in main]],
        ),
        "directions": (
            f"{results_in_words(meson)}, by the photon momenta that are averaged, and without the outermost sites of "
            f"the box. Only axes of one length are equivalent. {held}",
            [[(name, part) for name in main] for part in (None, *parts)],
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
        if any(each.setting == setting and each.form_factor in main for each in analysis.comparisons):
            rows = [[panel(setting, *place) for place in row] for row in grid]
            yield by_current(Plot(f"compare_{setting}", f"{caption} {_SHIFTED} {OPEN}", rows), meson, main)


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
        f"The vector form factor by method and kind of source, from global fits. {_SHIFTED} {OPEN}",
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
    y_label = rf"$\sigma^2({OBSERVABLES[METHODS_BENCHMARK].symbol}) \times$ solves"
    if series:
        yield Plot(
            "methods_cost",
            "The squared error times all of a method's propagator solves, which does not depend on the number of "
            "configurations. The lowest method reaches a given precision most cheaply. Its solves serve all its "
            "momenta.",
            [[Panel(X_GAMMA, y_label, series, log_y=True)]],
        )
