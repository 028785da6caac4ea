"""What the store knows of a configuration's gauge file, so that the file can stay on tape."""

from dataclasses import dataclass
from pathlib import Path

from radlep.store import json_records
from radlep.store.manifest import manifest_if_sound

MANIFEST_COPY = "manifest.json"
"""In a configuration's folder of the store. Snakemake deletes the manifest itself whenever its job runs."""

_RECORD = "gauge.json"


def stamp(path: Path) -> str:
    """A file's name, size and date, which are known without opening it. Empty if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ""
    return f"{path.name} {status.st_size} {status.st_mtime_ns}"


def is_on_disk(path: Path) -> bool:
    """False for a missing file, and for the stub that a tape system leaves: that has a size, and next to no blocks."""
    try:
        status = path.stat()
    except OSError:
        return False
    return 512 * status.st_blocks >= status.st_size // 4


@dataclass(frozen=True)
class GaugeRecord:
    gauge_file: str
    stamp: str
    """`stamp` of that file when it was last read."""
    field: str
    fingerprint: str
    plaquette: float
    """These three are as in the manifest."""
    identity: str
    """The word by which Snakemake knows this field. It is chosen before the file is first read."""


def write_gauge_record(folder: Path, record: GaugeRecord) -> None:
    """Into a configuration's folder of the store."""
    json_records.save(folder / _RECORD, "gauge-record", record)


def forget_gauge_record(folder: Path) -> None:
    (folder / _RECORD).unlink(missing_ok=True)


def has_gauge_record(folder: Path) -> bool:
    return (folder / _RECORD).exists()


def read_gauge_record(folder: Path) -> GaugeRecord | None:
    """From a configuration's folder of the store. None if no job has read its gauge file yet.

    A store that has a manifest and no record counts a file as the measured one if nothing touched it since.
    """
    if record := json_records.load_if_sound(folder / _RECORD, "gauge-record", GaugeRecord):
        return record
    if (manifest := manifest_if_sound(folder / MANIFEST_COPY)) is None:
        return None
    path = Path(manifest.gauge_file)
    unchanged = (
        stamp(path) and max(path.stat().st_mtime, path.stat().st_ctime) <= (folder / MANIFEST_COPY).stat().st_mtime
    )
    known = manifest.field, manifest.fingerprint, manifest.plaquette
    return GaugeRecord(manifest.gauge_file, stamp(path) if unchanged else "", *known, identity=manifest.fingerprint)
