"""The files that the output rules promise, and how `snakemake --report` groups and labels them."""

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


def table_files(analysis: str, decay: bool, methods: bool) -> list[str]:
    """What `present.tables` writes for one analysis, but for the summary."""
    tables = ["form_factors", "checks", "shapes", "shape_fits", "auxiliary", "gains", "comparisons", "fits"]
    tables += ["methods"] * methods + ["branching_fractions"] * decay
    folder = PurePosixPath("results/tables")
    if analysis == "main":
        tables += ["spectrum", "two_point_fits", "costs", "averaging"]
    else:
        folder /= analysis
    names = [f"{table}.{suffix}" for table in tables for suffix in ("csv", "tex")]
    names += ["tables.html", "tables.tex", "covariance.csv", "pins.yaml", "form_factors.h5"]
    return [str(folder / name) for name in names + ["differential_rates.csv"] * decay]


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
