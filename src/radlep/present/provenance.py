"""What made a set of results: the code, the settings and the data."""

import hashlib
import json
import platform
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from radlep import __version__
from radlep.core.bundle import ROOT
from radlep.core.files import write_atomically
from radlep.core.revision import revision


def made_by() -> str:
    """One sentence, for a summary or a page."""
    code = revision(ROOT)
    commit = f"commit {code['commit'][:12]}" if code["commit"] else "an unknown commit"
    return f"Made by radlep {__version__}, {commit}{', with changes' if code['modified'] else ''}."


def _packages() -> dict[str, str]:
    """Python and all that radlep requires."""
    required = (re.split(r"[^\w.-]", each)[0] for each in metadata.requires("radlep") or () if ";" not in each)
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in sorted(required)}


def checksums(files: Iterable[Path]) -> dict[str, str]:
    """By path, the SHA-256 that `sha256sum` prints."""
    found = {}
    for path in files:
        with path.open("rb") as file:
            found[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def write_provenance(path: Path, config: Any, **data: Any) -> None:
    """Write the version, the commit, the packages' versions, the resolved `config`, and what describes the data."""
    record = {"format": "radlep-provenance", "format_version": 1, "version": __version__, **revision(ROOT)}
    record |= {"packages": _packages(), "config": config, **data}
    write_atomically(path, (json.dumps(record, indent=1, ensure_ascii=False) + "\n").encode())
