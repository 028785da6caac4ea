"""What makes a rule run again: its slice of the settings, and the code that it uses."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from radlep([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def as_params(settings: Any) -> Any:
    """Plain data, which Snakemake can compare with that of the last run."""
    return to_jsonable_python(settings)


def _file(module: str) -> Path | None:
    stem = _PACKAGE.joinpath(*module.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


@cache
def _imported(file: Path) -> set[Path]:
    modules = [
        f"{module}.{name}"
        for module, names in _IMPORT.findall(file.read_text(encoding="utf-8"))
        for name in ("", *re.findall(r"\w+", names))
        if module or name
    ]
    return {path for module in modules if (path := _file(module)) and path != _PACKAGE / "__init__.py"}


def sources_of(*modules: str) -> list[str]:
    """These modules' files and all of radlep that they import. Snakemake does not follow imports by itself."""
    pending = [_file(module) or _PACKAGE / module for module in modules]
    found: set[Path] = set()
    while pending:
        if (file := pending.pop()) not in found:
            found.add(file)
            pending += _imported(file)
    return sorted(map(str, found))
