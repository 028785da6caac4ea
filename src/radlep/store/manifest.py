"""The small file that says a configuration is measured, and where in the store its traces are."""

from dataclasses import dataclass
from pathlib import Path

from radlep.store import json_records


@dataclass(frozen=True)
class Manifest:
    configuration: str
    measurement: str
    """The digest of all that was asked for."""
    gauge_file: str
    field: str
    """The SHA-256 of the links."""
    fingerprint: str
    """A hash of a few links, which is cheap to compare."""
    plaquette: float
    folders: dict[str, str]
    """The store's folders for "exact" and "sloppy" samples, relative to this file. Where mesons have different
    measurements, each has such a pair, with its own digest and a space in front."""
    meson_factors: bool = False
    """Whether every point source has G(0, 0). Version 1 does not say."""

    def folders_of(self, measurement: str) -> dict[str, str]:
        """The pair of the meson's measurement with this digest. It is empty if that was not asked for."""
        prefix = "" if measurement == self.measurement else f"{measurement} "
        return {name: self.folders[prefix + name] for name in ("exact", "sloppy") if prefix + name in self.folders}


def write_manifest(path: Path, manifest: Manifest) -> None:
    json_records.save(path, "manifest", manifest)


def read_manifest(path: Path) -> Manifest:
    return json_records.load(path, "manifest", Manifest)


def manifest_if_sound(path: Path) -> Manifest | None:
    """None for a missing or damaged one. The job that needs it says what is wrong."""
    return json_records.load_if_sound(path, "manifest", Manifest)
