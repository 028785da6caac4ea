"""How `snakemake --report` groups and labels the tables and figures."""

from pathlib import PurePosixPath
from typing import Any

from radlep.disk import paths

_GROUPS = {
    "form": "Form factors and rates",
    "virtual": "Form factors and rates",
    "rates": "Form factors and rates",
    "four": "Form factors and rates",
    "history": "Monte Carlo history",
    "autocorrelation": "Monte Carlo history",
    "spectrum": "Spectrum",
    "fits": "Fits",
    "steps": "Fits",
    "stability": "Stability",
    "variations": "Stability",
    "compare": "Comparisons",
    "methods": "Methods",
}
"""By the first word of a figure's name."""

_FORMATS = {".html": "page with all tables", ".csv": "CSV"}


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
