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
from radlep.analysis.statistics.exceptional import WithAlternative
from radlep.analysis.statistics.sampling import Sampling
from radlep.analysis.time_sums.checks import Checks
from radlep.analysis.time_sums.curves import Integrals
from radlep.analysis.two_point.states import Spectrum
from radlep.disk import paths
from radlep.physics.observables import OBSERVABLES, main_of
from radlep.store import records
from radlep.store.files import recorded_settings
from radlep.workflow.files.names import files_of_records
from radlep.workflow.job import settings

# A tuple of scans, fits or comparisons is stored as one file for each observable.
DiagramScans = dataclasses.make_dataclass("DiagramScans", [("diagrams", tuple[Scan, ...])])
DiagramFits = dataclasses.make_dataclass("DiagramFits", [("diagrams", tuple[Fits, ...])])
Comparisons = dataclasses.make_dataclass("Comparisons", [("comparisons", tuple[Comparison, ...])])

FORMATS: dict[str, tuple[str, type]] = {
    "resampled": ("jackknife", WithAlternative),
    "sampling": ("jackknife", Sampling),
    "spectrum": ("spectrum", Spectrum),
    "other_spectrum": ("spectrum", Spectrum),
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
    if "{form_factor}" not in paths.RECORDS.get(name, ""):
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


def load_records(files: Any) -> dict[str, Any]:
    """Those of a job's inputs that are named like the pipeline's records."""
    return {name: _load(name, _files(given)) for name, given in files.items() if name in FORMATS}


def save_records(files: Any, made_with: Any, **found: Any) -> None:
    """Each record into the job's output of the same name."""
    for name, record in found.items():
        _save(name, _files(files[name]), record, made_with)


def inputs_of(given: Mapping[str, Any]) -> Inputs:
    """Settings that a job was not given are None, so that no stage falls back on their defaults unseen."""
    absent: dict[str, Any] = dict.fromkeys({"spectrum", "sums", "fits"} - given.keys())
    return dataclasses.replace(settings(Inputs, given), **absent)


def finished_analysis(folder: Path, analysis: str, made_with: Mapping[str, Any], meson_folder: str = "") -> Pipeline:
    """The pipeline with the records that tables and figures need, from the files of the campaign in `folder`.

    `made_with` holds the settings of the rule `tables`, as form_factors.h5 records them.
    """
    inputs, known = inputs_of({key: made_with[key] for key in ("meson", "decay")}), {}
    names = paths.RECORDS.keys() - {"resampled"}
    if not made_with.get("analyses", {}).get(analysis, {}).get("virtualities"):
        names.remove("virtual")
    # An older radlep's folder may lack an auxiliary or a tensor observable, `results`, and without 4d data `methods`.
    # The last two follow from the others at little cost.
    optional = OBSERVABLES.keys() - main_of(inputs.meson)
    for name, patterns in files_of_records(inputs.meson, *names, meson_folder=meson_folder).items():
        files = [folder / pattern.format(analysis=analysis) for pattern in patterns]
        files = [file for file in files if file.exists() or file.stem not in optional]
        if name not in ("results", "methods", "virtual") or files[0].exists():
            known[name] = _load(name, files)
    return Pipeline(inputs, **known)


def published_analysis(folder: Path, analysis: str, meson_folder: str) -> Pipeline:
    """`finished_analysis`, with the settings that its tables were made with."""
    made_with = recorded_settings(folder / paths.published(analysis, meson_folder), "results")
    return finished_analysis(folder, analysis, made_with, meson_folder)
