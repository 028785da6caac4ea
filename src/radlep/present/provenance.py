"""What made a set of results: the code, the settings and the data."""

import json
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from radlep import __version__
from radlep.disk import paths
from radlep.disk.bundle import ROOT
from radlep.disk.files import write_atomically
from radlep.disk.revision import revision


def made_by() -> str:
    """One sentence, for a summary or a page."""
    code = revision(ROOT)
    commit = f"commit {code['commit'][:12]}" if code["commit"] else "an unknown commit"
    return f"Made by radlep {__version__}, {commit}{', with changes' if code['modified'] else ''}."


def _packages() -> dict[str, str]:
    """Python and all that radlep requires."""
    required = (re.split(r"[^\w.-]", each)[0] for each in metadata.requires("radlep") or () if ";" not in each)
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in sorted(required)}


def write_provenance(folder: Path, config: Any, correlators: Mapping[str, str], **more: Any) -> None:
    """Into a folder of tables: the code, the resolved config, and each correlator file's SHA-256 by its path."""
    record = {"format": "radlep-provenance", "format_version": 1, "version": __version__, **revision(ROOT)}
    record |= {"packages": _packages(), "config": config, "correlators": correlators, **more}
    write_atomically(folder / paths.PROVENANCE.name, (json.dumps(record, indent=1) + "\n").encode())


def _from_here(file: Path) -> str:
    """Relative if the file lies in the working folder, so that the path holds in a copy."""
    return str(file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file)


def write_joint_provenance(folder: Path, config: Any, mesons: Mapping[str, tuple[str, str]]) -> None:
    """The same for results that rest on several mesons, by name: each one's campaign, and its folder in there.

    Their own records are repeated under `sources`. A meson's is null if its tables are from before there was one.
    """
    correlators, sources = dict[str, str](), dict[str, Any].fromkeys(mesons)
    for name, (campaign, meson) in mesons.items():
        with suppress(OSError, ValueError, KeyError):
            own = json.loads((Path(campaign) / paths.of_meson(meson, paths.PROVENANCE)).read_bytes())
            correlators |= {_from_here(Path(campaign, file)): each for file, each in own.pop("correlators").items()}
            sources[name] = own
    write_provenance(folder, config, correlators, sources=sources)
