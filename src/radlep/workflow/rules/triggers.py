"""The code that a rule uses, and whose change makes it run again.

Snakemake does not follow imports. A stage counts as using its own folder, those of the earlier stages, and the
foundation below them. That is enough, because imports run one way.
"""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_FOUNDATION = ("disk", "machine", "physics", "store")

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


def sources_of(package: str) -> list[Path]:
    """Of one of STAGES or another folder. None lists `config`, since a rule's settings are compared themselves."""
    stages = STAGES[: STAGES.index(package) + 1] if package in STAGES else ()
    files = [file for folder in (*_FOUNDATION, package, *stages) for file in (_PACKAGE / folder).rglob("*.py")]
    files += [file for stage in stages for file in (_PACKAGE / stage).parent.glob("*.py")]
    files.append(_PACKAGE / "errors.py")
    if stages:
        files += [_PACKAGE / "workflow" / "files" / name for name in ("gathering.py", "record_files.py")]
    return sorted({file for file in files if not file.name.startswith(".")})  # an editor's lock is no code


@cache
def code_of(package: str) -> str:
    """A digest of `sources_of`, which a reinstallation or a move leaves as it is."""
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources_of(package))).hexdigest()
