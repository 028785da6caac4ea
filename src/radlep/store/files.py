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
from radlep.core.errors import RadlepError
from radlep.core.files import write_atomically

FORMAT_VERSIONS = {
    "traces": 1,
    "manifest": 1,
    "gauge-record": 1,
    "attempt": 2,
    "flow": 1,
    "correlators": 2,
    "jackknife": 1,
    "spectrum": 1,
    "integrals": 1,
    "scans": 1,
    "fits": 1,
    "results": 1,
    "study": 1,
}
"""Raise a number when its layout changes, and keep reading the older one."""


class NewerFormat(RadlepError):
    """A sound file that this release cannot read. Unlike a damaged one, it must not be set aside."""


def check_format(path: Path, kind: str, found_format: Any, found_version: Any) -> None:
    if isinstance(found_format, bytes):
        found_format = found_format.decode(errors="replace")
    if str(found_format) != f"radlep-{kind}" or not isinstance(found_version, int | np.integer):
        raise RadlepError(
            f"{path}: not a file of {kind}: it needs the attributes format = 'radlep-{kind}' and an integer "
            "format_version (see docs/formats.md)."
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
    if not path.is_file():
        raise RadlepError(f"{path}: no such file. Check the path, or run the campaign to make it.")
    try:
        # Files are never changed in place, and many cluster file systems have no locks.
        with h5py.File(path, "r", locking=False) as file:
            check_format(path, kind, file.attrs.get("format"), file.attrs.get("format_version"))
            yield file
    except OSError as error:
        raise RadlepError(
            f"{path}: is damaged or is not HDF5 ({error}). Restore it, or delete it if the campaign made it."
        ) from None


def recorded_settings(path: Path, kind: str) -> Any:
    """The settings that made a file, as plain data."""
    with opening(path, kind) as file:
        return json.loads(file.attrs["settings"])
