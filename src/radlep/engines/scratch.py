"""Scratch files, which spare a resumed job its low modes. Losing one costs time and nothing else.

A file is one line of JSON that says what it holds, then blocks of bytes, each followed by its CRC-32.
"""

import json
import shutil
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radlep.core.files import atomic_file


class Unusable(Exception):
    """Why a scratch file cannot be read."""


def _checksum(block: bytes | memoryview) -> bytes:
    return zlib.crc32(block).to_bytes(4, "little")


@dataclass(frozen=True)
class ScratchFile:
    path: Path
    description: dict[str, Any]
    """Its format, the format's version, and all else that a reader must agree with."""
    sizes: list[int]
    """The bytes of each block."""

    @property
    def _header(self) -> bytes:
        return json.dumps(self.description).encode() + b"\n"

    def read(self) -> Iterator[bytes]:
        """One block at a time, as there may be no memory for a second copy of all. Raises `Unusable`."""
        try:
            with self.path.open("rb") as file:
                if file.read(len(self._header)) != self._header:
                    raise Unusable("it is of other links or settings, another split over ranks, or another version")
                for size in self.sizes:
                    block = file.read(size)
                    if len(block) < size or file.read(4) != _checksum(block):
                        raise Unusable("it is cut short, or a checksum is wrong")
                    yield block
                if file.read(1):
                    raise Unusable("it has extra bytes")
        except OSError as error:
            raise Unusable(f"it cannot be read: {error.strerror}") from None

    def write(self, blocks: Iterable[bytes | memoryview]) -> None:
        """Whole or not at all. Raises `OSError`."""
        folder = self.path.parent
        for left_by_a_killed_job in folder.glob(f".{self.path.name}.*.partial"):
            left_by_a_killed_job.unlink(missing_ok=True)
        with atomic_file(self.path) as file:
            if shutil.disk_usage(folder).free < sum(self.sizes):
                raise OSError(f"there is no room for {sum(self.sizes) / 1e9:.3g} GB")
            file.write(self._header)
            for block in blocks:
                file.write(block)
                file.write(_checksum(block))
