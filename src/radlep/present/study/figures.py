"""A study's figures."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from radlep.analysis.fitting.records import UNFLAGGED
from radlep.config.output import FigureSettings
from radlep.physics.correlators import Mask
from radlep.present.figures import drawing, rate_plots
from radlep.present.figures.others import Others
from radlep.present.figures.plot import Panel, Plot, Series, side_by_side
from radlep.present.figures.result_plots import FLAGGED, OPEN, against_x, by_current, fitted_curve
from radlep.present.study.tables import FLAGS_OF_PARTS, caveats, errors, statuses, symbols
from radlep.present.tables.shared_tables import SOURCES
from radlep.present.text import X_GAMMA
from radlep.study.records import Limit


def _rows(limit: Limit) -> str:
    return "" if limit.meson.one_flavour else f" The rows are the form factor and each flavour's part. {FLAGS_OF_PARTS}"


def _grid(limit: Limit, panel: Callable[[int, str], Panel]) -> list[list[Panel]]:
    """A panel for each column of the results, from its index and symbol."""
    panels = [panel(index, label) for index, label in enumerate(symbols(limit).values())]
    sums, parts, flavours = panels[: len(limit.status)], panels[len(limit.status) :], len(limit.meson.flavours)
    return [sums, *(parts[start::flavours] for start in range(flavours) if flavours > 1)]


def _ensembles(limit: Limit) -> dict[str, list[int]]:
    """By label, the rows of each ensemble."""
    names = [f"{each.ensemble}, {each.action}" if limit.actions else each.ensemble for each in limit.ensembles]
    rows = {name: [i for i, each in enumerate(names) if each == name] for name in names}
    return {f"{name}, {limit.ensembles[own[0]].a_fm.value:.3f} fm": own for name, own in rows.items()}


def _unflagged(limit: Limit, column: int, entry: int | None = None) -> Mask:
    """Axis: x_γ."""
    return np.isin(list(statuses(limit, entry).values())[column], UNFLAGGED)


def _limit(limit: Limit, column: int) -> list[Series]:
    """As filled and as open points."""
    series = Series("continuum", limit.x_gamma, limit.mean[column], errors(limit)[column])
    return series.filled_where(_unflagged(limit, column))


def continuum(limit: Limit, others: Others) -> Plot:
    ensembles = _ensembles(limit)

    def panel(column: int, label: str) -> Panel:
        sound, flagged = _limit(limit, column)
        band = Series("continuum", limit.x_gamma, limit.mean[column], errors(limit)[column], "curve")
        series = [band if len(limit.x_gamma) > 1 else sound, replace(flagged, label="continuum, flagged")]
        for i, (name, rows) in enumerate(ensembles.items()):
            for row in rows:
                numbers, shift = limit.interpolated[:, column, :, row], side_by_side(i, len(ensembles), 0.012)
                points = Series(name, limit.x_gamma, numbers[0], numbers[1], style=i + 1, shift=shift)
                series += points.filled_where(_unflagged(limit, column, row))
        series += others.series(list(symbols(limit))[column], limit.meson.name, len(ensembles) + 1)
        return against_x(label, series)

    caption = (
        "The limit with its total error, and each ensemble's results at its own masses, interpolated to the same x_γ "
        f"and shifted apart.{_rows(limit)} {OPEN} {caveats(limit)}{others.caption}"
    )
    return Plot("continuum", caption, _grid(limit, panel))


def form_factors(limit: Limit, others: Others) -> Plot:
    def panel(column: int, name: str) -> Panel:
        series = [*_limit(limit, column), *fitted_curve(limit, name), *others.series(name, limit.meson.name)]
        return against_x(symbols(limit)[name], series)

    caption = f"The form factors in the limit, and their curves in x_γ. {FLAGGED}{others.caption}"
    return Plot("form_factors", caption, [[panel(column, name) for column, name in enumerate(limit.status)]])


def extrapolation(limit: Limit, row: int) -> Plot:
    power = min(approach.leading_power for approach in limit.approaches)
    a = np.array([each.a_fm.value for each in limit.ensembles]) ** power

    def panel(column: int, label: str) -> Panel:
        values, error = limit.interpolated[:, column, row]
        moved = limit.at_physical_masses[column, row]
        series = [Series("limit", 0, limit.mean[column, row], errors(limit)[column, row])]
        for i, each in enumerate(limit.approaches):
            own = [one.action == each.action and one.leading_power == each.leading_power for one in limit.ensembles]
            points, fits = (
                [each.action] * 2 if limit.actions else ("moved to the physical masses", "average of the fits")
            )
            series.append(Series(points, a[own], moved[own], error[own], style=1 + 2 * i))
            centre, width = each.band[:, column, row]
            series.append(Series(fits, each.a_fm**power, centre, width, "curve", 1 + 2 * i))
        series.append(Series("as measured", a, values, kind="open", style=2, shift=0.02 * a.max()))
        x_label = "$a$ / fm" if power == 1 else r"$a^2$ / fm$^2$"
        status = list(statuses(limit).values())[column][row]
        title = "" if status in UNFLAGGED else f"rests on a fit that is {status}"
        return Panel(x_label, label, series, title, x_limits=(-0.04 * a.max(), 1.08**power * a.max()))

    caption = (
        f"The extrapolation at x_γ = {limit.x_gamma[row]:g}. The points are moved to the physical masses, and the "
        f"measured values stand to their right.{_rows(limit)}"
    )
    caption += " The limit of a form factor also has the disconnected diagram." if limit.disconnected else ""
    return Plot(f"extrapolation_{row}", caption, _grid(limit, panel))


def budget(limit: Limit) -> Plot:
    def panel(column: int, label: str) -> Panel:
        parts = {"total": errors(limit)} | {
            SOURCES[kind]: part for kind, part in zip(limit.kinds, limit.budget, strict=True)
        }
        shown = [(name, part[column]) for name, part in parts.items() if np.any(part > 0.05 * parts["total"])]
        series = [Series(name, limit.x_gamma, part, kind="joined", style=i) for i, (name, part) in enumerate(shown)]
        _, flagged = replace(series[0], label="total, flagged").filled_where(_unflagged(limit, column))
        series.append(flagged)
        return Panel(X_GAMMA, f"error of {label}", series, y_limits=(0, 1.08 * parts["total"][column].max()))

    caption = "The parts of the error, which add in quadrature. Those below 5% of it everywhere are left out."
    return Plot("budget", f"{caption}{_rows(limit)} {OPEN}", _grid(limit, panel))


def plots_of(limit: Limit, settings: FigureSettings, rows: Iterable[int] | None = None) -> Iterator[Plot]:
    """What each figure shows. The extrapolation is drawn for these rows of continuum.csv, or for the settings' x_γ."""
    others = Others(settings.compare)
    rows = list(rows or settings.rows_of(list(limit.x_gamma)))
    for own in limit.by_current:
        plots = continuum(own, others), form_factors(own, others), budget(own), *(extrapolation(own, i) for i in rows)
        yield from (by_current(plot, own.meson, list(own.status)) for plot in plots)
    yield from rate_plots.rates(limit)


def write_figures(folder: Path, limit: Limit, settings: FigureSettings, processes: int = 1) -> None:
    """Draw every figure as PDF and PNG, with its points as CSV and its caption as text."""
    drawing.save_all([(folder, plot) for plot in plots_of(limit, settings)], settings, processes)
