"""Scratch files, which spare a resumed job its low modes. Losing one costs time and nothing else.

A file is one line of JSON that says what it holds, then blocks of bytes, each followed by its CRC-32.
"""

import json
import logging
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radlep.disk.files import atomic_file

log = logging.getLogger(__name__)


class _Unusable(Exception):
    pass


def _checksum(block: bytes | memoryview) -> bytes:
    return zlib.crc32(block).to_bytes(4, "little")


@dataclass(frozen=True)
class ScratchFile:
    """One rank's copy of the low modes. All ranks load or save together, and succeed or fail together."""

    path: Path
    description: dict[str, Any]
    """Its format, the format's version, and all else that a reader must agree with."""
    sizes: list[int]
    """The bytes of each block."""
    on_any_rank: Callable[[bool], bool] = bool

    @property
    def _header(self) -> bytes:
        return json.dumps(self.description).encode() + b"\n"

    def _blocks(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            if file.read(len(self._header)) != self._header:
                raise _Unusable("it is of other links or settings, another split over ranks, or another version")
            for size in self.sizes:
                block = file.read(size)
                if len(block) < size or file.read(4) != _checksum(block):
                    raise _Unusable("it is cut short, or a checksum is wrong")
                yield block
            if file.read(1):
                raise _Unusable("it has extra bytes")

    def load(self, take: Callable[[int, bytes], None]) -> bool:
        """Whether the copy is sound. `take` gets one numbered block at a time, as memory may not hold all twice."""
        if not self.on_any_rank(os.path.exists(self.path)):  # noqa: PTH110 (it never raises)
            return False
        cause = ""
        try:
            for index, block in enumerate(self._blocks()):
                take(index, block)
        except (_Unusable, OSError) as error:
            cause = str(error)
        if self.on_any_rank(bool(cause)):
            self.reject(cause or "another rank's file is missing, or its header or a checksum is wrong")
            return False
        return True

    def reject(self, cause: str) -> None:
        log.warning("%s: cannot be used (%s). The low modes are computed again.", self.path, cause)

    def save(self, blocks: Iterable[bytes | memoryview]) -> None:
        """Whole or not at all. A job that cannot write its copy goes on."""
        cause = ""
        try:
            for left_by_a_killed_job in self.path.parent.glob(f".{self.path.name}.*.partial"):
                left_by_a_killed_job.unlink(missing_ok=True)
            with atomic_file(self.path) as file:
                if shutil.disk_usage(self.path.parent).free < sum(self.sizes):
                    raise OSError(f"there is no room for {sum(self.sizes) / 1e9:.3g} GB")
                file.write(self._header)
                for block in blocks:
                    file.write(block)
                    file.write(_checksum(block))
        except OSError as error:
            cause = str(error)
        if self.on_any_rank(bool(cause)):
            with suppress(OSError):
                self.path.unlink()
            cause = cause or "another rank failed to write"
            log.warning("%s: cannot be written (%s). A resumed job will compute the low modes again.", self.path, cause)
