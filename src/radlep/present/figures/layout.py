"""Where the panels of a figure go.

The margins follow from the font size and the tick labels' lengths. matplotlib's own layout engines measure every
text instead, which takes as long as drawing the figure twice.
"""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# In units of the font size.
_PAD = 0.45
_LABEL = 1.6
_DIGIT = 0.5
_LEGEND_ROW = 1.55


def _tick_labels(axes: Axes) -> tuple[float, bool]:
    """The width of the y axis's widest tick label, and whether a power of ten stands above the axis."""
    low, high = sorted(axes.get_ylim())
    if axes.get_yscale() == "log":
        return (2.6 if high > 100 * low else 4.6), False  # over a short range, ticks read 2×10⁻⁶
    formatter = axes.yaxis.get_major_formatter()
    labels = formatter.format_ticks(list(axes.yaxis.get_majorticklocs()))
    return _DIGIT * max(map(len, labels), default=0), bool(formatter.get_offset())


def arrange(figure: Figure, panels: Mapping[tuple[int, int], Axes], legend_rows: int, font_size: float) -> None:
    """Give all panels one size, with room for their labels and for a legend above them.

    Parameters
    ----------
    figure
        Its size is kept.
    panels
        By row and column, with their limits and labels set.
    legend_rows
        Zero for no legend.
    font_size
        In points.
    """
    rows, columns = np.max(list(panels), axis=0) + 1
    ticks, above = np.zeros(columns), np.full(rows, _PAD)
    for (row, column), axes in panels.items():
        width, has_offset = _tick_labels(axes)
        ticks[column] = max(ticks[column], width)
        above[row] = _LABEL if has_offset or axes.get_title() else above[row]
    above[0] += legend_rows * _LEGEND_ROW + (2 * _PAD if legend_rows else 0)
    left, below = ticks + _LABEL + 3 * _PAD, 1 + _LABEL + _PAD
    size = figure.get_size_inches() * 72 / font_size
    width = max((size[0] - left.sum() - 2 * _PAD) / columns, 1)
    height = max((size[1] - above.sum()) / rows - below, 1)
    for (row, column), axes in panels.items():
        x = left[: column + 1].sum() + column * width
        y = size[1] - above[: row + 1].sum() - row * below - (row + 1) * height
        axes.set_position((x / size[0], y / size[1], width / size[0], height / size[1]))
        axes.yaxis.set_label_coords(-(ticks[column] + 1.5 * _PAD) / width, 0.5)
        axes.xaxis.set_label_coords(0.5, -(1 + 1.3 * _PAD) / height)
