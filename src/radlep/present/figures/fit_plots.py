"""Figures of single fits: data with their bands, stability scans, and the two-point functions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from radlep.analysis.fitting.paper.fits import VARIATIONS
from radlep.analysis.fitting.records import FLAGS, Bands, Fit, Fits
from radlep.analysis.fitting.scans import Scan
from radlep.analysis.fitting.towers import WIDENINGS
from radlep.analysis.pipeline import Pipeline
from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import BOTH, Curve
from radlep.analysis.two_point.states import TwoPointFit
from radlep.physics.correlators import ORDERINGS, ORIGINS, Integers
from radlep.physics.diagrams import DISCONNECTED, SUMMED
from radlep.physics.kinematics import Kinematics, momentum_text
from radlep.physics.observables import DECAY_CONSTANT, MAIN, METHODS_BENCHMARK
from radlep.present.figures.plot import Panel, Plot, Series, in_rows, side_by_side
from radlep.present.figures.result_plots import method_label
from radlep.present.text import symbol

ORIGIN_TITLES = dict(zip(ORIGINS, ("weak at origin", "EM at origin"), strict=True))
_T = "$T/a$"
_STEP = 0.13
_SLIGHT = 0.01
"""A fit with less weight is drawn open."""


def _y_label(analysis: Pipeline, form_factor: str, diagram: str, ordering: str) -> str:
    return symbol(form_factor, analysis.inputs.meson.parts.get(diagram), None if ordering == BOTH else ordering)


def _where(point: Kinematics, x_gamma: float) -> str:
    moving = f" and p_H = {momentum_text(point.meson)}" if any(point.meson) else ""
    return f"x_γ = {x_gamma:.2f}, where p_γ = {momentum_text(point.photon)}{moving} in units of 2π/L"


def _result(fits: Fits, index: int) -> Series:
    constant = fits.fits[index].parameters["F"]
    return Series("fitted limit", 0, constant.value, constant.error, "level")


def _with_fit(label: str, x: Integers, bands: Bands, style: int, shift: float) -> list[Series]:
    used = bands.used
    points = Series(label, x, bands.data, bands.data_error, style=style, shift=shift).filled_where(used)
    return [*points, Series(label, x[used], bands.fitted[used], bands.fitted_error[used], "curve", style)]


def _flagged(title: str, fit: Fit) -> str:
    return f"{title} ({fit.status})" if fit.status in FLAGS else title


def data_panel(analysis: Pipeline, fits: Fits, index: int, number: int, title: str = "") -> Panel:
    """One data set of one fit: against T for each t_H or, for the 4d methods, against t_H for each T."""
    fit, bands = fits.fits[index], fits.bands[(fits.bands.fit == index) & (fits.bands.data_set == number)]
    choice = fit.choices[number]
    along_T = not choice.data_set.method.startswith("4d")
    x, groups = (bands.T, -bands.t_H) if along_T else (-bands.t_H, bands.T)
    series = [_result(fits, index)]
    for i, group in enumerate(distinct := np.unique(groups)):
        label, own = f"$-t_H/a = {group}$" if along_T else f"$T/a = {group}$", groups == group
        series += _with_fit(label, x[own], bands[own], i + 1, side_by_side(i, len(distinct), _STEP))
    title = title or ORIGIN_TITLES[choice.data_set.origin]
    if not choice.used:
        title += ", left out"
    elif np.isfinite(fit.largest_residual_p_value):
        title += f", $p = {fit.largest_residual_p_value:.2g}$"
    y_label = _y_label(analysis, fits.form_factor, fits.diagram, fit.ordering)
    return Panel(_T if along_T else "$-t_H/a$", y_label, series, _flagged(title, fit), integer_x=True)


def _step_panels(analysis: Pipeline, fits: Fits, steps: Bands, index: int) -> list[Panel]:
    """One fit's steps, their residuals, and those of the sums."""
    fit, own = fits.fits[index], (steps.fit == index) & np.isfinite(steps.fitted)
    groups = sorted(set(zip(steps.data_set[own], -steps.t_H[own], strict=True)))
    data, of_steps, of_sums = [], list[Series](), list[Series]()
    for i, (number, distance) in enumerate(groups):
        rows, shift = own & (steps.data_set == number) & (steps.t_H == -distance), side_by_side(i, len(groups), _STEP)
        label, T = f"{ORIGIN_TITLES[fit.choices[number].data_set.origin]}, $-t_H/a = {distance}$", steps.T[rows]
        data += _with_fit(label, T, steps[rows], i + 1, shift)
        for series, bands in (of_steps, steps[rows]), (of_sums, fits.bands[rows]):
            series += Series(label, T, np.asarray(bands.pulls), style=i + 1, shift=shift).filled_where(bands.used)
    y_label = "step of " + _y_label(analysis, fits.form_factor, fits.diagram, fit.ordering)
    height = 1.1 * max(3, *(np.abs(each.y).max(initial=0) for each in (*of_steps, *of_sums)))
    residuals = partial(Panel, _T, "residual / its error", integer_x=True, zero_line=True, y_limits=(-height, height))
    return [
        Panel(_T, y_label, data, _flagged("data and fit", fit), integer_x=True, zero_line=True),
        residuals(of_steps, f"steps, $p = {fit.p_value:.2g}$"),
        residuals(of_sums, f"sums, $p = {fit.largest_residual_p_value:.2g}$"),
    ]


def steps(analysis: Pipeline, name: str, point: int) -> Iterator[Plot]:
    """Where towers are fitted."""
    results = analysis.results.form_factors
    rows = [
        _step_panels(analysis, fits, fits.steps, index)
        for fits in analysis.fits
        if fits.steps and fits.form_factor == name and fits.diagram in analysis.inputs.meson.parts
        for index, fit in enumerate(fits.fits)
        if fit.point == results.points[point] and np.isfinite(fit.largest_residual)
    ]
    if rows:
        yield Plot(
            f"steps_{name}_{point}",
            f"What is fitted for {name} at {_where(results.points[point], results.x_gamma.value[point])}. Left: the "
            "steps F(T) - F(T - 1) with statistical errors, and the fit. Middle: their residuals, with the p-value of "
            "χ². Right: the residuals of the time sums, with the chance p that noise alone makes the largest of them "
            "so large. Neighbouring points share most of their noise, so even a sound fit has runs of one sign.",
            rows,
        )


def _stability_panel(analysis: Pipeline, scan: Scan, fits: Fits, index: int, number: int, title: str) -> Panel:
    fit = fits.fits[index]
    place, used = fit.choices[number].data_set, fit.choices[number].used
    choice, trials = scan.of(fit.point, fit.ordering, place.origin)
    trials = trials[trials.form == trials.form.min(initial=np.iinfo(int).max)]
    along_T = not place.method.startswith("4d")
    x = trials.T_min if along_T else trials.distance
    groups = trials.distance if along_T else 0 * x
    nearest = sorted(sorted(set(groups.tolist()), key=lambda distance: (abs(distance - choice.distance), distance))[:3])
    series = [_result(fits, index)]
    for i, group in enumerate(nearest):
        label, style = (f"distance {group}", group) if len(nearest) > 1 else ("fit of one range", 0)
        shift, own = side_by_side(i, len(nearest), _STEP), groups == group
        chosen = own & (trials.T_min == choice.T_min) & (trials.distance == choice.distance) & used
        tried = Series(label, x[own], trials.value[own], trials.error[own], style=style, shift=shift)
        series += tried.filled_where(trials.stable[own])
        series.append(Series("chosen range", x[chosen], trials.value[chosen], trials.error[chosen], "chosen", 0, shift))
    x_label = r"$T_\mathrm{min}/a$" if along_T else "smallest distance from the meson's source"
    y_label = _y_label(analysis, fits.form_factor, fits.diagram, fit.ordering)
    return Panel(x_label, y_label, series, title + ("" if used else ", left out"), integer_x=True)


def _variations_panel(analysis: Pipeline, fits: Fits, index: int) -> Panel:
    values, errors = (each[: len(VARIATIONS), index] for each in (fits.variations, fits.variation_errors))
    numbers, middle = np.arange(1, len(values) + 1), len(values) // 2
    series = [
        _result(fits, index),
        Series("varied range", numbers, values, errors, style=1),
        Series("chosen range", numbers[middle], values[middle], errors[middle], "chosen"),
    ]
    return Panel(
        "variation",
        _y_label(analysis, fits.form_factor, fits.diagram, fits.fits[index].ordering),
        series,
        integer_x=True,
    )


def _average_panels(analysis: Pipeline, fits: Fits, index: int) -> tuple[Panel, Panel]:
    """The fits of one average: against their range, and against their weight."""
    fit, weights = fits.fits[index], np.asarray(fits.weights)[:, index]
    count = np.isfinite(weights).sum()
    values, errors, weights = (
        each[:count].reshape(-1, len(WIDENINGS))
        for each in (fits.variations[:, index], fits.variation_errors[:, index], weights)
    )
    T_min = min(choice.T_min for choice in fit.choices if choice.used) + np.arange(len(values))
    average = Series("average", 0, fits.limits.value[index], fits.limits.error[index], "level")
    by_range, by_weight = [average], [average]
    for i, widening in enumerate(WIDENINGS):
        label, shift = f"priors × {widening:g}", side_by_side(i, len(WIDENINGS), _STEP)
        each, weighty = Series(label, T_min, values[:, i], errors[:, i], style=i + 1), weights[:, i] >= _SLIGHT
        by_range += replace(each, shift=shift).filled_where(weighty)
        by_weight += replace(each, x=weights[:, i]).filled_where(weighty)
    y_label = _y_label(analysis, fits.form_factor, fits.diagram, fit.ordering)
    return Panel(r"$T_\mathrm{min}/a$", y_label, by_range, integer_x=True), Panel("weight", y_label, by_weight)


def final_fits(analysis: Pipeline, name: str, point: int) -> Iterator[Plot]:
    kinematics = analysis.results.form_factors.points[point]
    where = _where(kinematics, analysis.results.form_factors.x_gamma.value[point])
    diagrams = [
        (scan, fits)
        for scan, fits in zip(analysis.scans, analysis.fits, strict=True)
        if fits.form_factor == name and fits.diagram in analysis.inputs.meson.flavours
    ]
    data, stability, variations = [], [], []
    for ordering in ORDERINGS:
        index = diagrams[0][1].index(kinematics, ordering)
        averages = [
            _average_panels(analysis, fits, index) if fits.fits[index].averaged else None for _, fits in diagrams
        ]
        pairs = list(zip(diagrams, averages, strict=True))
        variations.append([own[1] if own else _variations_panel(analysis, each[1], index) for each, own in pairs])
        for number, choice in enumerate(diagrams[0][1].fits[index].choices):
            title = ORIGIN_TITLES[choice.data_set.origin]
            data.append([data_panel(analysis, fits, index, number) for _, fits in diagrams])
            if not (number and all(averages)):  # an average has both three-point functions in one panel
                row = [
                    own[0] if own else _stability_panel(analysis, *each, index, number, title) for each, own in pairs
                ]
                stability.append(row)
    kinds = {fit.averaged for _, fits in diagrams for fit in fits.fits if fit.point == kinematics}

    def caption(averaged: str, paper: str) -> str:
        return " ".join(text for kind, text in ((True, averaged), (False, paper)) if kind in kinds)

    yield Plot(
        f"fits_{name}_{point}",
        f"The time sums for {name} at {where}. Filled points are fitted, and the coloured bands are the fit. The grey "
        "band is its limit of large T and a distant source, which both three-point functions share. Errors are "
        "statistical."
        + caption(
            " The fit is to the steps of these sums, whose noise adds up, so a whole series may stray from its band. p "
            f"is the chance that noise alone makes one stray so far; steps_{name}_{point} shows the residuals.",
            "",
        ).rstrip(),
        data,
    )
    yield Plot(
        f"stability_{name}_{point}",
        caption(
            f"The fits that are averaged for {name} at {where}, for three widths of the priors on excited states. With "
            "each step in T_min, the range also ends one slice further from the meson's source. Open points have less "
            "than 1% of the weight. The band is the average with its total error.",
            f"Fits of each data set alone for {name} at {where}. They start at T_min and end at the given distance "
            "from the meson's source; the three distances nearest the chosen one are shown. Filled points are stable "
            "ranges. The band is the combined fit.",
        ),
        stability,
    )
    yield Plot(
        f"variations_{name}_{point}",
        caption(
            f"The fits that are averaged for {name} at {where}, against their weight. Their spread enters the "
            "fit-range error. Open points have less than 1% of the weight. The band is the average with its total "
            "error.",
            f"The combined fits for {name} at {where}, with both T_min and the distance each moved by -1, 0 and +1. "
            "T_min of the sum toward the meson's source changes slowest and the distance fastest. The scatter enters "
            "the fit-range error.",
        ),
        variations,
    )


def disconnected(analysis: Pipeline, names: Sequence[str], point: int) -> Iterator[Plot]:
    """Its time sums, where the results include it."""
    results = analysis.results.form_factors
    kinematics = results.points[point]
    rows = [
        [data_panel(analysis, fits, fits.index(kinematics, ordering), 0) for ordering in ORDERINGS]
        for fits in analysis.fits
        if fits.diagram == DISCONNECTED and fits.form_factor in names
    ]
    if rows:
        caption = (
            f"The disconnected diagram's time sums at {_where(kinematics, results.x_gamma.value[point])}, with "
            "statistical errors. The coloured bands are the fit, and the grey band is its limit."
        )
        yield Plot(f"fits_disconnected_{point}", caption, rows)


def method_fits(analysis: Pipeline, x_gamma: float) -> Iterator[Plot]:
    """Each method's scans beside its data, at its point nearest to this x_γ."""
    for result in analysis.methods.results:
        if not result.scans:
            continue
        point = int(np.argmin(abs(result.form_factors.x_gamma.value - x_gamma)))
        kinematics, title = result.form_factors.points[point], method_label(result)
        rows = [
            [_stability_panel(analysis, scan, fits, index, 0, title), data_panel(analysis, fits, index, 0, title)]
            for scan, fits in zip(result.scans, result.fits, strict=True)
            for index, fit in enumerate(fits.fits)
            if fit.point == kinematics
        ]
        yield Plot(
            f"methods_stability_{result.method}_{result.source}",
            f"The {result.method} method on {result.source} sources at "
            f"{_where(kinematics, result.form_factors.x_gamma.value[point])}. Left: fits over each range, filled where "
            "stable. Right: the data, filled where fitted. The bands are the global fit.",
            rows,
        )


def time_sums(analysis: Pipeline, point: int) -> Plot:
    curves = analysis.integrals.main

    def series(curve: Curve) -> Series:
        exists, i = curve.exists[0], ORIGINS.index(curve.origin)
        values = curve.values[:, 0, exists]
        T, shift = np.array(curve.T)[exists], side_by_side(i, len(ORIGINS), _STEP)
        return Series(ORIGIN_TITLES[curve.origin], T, values[0], error(values), style=i + 1, shift=shift)

    def panel(name: str, ordering: str) -> Panel:
        own = list(map(series, curves.curves(name, SUMMED, point, ordering)))
        return Panel(_T, symbol(name, None, ordering), own, integer_x=True)

    names = [name for name in curves.form_factors if name in (*MAIN, DECAY_CONSTANT)]
    rows = [[panel(name, ordering) for ordering in ORDERINGS] for name in names]
    where = _where(curves.points[point].kinematics, curves.points[point].x_gamma[0])
    return Plot(
        f"compare_time_sums_{point}",
        "The time sums I(T) of both three-point functions, normalised as form factors, at t_H = "
        f"{curves.sums[0].t_H[0]} and {where}. In each ordering one of them ends at the meson's source, and the other "
        "goes on.",
        rows,
    )


def source_errors(analysis: Pipeline, x_gamma: float) -> Iterator[Plot]:
    sets = {curves.source: curves for curves in analysis.integrals.methods if curves.method == "3d"}
    if not {"point", "wall"} <= sets.keys() or not sets["wall"].points:
        return
    point = min(sets["wall"].points, key=lambda each: abs(each.x_gamma[0] - x_gamma))
    panels = []
    for ordering in ORDERINGS:
        points, walls = (
            sets[kind].curves(METHODS_BENCHMARK, SUMMED, sets[kind].index(point.kinematics), ordering)[0]
            for kind in ("point", "wall")
        )
        series = [Series("equal errors", 0, 1.0, kind="level", in_legend=False)]
        for i, t_H in enumerate(t_H for t_H in walls.t_H if t_H in points.t_H):
            above, below = (error(c.values[:, c.t_H.index(t_H), c.exists[c.t_H.index(t_H)]]) for c in (points, walls))
            series.append(Series(f"$-t_H/a = {-t_H}$", walls.T[: len(below)], above / below, 0, "joined", i + 1))
        panels.append(
            Panel(_T, "point error / wall error", series, symbol(METHODS_BENCHMARK, None, ordering), integer_x=True)
        )
    yield Plot(
        "compare_source_errors",
        "The statistical error from all point sources over that from all walls, at "
        f"{_where(point.kinematics, point.x_gamma[0])}. Their numbers can differ widely: see the table costs.",
        [panels],
    )


def _effective_mass(analysis: Pipeline, fit: TwoPointFit, styles: Sequence[str]) -> Panel:
    t = np.arange(fit.effective_mass.shape[-1])
    spread = float(fit.energy.error)
    series = [Series("ground state", 0, fit.energy.value, spread, "level")]
    for i, name in enumerate(fit.correlators):
        label = _correlator_label(fit, name)
        (mass, mass_error), (band, band_error) = fit.effective_mass[:, i], fit.band[:, i]
        used, style = (t >= fit.t_min) & (t < fit.t_max[i]), styles.index(label) + 1
        shown, shift = used | ((t > 0) & (t < max(fit.t_max) + 3)), side_by_side(i, len(fit.correlators), _STEP)
        points = Series(label, t[shown] + 0.5, mass[shown], mass_error[shown], style=style, shift=shift)
        series += points.filled_where(used[shown])
        series.append(Series(label, t[used] + 0.5, band[used], band_error[used], "curve", style))
    room = max(0.12 * fit.energy.value, 4 * spread)
    limits = (fit.energy.value - room, fit.energy.value + 2 * room) if np.isfinite(room) else None
    title = analysis.inputs.meson.channel_name(fit.channel).replace("_", " ")
    title += f" ({fit.status})" if fit.status in FLAGS else ""
    return Panel("$t/a$", r"$a m_\mathrm{eff}$", series, title, integer_x=True, y_limits=limits)


def _correlator_label(fit: TwoPointFit, name: str) -> str:
    return name.removeprefix(fit.channel + " ") + " sink"


def spectrum(analysis: Pipeline) -> Iterator[Plot]:
    found = analysis.spectrum
    at_rest = [fit for fit in found.fits if not any(fit.momentum) and not fit.channel.endswith("quark_pseudoscalar")]
    styles = list(dict.fromkeys(_correlator_label(fit, name) for fit in at_rest for name in fit.correlators))
    panels = [_effective_mass(analysis, fit, styles) for fit in at_rest]
    yield Plot(
        "spectrum_effective_masses",
        "Effective masses at rest, without the backward wave: the meson, its vector and axial-vector partners, and "
        "each flavour's own vector meson (connected part). The coloured bands are the fit with the largest weight, "
        "and filled points lie in its range.",
        in_rows(panels, 2),
    )

    def dispersion(channel: str) -> Panel:
        relation, fits = found.states[channel], [fit for fit in found.fits if fit.channel == channel and fit.usable]
        p_squared = np.array([found.p_squared(fit.momentum) for fit in fits])
        energies = np.array([fit.energy.samples for fit in fits]).reshape(len(fits), len(found.mass.samples)).T
        inside = p_squared <= relation.max_p_squared + 1e-9
        grid = np.linspace(0, p_squared.max(initial=0), 30)
        curve = np.transpose([relation(each) for each in grid])
        series = [
            *Series("two-point fit", p_squared, energies[0], error(energies)).filled_where(inside),
            Series("dispersion relation", grid, curve[0], error(curve), "curve", 1),
            Series("continuum", grid, np.sqrt(relation.mass.value**2 + grid), 0, "curve", 2),
        ]
        return Panel("$(ap)^2$", "$aE$", series, channel)

    yield Plot(
        "spectrum_dispersion",
        "The energies of the meson and of its vector partner, with the relation E = m + α p² + β p⁴ that is fitted to "
        "the filled points. Beyond them E² rises as p² does. Errors are statistical. Momenta in different directions "
        "can have the same p².",
        [[dispersion("pseudoscalar"), dispersion("vector")]],
    )
