"""HDF5 files that appear whole or not at all, and say what they are and what made them."""

import dataclasses
import io
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radlep import __version__
from radlep.disk import paths
from radlep.disk.files import os_errors_in_words, write_atomically
from radlep.errors import RadlepError

FORMAT_VERSIONS = {
    "traces": 2,
    "manifest": 2,
    "gauge-record": 1,
    "attempt": 2,
    "flow": 1,
    "correlators": 3,
    "jackknife": 1,
    "spectrum": 2,
    "integrals": 2,
    "scans": 2,
    "fits": 2,
    "results": 1,
    "study": 2,
}
"""Raise a number when its layout changes, and keep reading the older one."""


class NewerFormat(RadlepError):
    """A sound file that this release cannot read. Unlike a damaged one, it must not be set aside."""


def cure_for(path: Path, kind: str) -> str:
    """For a file that cannot be used. It may be deleted only where its campaign has what it takes to make it again."""
    results = next((each for each in path.parents if each.name == paths.RESULTS.name), None)
    if results and (results.parent / "Snakefile").exists() and _can_be_remade(path, kind, results.parent):
        where = "" if results == paths.RESULTS else f" in {results.parent}"
        return f"Delete it and run `snakemake`{where}, which makes it again: no solve is repeated."
    if kind in ("correlators", "flow"):
        return (
            "Restore it from a copy, or write it anew as docs/formats.md says; `statistics.drop` leaves its "
            "configuration out."
        )
    return "Restore it from a copy, or fetch it again from the campaign that made it."


def _can_be_remade(path: Path, kind: str, campaign: Path) -> bool:
    """Users may keep their own correlators and flows among the results, and may have cleared the store."""
    if kind == "correlators":
        return path.parent.name == paths.CORRELATORS.name and any((campaign / paths.STORE / path.stem).glob("*/*.h5"))
    if kind == "flow":
        return path.parent == campaign / paths.FLOW and (campaign / paths.FLOW_STORE).is_dir()
    return True


def check_format(path: Path, kind: str, found_format: Any, found_version: Any) -> None:
    if isinstance(found_format, bytes):
        found_format = found_format.decode(errors="replace")
    if str(found_format) != f"radlep-{kind}" or not isinstance(found_version, int | np.integer):
        raise RadlepError(
            f"{path}: not a file of {kind}: it needs the attributes format = 'radlep-{kind}' and an integer "
            f"format_version. {cure_for(path, kind)}"
        )
    if found_version > FORMAT_VERSIONS[kind]:
        raise NewerFormat(
            f"{path}: has format version {found_version}, and radlep {__version__} reads up to version "
            f"{FORMAT_VERSIONS[kind]}. A newer radlep wrote it: upgrade to read it."
        )


def stamp(file: h5py.File, kind: str, settings: Any, versions: Mapping[str, str] | None = None) -> None:
    """Record the format, the settings that made the file, and the versions of the code."""
    code = {"radlep": __version__, "python": platform.python_version(), "numpy": np.__version__, **(versions or {})}
    file.attrs.update(
        format=f"radlep-{kind}",
        format_version=FORMAT_VERSIONS[kind],
        settings=json.dumps(settings, sort_keys=True, default=dataclasses.asdict),
        versions=json.dumps(code, sort_keys=True),
    )


@contextmanager
def creating(path: Path, kind: str, settings: Any, versions: Mapping[str, str] | None = None) -> Iterator[h5py.File]:
    """Build the file in memory: HDF5 handles a full disk badly, and a plain write reports it."""
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        stamp(file, kind, settings, versions)
        yield file
    write_atomically(path, image.getbuffer())


@contextmanager
def opening(path: Path, kind: str) -> Iterator[h5py.File]:
    with os_errors_in_words():
        if not path.is_file():
            raise RadlepError(f"{path}: no such file. Check the path, or run the campaign to make it.")
        path.open("rb").close()  # a file that one may not read is not damaged
    try:
        # Files are never changed in place, and many cluster file systems have no locks.
        with h5py.File(path, "r", locking=False) as file:
            check_format(path, kind, file.attrs.get("format"), file.attrs.get("format_version"))
            yield file
    except (OSError, KeyError, ValueError, TypeError, OverflowError, RuntimeError, MemoryError) as error:
        # h5py raises any of these for damage, and so does JSON text that is absurd.
        raise RadlepError(f"{path}: is damaged or is not HDF5 ({error}). {cure_for(path, kind)}") from None


def recorded_settings(path: Path, kind: str) -> Any:
    """The settings that made a file, as plain data."""
    with opening(path, kind) as file:
        return dict(json.loads(file.attrs["settings"]))
