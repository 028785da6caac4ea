"""Figures of virtual photons."""

from collections.abc import Iterable, Iterator

import numpy as np

from radlep.analysis.fitting.records import UNFLAGGED
from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.virtual import q_squared, virtuality_of
from radlep.physics.correlators import ORDERINGS
from radlep.physics.kinematics import label
from radlep.present.figures.fit_plots import data_panel
from radlep.present.figures.plot import Panel, Plot, Series, in_rows
from radlep.present.figures.result_plots import OPEN
from radlep.present.text import Q_SQUARED, VIRTUALITY, symbol

_MOST_VIRTUALITIES = 6


def form_factors(analysis: Pipeline) -> Iterator[Plot]:
    """Against q² at fixed k², so that the series differ by the virtuality alone."""
    if (results := analysis.virtual.form_factors) is None:
        return
    x, virtualities = q_squared(results), np.array([virtuality_of(point) for point in results.points])
    distinct = np.unique(virtualities)
    shown = np.unique(distinct[np.linspace(0, len(distinct) - 1, _MOST_VIRTUALITIES).round().astype(int)])

    def panel(name: str) -> Panel:
        found, unflagged, series = results.estimate(name), np.isin(results.status(name), UNFLAGGED), []
        for style, virtuality in enumerate(shown):
            own = np.isfinite(found.value) & (virtualities == virtuality)
            points = Series(f"{VIRTUALITY} $= {virtuality:g}$", x[own], found.value[own], found.error[own], style=style)
            series += points.filled_where(unflagged[own])
        return Panel(Q_SQUARED, symbol(name), series, zero_line=True)

    yield Plot(
        "virtual_form_factors",
        "The form factors with their total errors, against q² = (p - k)² of the weak current, at "
        f"{len(shown)} of the {len(distinct)} virtualities k²/m². A decay reaches only q² ≥ 0. {OPEN}",
        in_rows(list(map(panel, analysis.virtual.given)), 2),
    )


def fits(analysis: Pipeline, points: Iterable[int]) -> Iterator[Plot]:
    """The data with their fits, for each fitted row at these rows of virtual_form_factors.csv."""
    for point in points:
        kinematics = analysis.virtual.points[point]
        for name in dict.fromkeys(each.form_factor for each in analysis.virtual.fits):
            diagrams = [each for each in analysis.virtual.fits if each.form_factor == name]
            if any(fit.point == kinematics for fit in diagrams[0].fits):
                rows = [
                    [data_panel(analysis, each, index, number) for each in diagrams]
                    for index in (diagrams[0].index(kinematics, ordering) for ordering in ORDERINGS)
                    for number in range(len(diagrams[0].fits[index].choices))
                ]
                caption = f"The time sums for {name} at {label(kinematics)}, with the fit and its limit in grey."
                yield Plot(f"virtual_fits_{name}_{point}", f"{caption} Errors are statistical.", rows)
