"""The autocorrelation functions behind the errors."""

from collections.abc import Iterator

import numpy as np

from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.chains import Correlated, of_history, of_results
from radlep.analysis.statistics.scale import CHARGE, ENERGY
from radlep.present.figures.plot import Panel, Plot, Series, in_rows
from radlep.present.text import X_GAMMA, symbol, with_error


def _panel(row: Correlated, name: str) -> Panel:
    found = row.found
    t = np.arange(min(len(found.rho), 2 * int(found.window) + 6))
    inside, outside = Series("in the window", t, found.rho[t], found.rho_err[t]).filled_where(t <= found.window)
    title = rf"{name}: $\tau_\mathrm{{int}}$ = {with_error(float(found.tau), float(found.tau_err))}"
    series = [inside, Series("beyond it", outside.x, outside.y, outside.error, "open")]
    return Panel("distance in configurations", r"$\rho$", series, title, integer_x=True, zero_line=True, whole=True)


def autocorrelation(analysis: Pipeline) -> Iterator[Plot]:
    """None without the Γ method."""
    rows = list(of_results(analysis.results, analysis.spectrum, analysis.inputs.meson))
    panels = [_panel(row, f"${row.quantity}$") for row in rows if row.x_gamma is None]
    for name in analysis.results.form_factors.main:
        if row := max((row for row in rows if row.quantity == name), key=lambda row: row.found.tau, default=None):
            panels.append(_panel(row, f"{symbol(name)} at {X_GAMMA} = {row.x_gamma:.2f}"))
    panels += [_panel(row, row.quantity) for row in of_history(analysis.sampling) if row.quantity in (CHARGE, ENERGY)]
    if panels:
        caption = (
            "The normalised autocorrelation function of the meson's mass and decay constant, and of each form factor "
            "where it is slowest. The errors hold its sum over the window. Beyond that it should scatter around zero."
        )
        yield Plot("autocorrelation", caption, in_rows(panels, 2))
