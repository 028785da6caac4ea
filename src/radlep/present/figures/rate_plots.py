"""Figures of the decay rates."""

from collections.abc import Iterator, Sequence

import numpy as np

from radlep.analysis.fitting.records import FLAGS
from radlep.analysis.results.decay import Lepton
from radlep.analysis.results.final import CurvesAndRates
from radlep.physics.correlators import Array
from radlep.present.figures.plot import Panel, Plot, Series, in_rows
from radlep.present.tables.shared_tables import ORDER_ALPHA, WINDOWS
from radlep.present.text import X_GAMMA

_SPECTRUM = r"$\mathrm{d}\mathcal{B}\,/\,\mathrm{d}x_\gamma$"
_IN_BIN = r"$\mathcal{B}$ in the bin"
_PARTS = {3: "total", 0: "point-like", 1: "interference, modulus", 2: "structure-dependent"}
"""By their place in RATE_PARTS."""


def _panel(labels: tuple[str, str], x: Array, mean: Array, error: Array, lepton: str, status: str) -> Panel:
    """A rate and its parts, which are the first axis of `mean` and `error`."""
    flagged, size = status in FLAGS, np.where(mean[3] > 0, abs(mean), np.nan)
    series = [
        Series(label, x, size[part], error[part], "curve", style, hatched=flagged and part == 3)
        for style, (part, label) in enumerate(_PARTS.items())
    ]
    lowest = np.nanmin(size[3]) / 30 if labels[1] == _IN_BIN else abs(mean).max(axis=1).min() / 100
    title = f"{lepton} ({status})" if flagged else lepton
    return Panel(*labels, series, title, log_y=True, y_limits=(lowest, 3 * (mean + error).max()))


def _histograms(leptons: Sequence[Lepton], experiment: str, variable: str, status: str) -> Iterator[Panel]:
    """For each lepton that passes the cuts."""
    for lepton in leptons:
        rows = [i for i, each in enumerate(lepton.bins) if (each.experiment, each.variable) == (experiment, variable)]
        if lepton.binned is not None and lepton.binned.value[:, rows].any():
            x = np.ravel([getattr(lepton.bins[i].cuts, variable) for i in rows])
            x[-1] = x[-1] if np.isfinite(x[-1]) else 2 * x[-2] - x[-4]
            steps = lepton.binned[:, np.repeat(rows, 2)]
            yield _panel((WINDOWS[variable], _IN_BIN), x, steps.value, steps.error, lepton.name, status)


def rates(results: CurvesAndRates) -> Iterator[Plot]:
    """The photon's spectrum without cuts, and a figure for each experiment that has bins."""
    if not results.leptons:
        return
    status = results.rate_status
    remarks = "The errors are symmetric, so the band of a rate that is poorly known can reach below zero."
    if status in FLAGS:
        remarks += f" The total is hatched, because these rest on a fit that is {status}."
    panels = [
        _panel((X_GAMMA, _SPECTRUM), each.x_gamma, *each.branching_spectrum, each.name, status)
        for each in results.leptons
    ]
    caption = "The photon spectrum of the branching fraction and its three parts, from the fitted curves."
    yield Plot("rates", f"{caption} {remarks}", in_rows(panels, 3))
    for name in dict.fromkeys(each.experiment for lepton in results.leptons for each in lepton.bins):
        by_variable = (list(_histograms(results.leptons, name, variable, status)) for variable in WINDOWS)
        if rows := [row for panels in by_variable for row in in_rows(panels, 3)]:
            caption = f"The branching fraction and its three parts in the bins of {name}, within its other cuts."
            caption += " A last bin that is open is drawn as wide as its neighbour."
            yield Plot(f"rates_{name}", f"{caption} {ORDER_ALPHA} {remarks}", rows)
