"""The append-only store of traces: what the solves leave behind.

A file is HDF5 behind a user block that holds the SHA-256 of the rest. The sum is checked before HDF5 sees a byte, so
damage to HDF5's own bookkeeping is found as surely as damage to the numbers.
"""

import hashlib
import io
import json
import logging
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radlep.disk.files import write_atomically
from radlep.errors import RadlepError
from radlep.store.files import check_format, stamp

Arrays = dict[str, np.ndarray]

_USER_BLOCK = 512

log = logging.getLogger(__name__)


class DamagedTraces(RadlepError):
    pass


@dataclass(frozen=True)
class Traces:
    arrays: Arrays
    solves: dict[str, dict[str, Any]]
    """By name, each solve that the arrays rest on: its constituent (stored as `leg`), `iterations` and `residual`."""
    versions: dict[str, str]


def _user_block(image: bytes | memoryview) -> bytes:
    return f"radlep-traces sha256 {hashlib.sha256(image[_USER_BLOCK:]).hexdigest()}\n".encode().ljust(
        _USER_BLOCK, b"\0"
    )


def write_traces(path: Path, traces: Traces, settings: Mapping[str, Any]) -> None:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=_USER_BLOCK) as file:
        stamp(file, "traces", settings, traces.versions)
        file.attrs["solves"] = json.dumps(traces.solves, sort_keys=True)
        file.update(traces.arrays)
    image = buffer.getbuffer()
    image[:_USER_BLOCK] = _user_block(image)
    write_atomically(path, image)


@contextmanager
def _opening(path: Path) -> Iterator[h5py.File]:
    """A damaged file is renamed, never deleted, so that the next run computes it again."""
    try:
        image = path.read_bytes()
    except FileNotFoundError:
        raise DamagedTraces(f"{path}: is missing") from None
    if image[:_USER_BLOCK] != _user_block(memoryview(image)):
        aside = path.rename(path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.damaged"))
        raise DamagedTraces(f"{path}: fails its checksum and was set aside as {aside.name}")
    with h5py.File(io.BytesIO(image), "r") as file:
        check_format(path, "traces", file.attrs.get("format"), file.attrs.get("format_version"))
        yield file


def read_traces(path: Path) -> Traces:
    with _opening(path) as file:
        arrays = {name: np.asarray(dataset[()]) for name, dataset in file.items()}
        return Traces(arrays, json.loads(file.attrs["solves"]), json.loads(file.attrs["versions"]))


def is_stored(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        with _opening(path):
            return True
    except DamagedTraces as error:
        log.warning("%s; it will be computed again", error)
        return False


def lacks(path: Path, array: str) -> bool:
    """Whether there is such a file of traces, without this array. It checks nothing, and moves nothing."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return array not in file
    except OSError:
        return False


def field_of(path: Path) -> str | None:
    """The hash of the gauge field that a file of traces belongs to. It checks nothing, and moves nothing."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return str(json.loads(file.attrs["settings"])["field"])
    except (OSError, KeyError, ValueError):
        return None
