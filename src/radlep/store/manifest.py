"""The small file that says a configuration is measured, and where in the store its traces are."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path

from radlep.core.errors import RadlepError
from radlep.core.files import write_atomically
from radlep.store.files import FORMAT_VERSIONS, check_format


@dataclass(frozen=True)
class Manifest:
    configuration: str
    measurement: str
    """The digest of all that was asked for."""
    gauge_file: str
    field: str
    """The SHA-256 of the links."""
    fingerprint: str
    """A hash of a few links, cheap enough to compare at every start."""
    plaquette: float
    folders: dict[str, str]
    """The store's folders for "exact" and "sloppy" samples, relative to this file."""


def write_manifest(path: Path, manifest: Manifest) -> None:
    header = {"format": "radlep-manifest", "format_version": FORMAT_VERSIONS["manifest"]}
    write_atomically(path, json.dumps(header | dataclasses.asdict(manifest), indent=1).encode())


def read_manifest(path: Path) -> Manifest:
    try:
        content = json.loads(path.read_bytes())
        check_format(path, "manifest", content.pop("format", None), content.pop("format_version", None))
        return Manifest(**content)
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise RadlepError(f"{path}: cannot be read ({error}). Delete it and run again: no solve is repeated.") from None
