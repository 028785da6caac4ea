"""Draws a `Plot` with matplotlib, and writes its files."""

import math
import zlib
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pypdfium2
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator

from radlep.config.output import FigureSettings
from radlep.machine.parallel import forked_map
from radlep.present.figures.layout import arrange
from radlep.present.figures.plot import Exit, Panel, Plot, Series
from radlep.present.figures.style import COLOURS, DASHES, MARKERS, styled
from radlep.present.text import with_error

_UP = np.array([(0, -1), (0, 0), (-0.25, -0.4), (0, 0), (0.25, -0.4)])
ARROWS = {True: Outline(_UP), False: Outline(-_UP)}
"""By whether they point up. A filled head would pass for a point with a triangle as its symbol."""


def _draw_series(axes: Axes, series: Series) -> Any:
    x, y, error = series.arrays()
    colour, marker, dashes = (options[series.style % len(options)] for options in (COLOURS, MARKERS, DASHES))
    band: dict[str, Any] = {"color": colour, "alpha": 0.14 if series.style == 0 else 0.22, "linewidth": 0}
    if series.kind == "level":
        line = axes.axhline(y[0], color=colour, linestyle=dashes, linewidth=0.7, zorder=1)
        return axes.axhspan(y[0] - error[0], y[0] + error[0], **band), line
    if series.kind == "curve":
        (line,) = axes.plot(x, y, color=colour, linestyle=dashes)
        if not error.any():
            return line
        shaded = axes.fill_between(x, y - error, y + error, **band)
        if series.hatched:
            hatching: dict[str, Any] = {
                "hatch": "////",
                "facecolor": "none",
                "edgecolor": (colour, 0.4),
                "linewidth": 0,
            }
            return shaded, axes.fill_between(x, y - error, y + error, **hatching), line
        return shaded, line
    if series.kind == "chosen":
        (ring,) = axes.plot(
            x + series.shift, y, "o", color=colour, markersize=10, fillstyle="none", markeredgewidth=1.1
        )
        return ring
    return axes.errorbar(
        x + series.shift,
        y,
        error if error.any() else None,
        color=colour,
        marker=marker,
        markerfacecolor="white" if series.kind == "open" else colour,
        linestyle=dashes if series.kind == "joined" else "none",
        elinewidth=0.7,
    )


def _arrow(axes: Axes, place: Exit, with_value: bool) -> list[Artist]:
    series, edge = place.series, axes.get_xaxis_transform()
    x, y, error = (each[place.index] for each in series.arrays())
    x = np.mean(axes.get_xlim()) if series.kind == "level" else x + series.shift
    colour, at = COLOURS[series.style % len(COLOURS)], (x, 1 if place.above else 0)
    look: dict[str, Any] = {"marker": ARROWS[place.above], "markersize": 16, "markerfacecolor": "none"}
    marks = [axes.add_artist(Line2D(*np.transpose([at]), **look, color=colour, transform=edge))]
    if with_value:
        right = x > np.mean(axes.get_xlim())
        sides: dict[str, Any] = {"ha": "right" if right else "left", "va": "top" if place.above else "bottom"}
        text, offset = with_error(y, error).replace("-", "−"), (-6 if right else 6, -3 if place.above else 3)
        marks.append(axes.annotate(text, at, offset, edge, "offset points", color=colour, **sides))
    return marks


def _mark_exits(axes: Axes, panel: Panel) -> None:
    """Now, and again whenever a user's further points or limits move the axis. A lone outlier shows its value."""
    marks: list[Artist] = []

    def renew(axes: Axes) -> None:
        while marks:
            marks.pop().remove()
        low, high = sorted(axes.get_ylim())
        exits = list(panel.exits((low, high)))
        points = [each for each in exits if each.series.kind in ("points", "open")]
        unseen = [each for each in points if not low <= each.series.arrays()[1][each.index] <= high]
        for place in exits:
            marks.extend(_arrow(axes, place, with_value=unseen == [place] and not panel.y_limits))

    renew(axes)
    axes.callbacks.connect("ylim_changed", renew)


def _draw_panel(axes: Axes, panel: Panel) -> list[tuple[Series, Any]]:
    """Returns the series for the legend, each with its handle."""
    if panel.zero_line:
        axes.axhline(0, color="0.6", linewidth=0.5, zorder=0)
    drawn = [series for series in panel.series if np.isfinite(series.arrays()[1]).any()]
    handles = [_draw_series(axes, series) for series in drawn]
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, title=panel.title)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=panel.integer_x, steps=[1, 2, 5, 10], min_n_ticks=1))
    if not drawn:
        axes.text(0.5, 0.5, "no result", ha="center", va="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
    elif panel.log_y:
        axes.set_yscale("log")
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    # With auto=True the limits hold until a user draws more.
    if drawn and (limits := panel.limits):
        axes.set_ylim(limits, auto=True)
    if drawn and panel.x_limits:
        axes.set_xlim(panel.x_limits, auto=True)
    elif panel.integer_x and (x := [series.arrays()[0] for series in drawn if series.kind != "level"]):
        low, high = min(map(np.min, x)), max(map(np.max, x))
        margin = max(0.5, 0.04 * (high - low))  # so that the outermost points have their ticks
        axes.set_xlim(low - margin, high + margin, auto=True)
    _mark_exits(axes, panel)
    return [(series, handle) for series, handle in zip(drawn, handles, strict=True) if series.in_legend]


def _add_legend(figure: Figure, entries: list[tuple[Series, Any]], settings: FigureSettings) -> int:
    """One for all panels; returns its rows. A label that several series share shows a filled marker if it can."""
    handles = {series.label: handle for series, handle in sorted(entries, key=lambda entry: entry[0].kind == "points")}
    labels = list(dict.fromkeys(series.label for series, _ in sorted(entries, key=lambda entry: entry[0].style)))
    # A letter is under half the font size wide, and a handle with its padding takes four font sizes.
    width = sum(0.45 * len(label) + 4 for label in labels) * settings.font_size / 72
    columns = math.ceil(len(labels) / math.ceil(width / settings.width))
    figure.legend([handles[label] for label in labels], labels, loc="upper center", ncols=columns, borderaxespad=0.1)
    return math.ceil(len(labels) / columns)


def _figure(plot: Plot, settings: FigureSettings) -> Figure:
    columns = max(map(len, plot.rows))
    panel_height = settings.width * {1: 0.42, 2: 0.3, 3: 0.27}.get(columns, 0.25)
    size = settings.width, len(plot.rows) * panel_height + 0.5
    figure = Figure(figsize=size, dpi=settings.dpi)
    panels = {(i, j): panel for i, row in enumerate(plot.rows) for j, panel in enumerate(row)}
    axes = {place: figure.add_axes((0, 0, 1, 1)) for place in panels}
    entries = [entry for place, panel in panels.items() for entry in _draw_panel(axes[place], panel)]
    arrange(figure, axes, _add_legend(figure, entries, settings) if entries else 0, settings.font_size)
    return figure


def draw(plot: Plot, settings: FigureSettings) -> Figure:
    """The figure in the project's style, and in the settings' sizes. It is unknown to pyplot."""
    with styled(settings.font_size):
        return _figure(plot, settings)


def save(folder: Path, plot: Plot, settings: FigureSettings) -> None:
    """Write the figure as PDF and PNG, its points as CSV and its caption as text. No file holds a date."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{plot.name}.csv").write_text(plot.csv(), encoding="utf-8")
    (folder / f"{plot.name}.txt").write_text(plot.full_caption + "\n", encoding="utf-8")
    figure, pdf = draw(plot, settings), BytesIO()
    with styled(settings.font_size):
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    (folder / f"{plot.name}.pdf").write_bytes(pdf.getvalue())
    # A picture of the PDF takes a fifth of the time of a second drawing by matplotlib.
    with pypdfium2.PdfDocument(pdf.getvalue()) as document:
        picture = document[0].render(scale=settings.dpi / 72, rev_byteorder=True).to_pil()
    picture.save(folder / f"{plot.name}.png", dpi=(settings.dpi, settings.dpi), compress_type=zlib.Z_RLE)


def save_all(plots: Iterable[tuple[Path, Plot]], settings: FigureSettings, processes: int) -> None:
    """Each into its folder, on this many cores."""
    largest_first = sorted(plots, key=lambda each: -sum(map(len, each[1].rows)))
    forked_map(lambda each: save(*each, settings), largest_first, processes)
