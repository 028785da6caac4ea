"""The pipeline's records as files: what a rule reads before its stage, and writes after it."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from radlep.analysis.fitting.records import Fits
from radlep.analysis.fitting.scans import Scan
from radlep.analysis.pipeline import Inputs, Pipeline
from radlep.analysis.results.comparisons import Comparison
from radlep.analysis.results.final import Results
from radlep.analysis.results.methods import Methods
from radlep.analysis.results.virtual import Virtual
from radlep.analysis.statistics.sampling import Sampling
from radlep.analysis.time_sums.checks import Checks
from radlep.analysis.time_sums.curves import Integrals
from radlep.analysis.two_point.states import Spectrum
from radlep.core import paths
from radlep.physics.correlators import Correlators
from radlep.physics.observables import MAIN, OBSERVABLES
from radlep.store import records
from radlep.store.files import recorded_settings
from radlep.workflow.job import settings
from radlep.workflow.rules.report import files_of_records

# A tuple of scans, fits or comparisons is stored as one file for each observable.
DiagramScans = dataclasses.make_dataclass("DiagramScans", [("diagrams", tuple[Scan, ...])])
DiagramFits = dataclasses.make_dataclass("DiagramFits", [("diagrams", tuple[Fits, ...])])
Comparisons = dataclasses.make_dataclass("Comparisons", [("comparisons", tuple[Comparison, ...])])

FORMATS: dict[str, tuple[str, type]] = {
    "resampled": ("jackknife", Correlators),
    "sampling": ("jackknife", Sampling),
    "spectrum": ("spectrum", Spectrum),
    "integrals": ("integrals", Integrals),
    "checks": ("integrals", Checks),
    "scans": ("scans", DiagramScans),
    "fits": ("fits", DiagramFits),
    "results": ("fits", Results),
    "comparisons": ("fits", Comparisons),
    "methods": ("fits", Methods),
    "virtual": ("fits", Virtual),
}
"""By attribute of `Pipeline`: the kind of file, and what one file holds. `paths.RECORDS` says where."""


def _load(name: str, files: Sequence[Path]) -> Any:
    loaded: list[Any] = [records.load(file, *FORMATS[name]) for file in files]
    if "{form_factor}" not in paths.RECORDS[name]:
        return loaded[0]
    return tuple(item for each in loaded for items in vars(each).values() for item in items)


def _save(name: str, files: Sequence[Path], record: Any, made_with: Any) -> None:
    kind, holder = FORMATS[name]
    split = "{form_factor}" in paths.RECORDS[name]
    for file in files:
        content = holder(tuple(item for item in record if item.form_factor == file.stem)) if split else record
        records.save(file, kind, content, made_with)


def _files(given: str | Iterable[str]) -> list[Path]:
    return [Path(given)] if isinstance(given, str) else [Path(file) for file in given]


def _inputs(params: Mapping[str, Any]) -> Inputs:
    """Settings that are not among the parameters are None, so that no stage falls back on their defaults unseen."""
    absent: dict[str, Any] = dict.fromkeys({"spectrum", "sums", "fits"} - params.keys())
    return dataclasses.replace(settings(Inputs, params), **absent)


def run_stage(snakemake: Any) -> None:
    """A job of any rule whose inputs and outputs are named like the pipeline's records."""
    params = dict(snakemake.params)
    known = {name: _load(name, _files(given)) for name, given in snakemake.input.items() if name in FORMATS}
    if other := snakemake.input.get("other_spectrum"):
        known["other_spectrum"] = _load("spectrum", _files(other))
    sampling = paths.of_meson(snakemake.config["meson_folder"], paths.RECORDS["sampling"])
    pipeline = Pipeline(_inputs(params), snakemake.threads, **known, sampling=_load("sampling", [Path(sampling)]))
    with pipeline.sampling.blaming_odd_data():
        for name, given in snakemake.output.items():
            _save(name, _files(given), getattr(pipeline, name), params)


def finished_analysis(folder: Path, analysis: str, params: Mapping[str, Any], meson_folder: str = "") -> Pipeline:
    """The pipeline with the records that tables and figures need, from a campaign's files.

    Parameters
    ----------
    folder
        The campaign's.
    analysis
        Its name.
    params
        Plain data with the keys `meson` and `decay`.
    meson_folder
        Which of several mesons.
    """
    inputs, known = _inputs({key: params[key] for key in ("meson", "decay")}), {}
    # An older radlep's folder may lack an auxiliary observable, `results`, `virtual`, and without 4d data `methods`.
    # The last three follow from the others at little cost.
    auxiliary = OBSERVABLES.keys() - MAIN
    stored = files_of_records(inputs.meson, *FORMATS.keys() - {"resampled"}, meson_folder=meson_folder)
    for name, patterns in stored.items():
        files = [folder / pattern.format(analysis=analysis) for pattern in patterns]
        files = [file for file in files if file.exists() or file.stem not in auxiliary]
        if name not in ("results", "methods", "virtual") or files[0].exists():
            known[name] = _load(name, files)
    return Pipeline(inputs, **known)


def analyses_of_mesons(names: Iterable[str]) -> dict[str, Pipeline]:
    """The main analysis of each of `mesons` in the working directory, once its tables are made."""

    def finished(folder: str) -> Pipeline:
        made_with = recorded_settings(Path(paths.of_meson(folder, paths.FORM_FACTORS)), "results")
        return finished_analysis(Path(), paths.MAIN_ANALYSIS, made_with, folder)

    return {name: finished(paths.meson_folder(name)) for name in names}
