"""What a figure shows, as data. `drawing` makes the PDF and PNG from it, so the CSV holds exactly what is drawn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from radlep.present.tables.table import Table

Limits = tuple[float, float]

_OFF_THE_AXIS = "An arrow at the frame marks where a point, its error bar or a band leaves the axis."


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
    hatched: bool = False
    """For the band of a curve that rests on a flagged fit."""

    def arrays(self) -> tuple[np.ndarray, ...]:
        return np.broadcast_arrays(*(np.atleast_1d(np.asarray(a, dtype=float)) for a in (self.x, self.y, self.error)))

    def filled_where(self, filled: ArrayLike) -> list["Series"]:
        """Its points as two series: these filled, and the others open."""
        x, y, error = self.arrays()
        rows = np.asarray(filled, dtype=bool)
        return [
            replace(self, x=x[rows], y=y[rows], error=error[rows], kind="points"),
            replace(self, x=x[~rows], y=y[~rows], error=error[~rows], kind="open"),
        ]


@dataclass(frozen=True, eq=False)
class Exit:
    """A place where a series leaves its panel."""

    series: Series
    index: int
    above: bool


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    series: Sequence[Series]
    title: str = ""
    log_y: bool = False
    integer_x: bool = False
    zero_line: bool = False
    x_limits: Limits | None = None
    y_limits: Limits | None = None
    """By default the axis fits the data, but for outliers with huge errors."""
    whole: bool = False
    """It fits those too."""

    @property
    def limits(self) -> Limits | None:
        """Of the y axis. None leaves them to matplotlib, which shows everything."""
        if self.y_limits or self.log_y or not self.series:
            return self.y_limits
        _, y, error = map(np.concatenate, zip(*(series.arrays() for series in self.series), strict=True))
        bands = np.concatenate(
            [np.full(len(each.arrays()[0]), each.kind in ("curve", "level")) for each in self.series]
        )
        finite = np.isfinite(y + error)
        if not (usual := error[finite & ~bands & (error > 0)]).size:
            return None
        kept = finite & (self.whole | bands | (error <= 6 * np.quantile(usual, 0.7)))
        low, high = (y - error)[kept].min(), (y + error)[kept].max()
        if self.zero_line:
            low, high = min(low, 0), max(high, 0)
        return low - 0.07 * (high - low), high + 0.07 * (high - low)

    def exits(self, limits: Limits) -> Iterator[Exit]:
        """Each point that reaches beyond these limits, and the ends of each stretch of a curve that does."""
        for series in self.series:
            _, y, error = series.arrays()
            for above, beyond in (False, y - error < limits[0]), (True, y + error > limits[1]):
                within_stretch = np.r_[False, beyond[:-1]] & np.r_[beyond[1:], False]
                places = beyond & ~within_stretch if series.kind == "curve" else beyond
                yield from (Exit(series, int(index), above) for index in np.flatnonzero(places))


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    rows: Sequence[Sequence[Panel]]

    @property
    def full_caption(self) -> str:
        """With what the drawing adds."""
        exits = any(any(panel.exits(limits)) for row in self.rows for panel in row if (limits := panel.limits))
        return f"{self.caption} {_OFF_THE_AXIS}" if exits else self.caption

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
                "y_err": error or None,
            }
            for i, row in enumerate(self.rows)
            for j, panel in enumerate(row)
            for series in panel.series
            for x, y, error in zip(*series.arrays(), strict=True)
        ]
        return Table(self.caption, rows, {}, ["row", "column", "panel", "series", "kind", "x", "y", "y_err"]).csv()


def in_rows(panels: Sequence[Panel], columns: int) -> list[Sequence[Panel]]:
    return [panels[start : start + columns] for start in range(0, len(panels), columns)]


def side_by_side(index: int, count: int, step: float) -> float:
    """The shift of one of several series that share their x."""
    return (index - (count - 1) / 2) * step
