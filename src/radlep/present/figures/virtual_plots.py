"""Figures of virtual photons."""

from collections.abc import Iterable, Iterator

import numpy as np

from radlep.analysis.fitting.records import UNFLAGGED
from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.virtual import virtuality_of
from radlep.physics.correlators import ORDERINGS
from radlep.physics.kinematics import Kinematics, label, listed
from radlep.present.figures.fit_plots import ORIGIN_TITLES, data_panel
from radlep.present.figures.plot import Panel, Plot, Series, side_by_side
from radlep.present.text import VIRTUALITY, symbol

_MOST_MOMENTA = 4


def _legend(point: Kinematics) -> str:
    return listed([point]).replace("p_gamma", r"$p_\gamma$").replace("p_H", "$p_H$")


def form_factors(analysis: Pipeline) -> Iterator[Plot]:
    """Against the virtuality, at a few momenta."""
    if (results := analysis.virtual.form_factors) is None:
        return
    x = np.array([virtuality_of(point) for point in results.points])
    momenta = list(dict.fromkeys(point.momenta for point in results.points))
    picked = {momenta[i] for i in np.linspace(0, len(momenta) - 1, _MOST_MOMENTA).round().astype(int)}
    for virtuality in np.unique(x):  # a further momentum, where none of these reaches a virtuality
        reaching = [point.momenta for point, own in zip(results.points, x, strict=True) if own == virtuality]
        if picked.isdisjoint(reaching):
            picked.add(reaching[len(reaching) // 2])
    shown = [each for each in momenta if each in picked]
    step = 0.012 * np.ptp(x)

    def panel(name: str) -> Panel:
        found, series = results.estimate(name), []
        unflagged = np.isin(results.status(name), UNFLAGGED)
        for i, kinematics in enumerate(shown):
            own = np.isfinite(found.value) & [point.momenta == kinematics for point in results.points]
            for rows, open_symbols in (own & unflagged, False), (own & ~unflagged, True):
                numbers, shift = (x[rows], found.value[rows], found.error[rows]), side_by_side(i, len(shown), step)
                series.append(Series(_legend(kinematics), *numbers, "open" if open_symbols else "points", i + 1, shift))
        return Panel(VIRTUALITY, symbol(name), series, zero_line=True)

    panels = list(map(panel, analysis.virtual.given))
    yield Plot(
        "virtual_form_factors",
        f"The form factors against the photon's virtuality, with their total errors, at {len(shown)} of the "
        f"{len(momenta)} momenta, in units of 2π/L. At a fixed momentum x_γ rises with the virtuality. The momenta are "
        "shifted apart. An open symbol marks a fit that is poor or unstable.",
        [panels[start : start + 2] for start in range(0, len(panels), 2)],
    )


def fits(analysis: Pipeline, points: Iterable[int]) -> Iterator[Plot]:
    """The data with their fits, for each fitted row at these rows of virtual_form_factors.csv."""
    for point in points:
        kinematics = analysis.virtual.points[point]
        for name in dict.fromkeys(each.form_factor for each in analysis.virtual.fits):
            diagrams = [each for each in analysis.virtual.fits if each.form_factor == name]
            if any(fit.point == kinematics for fit in diagrams[0].fits):
                rows = [
                    [
                        data_panel(analysis, each, index, number, ORIGIN_TITLES[choice.data_set.origin])
                        for each in diagrams
                    ]
                    for index in (diagrams[0].index(kinematics, ordering) for ordering in ORDERINGS)
                    for number, choice in enumerate(diagrams[0].fits[index].choices)
                ]
                caption = f"The time sums for {name} at {label(kinematics)}, with the fit and its limit in grey."
                yield Plot(f"virtual_fits_{name}_{point}", f"{caption} Errors are statistical.", rows)
