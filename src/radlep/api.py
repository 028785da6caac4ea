"""The public Python interface. docs/interface.md lists it, and docs/python.ipynb teaches it."""

import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from radlep.analysis.pipeline import Pipeline
from radlep.analysis.results.final import jackknife_samples
from radlep.analysis.statistics.resampling import bins
from radlep.config.base import nearest
from radlep.config.campaign import Campaign, load_campaign, load_figure_settings
from radlep.config.changes import with_changes
from radlep.config.mesons import folders_of_mesons, unknown_meson
from radlep.config.output import FigureSettings
from radlep.config.reading import merged
from radlep.disk import paths
from radlep.disk.files import os_errors_in_words, user_path
from radlep.errors import RadlepError
from radlep.present.contents import table_names
from radlep.present.study import tables as study_tables
from radlep.present.tables.catalogue import table
from radlep.store import records
from radlep.store.files import recorded_settings
from radlep.store.results import StoredResults
from radlep.study.records import Limit
from radlep.workflow.files.in_memory import is_measured, start_pipeline
from radlep.workflow.files.joint_results import as_gvars, correlated_columns
from radlep.workflow.files.record_files import finished_analysis
from radlep.workflow.study.members import given_by_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Folder = str | os.PathLike[str]


class Analysis:
    """A campaign's results, as `analyse` and `load` return them. The numbers are all in memory."""

    def __init__(self, pipeline: Pipeline, look: FigureSettings) -> None:
        with pipeline.sampling.blaming_odd_data():
            self._pipeline, self._look, self._results = pipeline, look, pipeline.results

    def __repr__(self) -> str:
        return f"<radlep.Analysis: {len(self._results.form_factors.points)} momenta, {len(self.bins)} jackknife bins>"

    def _table_names(self, methods: bool) -> list[str]:
        virtual = bool(self._pipeline.inputs.virtualities or self._pipeline.virtual.virtualities)
        return table_names(main=True, decay=bool(self._pipeline.inputs.decay), methods=methods, virtual=virtual)

    @property
    def tables(self) -> list[str]:
        """The names of the tables that the workflow writes."""
        return self._table_names(methods=bool(self._pipeline.methods.results))

    def table(self, name: str) -> pd.DataFrame:
        """One table, as pandas reads it from results/tables/NAME.csv.

        Parameters
        ----------
        name
            One of `tables`, such as "form_factors". results/README.md explains the columns.
        """
        if name not in (names := self._table_names(methods=True)):  # without 4d data, that table is empty
            raise _unknown(name, names, "table")
        return table(self._pipeline, name).as_read()

    @property
    def figures(self) -> list[str]:
        """The names of the figures that the workflow draws."""
        from radlep.present.figures.catalogue import plots_of

        return [plot.name for plot in plots_of(self._pipeline, self._look)]

    def figure(self, name: str) -> "Figure":
        """Draw one figure, as in results/figures/NAME.pdf. Change it as you like, and `savefig` it.

        Parameters
        ----------
        name
            One of `figures`, such as "form_factors". A number at its end may be any row of the table "form_factors".
        """
        # matplotlib is slow to import, and keeps a cache of fonts in the user's home.
        from radlep.present.figures import catalogue, drawing

        points = range(len(self._results.form_factors.points))
        for plot in catalogue.plots_of(self._pipeline, self._look, points=points):
            if plot.name == name:
                return drawing.draw(plot, self._look)
        raise _unknown(name, self.figures, "figure")

    @cached_property
    def _resampled(self) -> dict[str, NDArray[np.float64]]:
        meson = self._pipeline.inputs.meson
        return jackknife_samples(self._results, self._pipeline.spectrum, meson) | self._pipeline.virtual.samples(meson)

    @property
    def samples(self) -> dict[str, NDArray[np.float64]]:
        """The jackknife samples. The first axis runs over `bins`, and the variance is (bins - 1) times their own.

        `x_gamma`, `F_V`, `F_A_SD`, each flavour's part such as `F_V_c`, and the auxiliary observables have a second
        axis for the rows of the table "form_factors". `mass` and `decay_constant` are in lattice units. Where the
        config sets a scale, `inverse_spacing` is in GeV and `a_fm` in fm. Samples carry the jackknife's error alone.
        With virtualities, `virtual_F_V` and its like have the rows of the table "virtual_form_factors".
        """
        return {name: values[1:].copy() for name, values in self._resampled.items()}

    @property
    def means(self) -> dict[str, Any]:
        """The same quantities as `samples`, from all configurations together."""
        return {name: values[0].copy() for name, values in self._resampled.items()}

    @property
    def bins(self) -> list[tuple[str, ...]]:
        """For each jackknife sample, the labels of the configurations that it leaves out."""
        used, size = self._pipeline.sampling.used, self._pipeline.sampling.bin_size
        return [tuple(used[index] for index in members) for members in bins(used, size)]

    @property
    def warnings(self) -> list[str]:
        """Those of the summary. Read them before you use the numbers."""
        return list(self._pipeline.warnings)


def style(font_size: float = FigureSettings().font_size) -> AbstractContextManager[None]:
    """A context in which what you add to a figure, or draw anew, looks like radlep's own. Save the figure in it too.

        with radlep.style():
            figure = analysis.figure("form_factors")
            figure.axes[0].errorbar(x, y, error, fmt="v")
            figure.savefig("mine.pdf")

    Pass the config's `figures.font_size`, if you have changed it.
    """
    from radlep.present.figures.style import styled

    return styled(font_size)


def _look(root: Path) -> FigureSettings:
    return load_figure_settings(root / paths.CONFIG).in_folder(root)


def _unknown(name: str, choices: list[str], what: str) -> RadlepError:
    listing = ", ".join(choices)
    return RadlepError(
        f"There is no {what} {name!r}; the nearest is {nearest(str(name), choices)!r}. Choose from {listing}."
    )


def _chosen(meson: str | None, names: Iterable[str]) -> str:
    names = list(names)
    if meson in names or (meson is None and len(names) == 1):
        return meson or names[0]
    raise unknown_meson(meson, names)


def _meson_folders(root: Path) -> list[str]:
    """The config says which mesons there are. Results that were copied without it have their folders alone."""
    if (root / paths.CONFIG).exists():
        return list(folders_of_mesons(root / paths.CONFIG).values())
    return sorted(path.name for path in (root / paths.MESONS).glob("*/"))


def _meson_folder(root: Path, meson: str | None) -> str:
    if (root / paths.CONFIG).exists():
        folders = folders_of_mesons(root / paths.CONFIG)
        return folders[_chosen(meson, folders)]
    if meson is None and (root / paths.FORM_FACTORS).exists():
        return ""
    if meson is None:
        return _chosen(meson, found) if (found := _meson_folders(root)) else ""
    return paths.meson_folder(str(meson))


def _as_it_is_run(root: Path, changes: dict[str, Any], meson: str | None) -> Campaign:
    """A campaign that has not made its own correlators takes those that its study gives it."""
    campaign = load_campaign(root / paths.CONFIG, root, changes, meson)
    if campaign.solves and not is_measured(root, campaign) and (given := given_by_study(root)):
        return load_campaign(root / paths.CONFIG, root, merged({"ensemble": {"correlators": given}}, changes), meson)
    return campaign


@os_errors_in_words()
def analyse(
    folder: Folder,
    changes: Mapping[str, Any] | None = None,
    analysis: str = paths.MAIN_ANALYSIS,
    meson: str | None = None,
) -> Analysis:
    """Analyse a campaign's correlator files in memory, with the stages that the workflow runs. It writes nothing.

    Parameters
    ----------
    folder
        A campaign's folder. Its correlators must be measured, or given.
    changes
        Laid over config/config.yaml and nested like it, such as `{"statistics": {"bin_size": 5}}`. A list may be any
        array, range or Series, a path may be a Path, and a value with an error may be a gvar.
    analysis
        "main", or one of the config's `analyses`.
    meson
        The name of one of the config's `mesons`. A campaign with one meson needs none. `changes` to the section
        `meson` then change its entry.

    Returns
    -------
    The results. The comparisons are computed when a table or figure first needs them.

    Raises
    ------
    RadlepError
        If a setting is wrong, or a file is missing, damaged or made with other quarks, sources or momenta.
    """
    root = user_path(folder)
    campaign = with_changes(lambda plain: _as_it_is_run(root, plain, meson), changes)
    meson = _chosen(meson, campaign.all_mesons)
    if analysis not in (analyses := list(campaign.of_meson(meson).all_analyses)):
        raise _unknown(analysis, analyses, "analysis")
    return Analysis(start_pipeline(root, campaign, analysis, meson), campaign.figures.in_folder(root))


@os_errors_in_words()
def load(folder: Folder, analysis: str = paths.MAIN_ANALYSIS, meson: str | None = None) -> Analysis:
    """Open the results of a finished campaign, as its last run left them. It writes nothing.

    Parameters
    ----------
    folder
        A campaign's folder. Of its config, only the section `figures` and the mesons' names are read.
    analysis
        "main", or one of the config's `analyses`.
    meson
        The name of one of the config's `mesons`. A campaign with one meson needs none.

    Raises
    ------
    RadlepError
        If the campaign has not been run to its tables, or a file is damaged.
    """
    root = user_path(folder)
    own = _meson_folder(root, meson)
    made_with = recorded_settings(_first_file(root, analysis, [root / paths.of_meson(own, paths.TABLES)]), "results")
    return Analysis(finished_analysis(root, analysis, made_with, own), _look(root))


def _first_file(place: Path, analysis: str, folders: list[Path]) -> Path:
    candidates = [paths.of_analysis(folder, str(analysis)) / paths.FORM_FACTORS.name for folder in folders]
    for candidate in candidates:
        if candidate.is_file():
            return candidate
    raise RadlepError(
        f"{place}: holds no results of the analysis {analysis!r}, which would be in {candidates[0]}. "
        "Check the folder and the name, or run the campaign to its end."
    )


def _campaign_folder(place: Path) -> Path:
    """From itself, or from its folder `results` or `results/tables`."""
    for inner in (paths.RESULTS, paths.TABLES) if not (place / paths.RESULTS).is_dir() else ():
        if place.resolve().match(str(inner)):
            return place.resolve().parents[len(inner.parts) - 1]
    return place


@os_errors_in_words()
def load_form_factors(
    folder_or_file: Folder, analysis: str = paths.MAIN_ANALYSIS, meson: str | None = None
) -> dict[str, NDArray[Any]]:
    """Load a campaign's form factors as gvars, with their full covariance.

    Parameters
    ----------
    folder_or_file
        A campaign's folder, its results or results/tables folder, or a form_factors.h5 itself.
    analysis
        Which of a folder's analyses to load. A file holds one only.
    meson
        The name of one of the config's `mesons`. A campaign with one meson needs none.

    Returns
    -------
    dict
        Arrays with one entry for each row of form_factors.csv, named like its columns. `x_gamma`, `F_V`, `F_A_SD` and
        each flavour's part, such as `F_V_c`, are correlated gvars with the total error, NaN where there is no fit.
        `p_gamma` and `p_H` are three-vectors in units of 2π/L. The mesons of one campaign's folder are correlated with
        each other.

    Raises
    ------
    RadlepError
        If the file is missing or damaged, or a newer radlep wrote it.
    """
    place = user_path(folder_or_file)
    folders = [place / paths.TABLES, place / paths.TABLES.name, place]
    root, own = _campaign_folder(place), ""
    if (meson is not None or (root / paths.MESONS).is_dir()) and place.is_dir():
        own = _meson_folder(root, meson)
        folders = [root / paths.of_meson(own, paths.TABLES)]
    stored = records.load(_first_file(place, analysis, folders) if place.is_dir() else place, "results", StoredResults)
    if not own or (values := correlated_columns(root, str(analysis), _meson_folders(root), own)) is None:
        values = as_gvars(stored.mean, stored.covariance)
    return {"p_gamma": stored.p_gamma, "p_H": stored.p_H, **dict(zip(stored.names, values, strict=True))}


class Study:
    """A study's results, as `load_study` returns them."""

    def __init__(self, limit: Limit, look: FigureSettings, decay: bool) -> None:
        self._limit, self._look, self._decay = limit, look, decay

    def __repr__(self) -> str:
        return f"<radlep.Study: {len(self._limit.ensembles)} mass points, {len(self._limit.x_gamma)} values of x_γ>"

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return study_tables.names_of(self._limit, self._decay)

    def table(self, name: str) -> pd.DataFrame:
        """One of `tables`, such as "continuum", as pandas reads it from results/tables/NAME.csv."""
        if name not in self.tables:
            raise _unknown(name, self.tables, "table")
        return study_tables.table(self._limit, name).as_read()

    @property
    def figures(self) -> list[str]:
        """The names of the figures that the workflow draws."""
        from radlep.present.study.figures import plots_of

        return [plot.name for plot in plots_of(self._limit, self._look)]

    def figure(self, name: str) -> "Figure":
        """Draw one of `figures`. The number in "extrapolation_4" may be any row of the table "continuum"."""
        from radlep.present.figures.drawing import draw
        from radlep.present.study.figures import plots_of

        for plot in plots_of(self._limit, self._look, range(len(self._limit.x_gamma))):
            if plot.name == name:
                return draw(plot, self._look)
        raise _unknown(name, self.figures, "figure")

    @cached_property
    def form_factors(self) -> dict[str, NDArray[Any]]:
        """`x_gamma`, and the form factors of the table "continuum" as correlated gvars with their total errors."""
        names, mean, covariance = study_tables.joint(self._limit)
        columns = zip(names, as_gvars(mean, covariance), strict=True)
        return {"x_gamma": self._limit.x_gamma.copy(), **dict(columns)}

    @property
    def warnings(self) -> list[str]:
        """Those of the summary. Read them before you use the numbers."""
        return list(self._limit.warnings)


@os_errors_in_words()
def load_study(folder: Folder) -> Study:
    """Open the results of a study, as its last run left them. It writes nothing, and needs none of its campaigns.

    Parameters
    ----------
    folder
        The study's. Of its config, only the section `figures` is read.

    Raises
    ------
    RadlepError
        If the study has not been run to its limit, or the file is damaged.
    """
    root = user_path(folder)
    if not (file := root / paths.STUDY_LIMIT).is_file():
        raise RadlepError(f"{root}: holds no study's results, which would be in {file}. Check the folder, or run it.")
    decay = bool(recorded_settings(file, "study").get("decay"))
    return Study(records.load(file, "study", Limit), _look(root), decay)
