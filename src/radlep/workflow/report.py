"""The files that the rules promise, and how `snakemake --report` groups and labels them."""

from pathlib import Path, PurePosixPath
from typing import Any

from radlep.config.reading import decoded
from radlep.core import paths
from radlep.physics.meson import Meson
from radlep.physics.observables import MAIN, observables_of
from radlep.present.contents import CSV_ONLY, table_names

_GROUPS = {
    "form": "Form factors and rates",
    "rates": "Form factors and rates",
    "history": "Monte Carlo history",
    "spectrum": "Spectrum",
    "fits": "Fits",
    "stability": "Stability",
    "variations": "Stability",
    "compare": "Comparisons",
    "methods": "Methods",
}
"""By the first word of a figure's name."""

_FORMATS = {".html": "page with all tables", ".csv": "CSV"}


def files_of_records(meson: Meson, *names: str) -> dict[str, list[str]]:
    """The files of each of these `paths.RECORDS`, with the wildcard `analysis`."""
    files = {}
    for name in names:
        observables = MAIN if name == "comparisons" else observables_of(meson)
        files[name] = list(dict.fromkeys(paths.RECORDS[name].replace("{form_factor}", each) for each in observables))
    return files


def table_files(analysis: str, decay: bool, methods: bool) -> list[str]:
    """What `present.tables` writes for one analysis, but for the summary."""
    tables = table_names(analysis == paths.MAIN_ANALYSIS, decay, methods)
    names = [f"{table}.csv" for table in tables] + [f"{table}.tex" for table in tables if table not in CSV_ONLY]
    names += ["tables.html", "tables.tex", "pins.yaml", paths.FORM_FACTORS.name]
    return [str(paths.of_analysis(paths.TABLES, analysis) / name) for name in names]


def config_text(path: Path) -> str:
    return decoded(path.read_bytes())


def figure_group(wildcards: Any) -> str:
    return _GROUPS[PurePosixPath(wildcards.figure).name.partition("_")[0]]


def figure_labels(wildcards: Any) -> dict[str, str]:
    path = PurePosixPath(wildcards.figure)
    return {"figure": path.name, "analysis": path.parent.name or paths.MAIN_ANALYSIS}


def table_labels(file: str) -> dict[str, str] | None:
    """None for a file that the report leaves out."""
    path = PurePosixPath(file)
    return {"table": path.stem, "format": _FORMATS[path.suffix]} if path.suffix in _FORMATS else None
