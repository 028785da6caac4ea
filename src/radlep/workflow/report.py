"""How `snakemake --report` groups and labels the files."""

from pathlib import Path, PurePosixPath
from typing import Any

from radlep.config.reading import decoded

_GROUPS = {
    "form": "Form factors and rates",
    "rates": "Form factors and rates",
    "spectrum": "Spectrum",
    "fits": "Fits",
    "stability": "Stability",
    "variations": "Stability",
    "compare": "Comparisons",
    "methods": "Methods",
}
"""By the first word of a figure's name."""

_FORMATS = {".html": "page with all tables", ".csv": "CSV"}


def config_text(path: Path) -> str:
    return decoded(path.read_bytes())


def figure_group(wildcards: Any) -> str:
    return _GROUPS[PurePosixPath(wildcards.figure).name.partition("_")[0]]


def figure_labels(wildcards: Any) -> dict[str, str]:
    path = PurePosixPath(wildcards.figure)
    return {"figure": path.name, "analysis": path.parent.name or "main"}


def table_labels(file: str) -> dict[str, str] | None:
    """None for a file that the report leaves out."""
    path = PurePosixPath(file)
    return {"table": path.stem, "format": _FORMATS[path.suffix]} if path.suffix in _FORMATS else None
