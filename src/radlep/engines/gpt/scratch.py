"""A copy of the low modes, for a job that resumes: one file for each rank, holding its memory as it is.

A file is one line of JSON that describes the layout, then each vector's bytes followed by their CRC-32.
"""

import json
import logging
import os
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from radlep.engines.gpt.fields import Field
from radlep.engines.gpt.library import g

log = logging.getLogger(__name__)

FORMAT_VERSION = 1

_FAULTS = (
    "a rank's file is missing or unreadable",
    "they are from another format version or another split over ranks",
    "a checksum is wrong",
)
_UNREADABLE, _FOREIGN, _DAMAGED = range(3)


class Unusable(Exception):
    """Raised on all ranks together."""


def _checksum(memory: memoryview) -> bytes:
    return zlib.crc32(memory).to_bytes(4, "little")


class Scratch:
    """`count` fields like `template`. Every method is collective."""

    def __init__(self, folder: Path, template: Field, count: int) -> None:
        self._template, self._count = template, count
        self._path = folder / f"gpt-modes.{g.rank()}.bin"
        grid = template.grid
        layout = {"grid": grid.describe(), "mpi": grid.mpi, "place": grid.processor_coor, "modes": count}
        self._header = json.dumps({"format": "radlep-gpt-modes", "format_version": FORMAT_VERSION, **layout}) + "\n"

    def _ranks_where(self, *conditions: bool) -> np.ndarray:
        counts = np.array(conditions, np.float64)
        self._template.grid.globalsum(counts)
        return counts

    def exists(self) -> bool:
        return bool(self._ranks_where(os.path.exists(self._path)).any())  # noqa: PTH110 (it never raises)

    def read(self) -> list[Field]:
        vectors = [g.lattice(self._template) for _ in range(self._count)]
        fault = self._fill(vectors)
        faults = self._ranks_where(*(fault == kind for kind in range(len(_FAULTS))))
        if faults.any():
            raise Unusable(_FAULTS[faults.argmax()])
        return vectors

    def _fill(self, vectors: list[Field]) -> int | None:
        try:
            with self._path.open("rb") as file:
                if file.read(len(self._header)) != self._header.encode():
                    return _FOREIGN
                for vector in vectors:
                    (memory,) = vector.mview()
                    if file.readinto(memory) != memory.nbytes or file.read(4) != _checksum(memory):
                        return _DAMAGED
        except OSError:
            return _UNREADABLE
        return None

    def write(self, vectors: list[Field]) -> None:
        """The copy only saves time, so a job that cannot write it goes on."""
        partial = self._path.with_name(f".{self._path.name}.{uuid.uuid4().hex}.partial")
        cause = None
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            for left_by_a_killed_job in self._path.parent.glob(f".{self._path.name}.*.partial"):
                left_by_a_killed_job.unlink(missing_ok=True)
            with partial.open("wb") as file:
                file.write(self._header.encode())
                for vector in vectors:
                    (memory,) = vector.mview()
                    file.write(memory)
                    file.write(_checksum(memory))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._path)
        except OSError as error:
            cause = error.strerror
        if self._ranks_where(cause is not None).any():
            for useless in (partial, self._path):
                with suppress(OSError):
                    useless.unlink()
            log.warning(
                "%s: the low modes cannot be stored (%s); a resumed job will compute them again",
                *(self._path.parent, cause or "another rank failed to write"),
            )
