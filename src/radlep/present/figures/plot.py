"""What a figure shows, as data. `drawing` makes the PDF and PNG from it, so the CSV holds exactly what is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from radlep.present.tables.table import Table


@dataclass(frozen=True)
class Series:
    label: str
    x: ArrayLike
    y: ArrayLike
    error: ArrayLike = 0.0
    kind: Literal["points", "open", "joined", "chosen", "curve", "level"] = "points"
    """Open points are left out of a fit. A curve has its error as a band. A level spans the panel, whatever x is."""
    style: int = 0
    """Picks colour, marker and dashes together, so that none of them has to tell two series apart alone."""
    shift: float = 0.0
    """Added to x in the drawing, to keep error bars apart."""
    in_legend: bool = True

    def arrays(self) -> tuple[np.ndarray, ...]:
        return np.broadcast_arrays(*(np.atleast_1d(np.asarray(a, dtype=float)) for a in (self.x, self.y, self.error)))


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    series: Sequence[Series]
    title: str = ""
    log_y: bool = False
    integer_x: bool = False
    zero_line: bool = False
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    """By default the axis fits the data, but for outliers with huge errors."""
    whole: bool = False
    """It fits those too."""


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    rows: Sequence[Sequence[Panel]]

    def csv(self) -> str:
        rows = [
            {
                "row": i + 1,
                "column": j + 1,
                "panel": f"{panel.y_label} {panel.title}".strip(),
                "series": series.label,
                "kind": series.kind,
                "x": None if series.kind == "level" else x,
                "y": y,
                "y_err": error,
            }
            for i, row in enumerate(self.rows)
            for j, panel in enumerate(row)
            for series in panel.series
            for x, y, error in zip(*series.arrays(), strict=True)
        ]
        return Table(self.caption, rows, {}, ["row", "column", "panel", "series", "kind", "x", "y", "y_err"]).csv()


def side_by_side(index: int, count: int, step: float) -> float:
    """The shift of one of several series that share their x."""
    return (index - (count - 1) / 2) * step
