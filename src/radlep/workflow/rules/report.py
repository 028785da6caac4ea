"""The files that the rules promise, and how `snakemake --report` groups and labels them."""

from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from radlep.config.reading import decoded
from radlep.core import paths
from radlep.physics.meson import Meson
from radlep.physics.observables import main_of, observables_of
from radlep.present.contents import CSV_ONLY, table_names

if TYPE_CHECKING:
    from radlep.config.campaign import Campaign

_GROUPS = {
    "form": "Form factors and rates",
    "virtual": "Form factors and rates",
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


def files_of_records(meson: Meson, *names: str, meson_folder: str = "") -> dict[str, list[str]]:
    """The files of each of these `paths.RECORDS`, with the wildcard `analysis`."""
    files = {}
    for name in names:
        observables = main_of(meson) if name == "comparisons" else observables_of(meson)
        pattern = paths.of_meson(meson_folder, paths.RECORDS[name])
        files[name] = list(dict.fromkeys(pattern.replace("{form_factor}", each) for each in observables))
    return files


def table_files(analysis: str, decay: bool, methods: bool, virtual: bool = False) -> list[str]:
    """What `present.tables` writes for one analysis, but for the summary."""
    tables = table_names(analysis == paths.MAIN_ANALYSIS, decay, methods, virtual)
    names = [f"{table}.csv" for table in tables] + [f"{table}.tex" for table in tables if table not in CSV_ONLY]
    names += ["tables.html", "tables.tex", "pins.yaml", paths.FORM_FACTORS.name]
    return [str(paths.of_analysis(paths.TABLES, analysis) / name) for name in names]


def heading(campaign: "Campaign") -> str:
    """Of a meson's summary and tables."""
    if campaign.title and campaign.meson_folder:
        return f"{campaign.title}: {campaign.meson.name}"
    return campaign.title or campaign.meson.name


def config_text(path: Path) -> str:
    return decoded(path.read_bytes())


def figure_group(wildcards: Any) -> str:
    return _GROUPS[PurePosixPath(wildcards.figure).name.partition("_")[0]]


def _of(meson: str) -> dict[str, str]:
    return {"meson": meson} if meson else {}


def figure_labels(wildcards: Any, meson: str = "") -> dict[str, str]:
    path = PurePosixPath(wildcards.figure)
    return _of(meson) | {"figure": path.name, "analysis": path.parent.name or paths.MAIN_ANALYSIS}


def table_labels(file: str, meson: str = "") -> dict[str, str] | None:
    """None for a file that the report leaves out."""
    path = PurePosixPath(file)
    return _of(meson) | {"table": path.stem, "format": _FORMATS[path.suffix]} if path.suffix in _FORMATS else None
