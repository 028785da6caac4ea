"""Which figures an analysis has, and their files."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from radlep.analysis.pipeline import Pipeline
from radlep.config.output import FigureSettings
from radlep.disk import paths
from radlep.physics.observables import tensor_apart
from radlep.present.figures import autocorrelation, drawing, fit_plots, history, rate_plots, result_plots, virtual_plots
from radlep.present.figures.others import Others
from radlep.present.figures.plot import Plot


def plots_of(
    analysis: Pipeline, settings: FigureSettings, main: bool = True, points: Iterable[int] | None = None
) -> Iterator[Plot]:
    """What each figure shows. Those that need the costly comparisons come last.

    Parameters
    ----------
    analysis
        Its records are read as the plots are asked for.
    settings
        Its `x_gamma` chooses the points whose fits are shown.
    main
        Whether to include the figures that all analyses share.
    points
        Rows of form_factors.csv, in the place of those that the settings choose. With them come the fits of
        every virtual point.
    """
    names, others = analysis.results.form_factors.main, Others(settings.compare)
    yield from (result_plots.form_factors(analysis, others, own) for own in tensor_apart(names) if own)
    yield from rate_plots.rates(analysis.results)
    yield from autocorrelation.autocorrelation(analysis)
    if main:
        yield from history.history(analysis)
        yield from fit_plots.spectrum(analysis)
    for point in points or settings.rows_of(analysis.results.form_factors.x_gamma.value):
        yield fit_plots.time_sums(analysis, point)
        for name in names:
            yield from fit_plots.final_fits(analysis, name, point)
            yield from fit_plots.steps(analysis, name, point)
        yield from fit_plots.disconnected(analysis, names, point)
    yield from virtual_plots.form_factors(analysis)
    yield from rate_plots.four_leptons(analysis.four_leptons)
    yield from virtual_plots.fits(analysis, range(len(analysis.virtual.points)) if points else ())
    yield from fit_plots.source_errors(analysis, settings.x_gamma[0])
    yield from result_plots.methods(analysis)
    yield from fit_plots.method_fits(analysis, settings.x_gamma[0])
    for own in filter(None, tensor_apart(names)):
        yield from result_plots.comparisons(analysis, own)


def write_figures(folder: Path, analyses: Mapping[str, Pipeline], settings: FigureSettings, processes: int = 1) -> None:
    """Draw every figure as PDF and PNG, with its points as CSV and its caption as text.

    Parameters
    ----------
    folder
        Of the main analysis's figures. The others get folders in it.
    analyses
        By name.
    settings
        Their look, and the x_γ whose fits are shown.
    processes
        The cores to use.
    """
    tasks = [
        (paths.of_analysis(folder, name), plot)
        for name, analysis in analyses.items()
        for plot in plots_of(analysis, settings, name == paths.MAIN_ANALYSIS)
    ]
    drawing.save_all(tasks, settings, processes)
