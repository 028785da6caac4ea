"""What makes a rule run again: its slice of the settings, and the code that it uses."""

from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

_PACKAGE = Path(__file__).parents[1]
_FOUNDATION = ("core", "physics", "store")

STAGES = (
    "analysis/statistics",
    "analysis/two_point",
    "analysis/time_sums",
    "analysis/fitting",
    "analysis/results",
    "present/tables",
    "present/figures",
)
"""In the order of the data. None imports a later one: the contracts in pyproject.toml hold that."""


def as_params(settings: Any) -> Any:
    """Plain data, which Snakemake can compare with that of the last run."""
    return to_jsonable_python(settings)


def sources_of(package: str) -> list[str]:
    """The files that a stage's numbers may depend on. Snakemake does not follow imports by itself.

    Parameters
    ----------
    package
        One of STAGES, or `measure`. The package `config` is in no list, since settings reach a rule as parameters.
    """
    stages = STAGES[: STAGES.index(package) + 1] if package in STAGES else ()
    folders = {*_FOUNDATION, package, *stages, *(stage.partition("/")[0] for stage in stages)}
    files = [file for folder in folders for file in (_PACKAGE / folder).glob("*.py")]
    files += [_PACKAGE / "workflow" / "files" / name for name in ("gathering.py", "record_files.py") if stages]
    return sorted(str(file) for file in files if not file.name.startswith("."))  # an editor's lock is no code
