"""Which figures a campaign gets."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from radlep.analysis.results.form_factors import MAIN
from radlep.config.output import FigureSettings
from radlep.present import drawing, fit_plots, result_plots
from radlep.present.outcome import Outcome, folder_of
from radlep.present.plot import Plot


def plots_of(outcome: Outcome, settings: FigureSettings) -> Iterator[Plot]:
    yield result_plots.form_factors(outcome)
    yield from result_plots.rates(outcome)
    yield from result_plots.comparisons(outcome)
    yield from result_plots.methods(outcome)
    yield from fit_plots.method_fits(outcome, settings.x_gamma[0])
    yield from fit_plots.source_errors(outcome, settings.x_gamma[0])
    for point in sorted({int(np.argmin(abs(outcome.form_factors.x_gamma[0] - x))) for x in settings.x_gamma}):
        yield fit_plots.time_sums(outcome, point)
        for name in MAIN:
            yield from fit_plots.final_fits(outcome, name, point)


def write_figures(folder: Path, outcomes: Mapping[str, Outcome], settings: FigureSettings, processes: int = 1) -> None:
    plots = [(folder, plot) for plot in fit_plots.spectrum(outcomes["main"])]
    plots += [(folder_of(name, folder), plot) for name, each in outcomes.items() for plot in plots_of(each, settings)]
    drawing.save_all(plots, settings, processes)
