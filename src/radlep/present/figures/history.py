"""The Monte Carlo history."""

from collections.abc import Iterator

import numpy as np

from radlep.analysis.pipeline import Pipeline
from radlep.analysis.statistics.resampling import streams
from radlep.analysis.statistics.sampling import ITERATIONS, WEIGHT, Sampling
from radlep.analysis.statistics.scale import CHARGE
from radlep.present.figures.plot import Panel, Plot, Series, in_rows


def _panel(sampling: Sampling, name: str, title: str) -> Panel:
    values = sampling.history[name]
    median = np.nanmedian(values)
    relative = name not in ("plaquette", CHARGE, WEIGHT) and median != 0
    values = values / median if relative else values
    numbers = np.array([int(label.rpartition("-")[2]) for label in sampling.used])
    series = []
    for style, chain in enumerate(chains := streams(sampling.used)):
        stream = f"stream {sampling.used[chain[0]].rpartition('-')[0]}" if len(chains) > 1 else "configurations"
        series.append(
            Series(stream, numbers[chain], values[chain], kind="joined", style=style, in_legend=len(chains) > 1)
        )
    marked = {"found odd": sampling.suspects, "exceptional": sampling.exceptional}
    for style, (label, labels) in enumerate(marked.items(), len(chains)):
        if (odd := np.isin(sampling.used, labels)).any():
            series.append(Series(label, numbers[odd], values[odd], kind="chosen", style=style))
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.1 * (high - low) or 0.1
    y_label = "over its median" if relative else "value"
    return Panel("configuration", y_label, series, title, integer_x=True, y_limits=(low - margin, high + margin))


def history(analysis: Pipeline) -> Iterator[Plot]:
    """None for results that were stored without a history."""
    sampling, panels = analysis.sampling, []
    for name in sampling.history:
        title = name.removeprefix("pseudoscalar ")
        for diagram, flavour in analysis.inputs.meson.emitters.items():
            if title.startswith(f"{diagram}'s "):
                title = f"{title.removeprefix(diagram)[3:]} of {flavour.name}"
        panels.append(_panel(sampling, name, title))
    if panels:
        caption = (
            "The Monte Carlo history of the plaquette, of the pseudoscalar two-point function, and of each flavour's "
            "three-point functions near t = 0 at the largest photon momentum. A drift means that the chain is not "
            "thermalised, and long waves that it is autocorrelated."
        )
        if ITERATIONS in sampling.history:
            caption += " A light quark's almost zero mode raises the solver's iterations."
        if CHARGE in sampling.history:
            caption += (
                " The charge and the energy density are the flowed field's at t0. The sector should change often."
            )
        yield Plot("history", caption, in_rows(panels, 2))
