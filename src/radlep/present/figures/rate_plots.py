"""Figures of the decay rates."""

from collections.abc import Iterator, Sequence

import numpy as np

from radlep.analysis.fitting.records import FLAGS
from radlep.analysis.results.decay import Lepton
from radlep.analysis.results.final import CurvesAndRates
from radlep.analysis.results.four_leptons import FourLeptons, Mode
from radlep.physics.correlators import Array
from radlep.present.figures.plot import Panel, Plot, Series, in_rows
from radlep.present.tables.four_leptons import PAIR_MASS
from radlep.present.tables.shared_tables import ORDER_ALPHA, WINDOWS
from radlep.present.text import X_GAMMA

_IN_BIN = " in the bin"
_PER_GEV = r"$\mathrm{d}\mathcal{B}\,/\,\mathrm{d}m_\mathrm{pair}$ in 1/GeV"
_PARTS = {3: "total", 0: "point-like", 1: "interference, modulus", 2: "structure-dependent"}
"""By their place in RATE_PARTS."""


def _panel(labels: tuple[str, str], x: Array, rate: Array, lepton: str, status: str) -> Panel:
    """The rate's axes are (mean, error), RATE_PARTS and x."""
    mean, error = rate
    flagged, size = status in FLAGS, np.where(mean[3] > 0, abs(mean), np.nan)
    series = [
        Series(label, x, size[part], error[part], "curve", style, hatched=flagged and part == 3)
        for style, (part, label) in enumerate(_PARTS.items())
    ]
    lowest = np.nanmin(size[3]) / 30 if labels[1].endswith(_IN_BIN) else abs(mean).max(axis=1).min() / 100
    title = f"{lepton} ({status})" if flagged else lepton
    return Panel(*labels, series, title, log_y=True, y_limits=(lowest, 3 * (mean + error).max()))


def _histograms(leptons: Sequence[Lepton], experiment: str, variable: str, status: str, y: str) -> Iterator[Panel]:
    """For each lepton that passes the cuts."""
    for lepton in leptons:
        rows = [i for i, each in enumerate(lepton.bins) if (each.experiment, each.variable) == (experiment, variable)]
        if lepton.binned is not None and lepton.binned.value[:, rows].any():
            x = np.ravel([getattr(lepton.bins[i].cuts, variable) for i in rows])
            x[-1] = x[-1] if np.isfinite(x[-1]) else 2 * x[-2] - x[-4]
            steps = lepton.binned[:, np.repeat(rows, 2)]
            yield _panel((WINDOWS[variable], y), x, np.array([steps.value, steps.error]), lepton.name, status)


def rates(results: CurvesAndRates) -> Iterator[Plot]:
    """The photon's spectrum without cuts, and a figure for each experiment that has bins."""
    if not (leptons := results.leptons or results.ratios):
        return
    letter, what = (r"\mathcal{B}", "The branching fraction") if results.leptons else ("R", "R = Γ(ℓνγ)/Γ(ℓν)")
    spectrum, in_bin = rf"$\mathrm{{d}}{letter}\,/\,\mathrm{{d}}x_\gamma$", f"${letter}${_IN_BIN}"
    status = results.rate_status
    remarks = "The errors are symmetric, so the band of a rate that is poorly known can reach below zero."
    if status in FLAGS:
        remarks += f" The total is hatched, because these rest on a fit that is {status}."
    panels = [_panel((X_GAMMA, spectrum), each.x_gamma, each.branching_spectrum, each.name, status) for each in leptons]
    caption = f"{what} and its three parts against the photon's energy, from the fitted curves."
    yield Plot("rates", f"{caption} {remarks}", in_rows(panels, 3))
    for name in dict.fromkeys(each.experiment for lepton in leptons for each in lepton.bins):
        by_variable = (list(_histograms(leptons, name, variable, status, in_bin)) for variable in WINDOWS)
        if rows := [row for panels in by_variable for row in in_rows(panels, 3)]:
            caption = f"{what} and its three parts in the bins of {name}, within its other cuts."
            caption += " A last bin that is open is drawn as wide as its neighbour."
            yield Plot(f"rates_{name}", f"{caption} {ORDER_ALPHA} {remarks}", rows)


def four_leptons(found: FourLeptons) -> Iterator[Plot]:
    """The spectra in the pair's mass, over the shares that say how far they hold."""

    def spectrum(mode: Mode) -> Panel:
        own, flagged = mode.spectrum, found.status in FLAGS
        x, inside = own.masses[:, 0], np.where(own.inside.value > 0, own.inside.value, np.nan)
        series = [
            Series("total", x, own.total.value, own.total.error, "curve", hatched=flagged),
            Series("point-like", x, own.point_like.value, own.point_like.error, "curve", 1),
            Series("inside the measured range", x, inside, own.inside.error, "curve", 2, hatched=flagged),
        ]
        top = np.nanmax([own.point_like.value, inside + own.inside.error])
        limits = min(top / 1e4, own.point_like.value.max() / 10), 3 * top
        title = f"{mode.lepton} with {mode.pair} pair"
        return Panel(PAIR_MASS, _PER_GEV, series, title, log_y=True, x_limits=(0, x[-1]), y_limits=limits)

    def shares(mode: Mode) -> Panel:
        own, x = mode.spectrum, mode.spectrum.masses[:, 0]
        series = [
            Series("unmeasured phase space", x, own.unmeasured, kind="curve", style=3),
            Series("extrapolated rate", x, own.extrapolated, kind="curve", style=4),
        ]
        return Panel(PAIR_MASS, "share", series, x_limits=(0, x[-1]), y_limits=(-0.03, 1.03))

    if found.modes:
        caption = (
            "The spectrum of H → ℓν ℓ'⁺ℓ'⁻ in the pair's mass (top). The total is drawn as far as the form factors are "
            f"measured (bottom), and never above the threshold at {found.threshold:.3f} GeV. A hatched band rests on a "
            "fit that is poor or unstable."
        )
        groups = [found.modes[start : start + 3] for start in range(0, len(found.modes), 3)]
        yield Plot("four_leptons", caption, [list(map(draw, each)) for each in groups for draw in (spectrum, shares)])
