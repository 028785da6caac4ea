"""Opening and reading a gauge file of any format.

To add a format, write a module that recognises its files and reads their header, as milc.py does, and list it in
`FORMATS`. Links in another order than t, z, y, x, μ also need a `Layout`, as in openqcd.py. With a writer in
tests/gauge_writers.py, the tests of damaged files run on the new format too.
"""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from radlep.disk import paths
from radlep.disk.files import fault_of_path
from radlep.errors import RadlepError
from radlep.gauge import lime, milc, nersc, openqcd
from radlep.gauge.checks import GaugeReport, check_links
from radlep.gauge.header import BadFile, Damaged, Header, as_text
from radlep.gauge.links import Links, boundary_of
from radlep.physics.lattice import Block, Extents, TimeBoundary

FORMATS = (nersc, lime, milc, openqcd)
"""Each module has a `NAME`, `recognises(start)` and `read_header(file, size, lattice)`."""

_OTHER_FILES = {
    (b"<!doctype", b"<html", b"<head", b"<?xml"): "is a web page, not a gauge file. The download failed: repeat it.",
    (b"\x1f\x8b", b"bzh", b"\xfd7zxz", b"\x28\xb5\x2f\xfd", b"pk\x03\x04"): "is compressed. Unpack it first.",
    (b"version https://git-lfs",): "is a Git LFS pointer, not the gauge file itself. Run git lfs pull.",
}
"""By how they start, in lower case."""

_OTHER_BOUNDARY = {
    "periodic": "has open boundaries in time, and the campaign is periodic. Set `ensemble.time_boundary: open`",
    "open": "is periodic in time, since the time links of its last slice are not zero, and the campaign is open. "
    "Remove `ensemble.time_boundary`",
}
"""By the boundary that was wanted."""


@dataclass(frozen=True)
class GaugeFile:
    """A gauge file whose header is sound and fits its size. The links are trusted only after `check`."""

    path: Path
    header: Header

    @property
    def format(self) -> str:
        return self.header.format

    @property
    def dimensions(self) -> Extents:
        return self.header.layout.dimensions

    @property
    def time_boundary(self) -> TimeBoundary:
        """From one site. `check` holds the others to it."""
        return boundary_of(self.read(Block(self.dimensions, (0, 0, 0, self.dimensions[3] - 1), (1, 1, 1, 1))))

    def _require_dimensions(self, lattice: Extents) -> None:
        if tuple(lattice) != self.dimensions:
            raise RadlepError(
                f"{self.path}: has the extents {as_text(self.dimensions)} (x, y, z, t), but the config says "
                f"{as_text(lattice)}. Correct ensemble.lattice (or --lattice), or the path."
            )

    def read(self, block: Block | None = None) -> Links:
        """Read the links of one rank's block, or all of them, with little more memory than the result takes.

        Uμ(x) as stored: widened to double precision, with a missing third row rebuilt, and never reunitarised.
        Axes: t, z, y, x of the block, μ (x, y, z, t), row, column.
        """
        block = block or Block.whole(self.dimensions)
        self._require_dimensions(block.lattice)
        if any(
            not 0 <= part.start <= part.stop <= n for part, n in zip(block.slices, block.lattice[::-1], strict=True)
        ):
            raise ValueError(f"{block} reaches outside its lattice")
        with _reading(self.path) as file:
            return self.header.layout.read(file, block)

    def check(self, accept_wrong_plaquette: bool = False) -> GaugeReport:
        """Pass once over the links, a time slice at a time, and make sure that they are an SU(3) field.

        The RadlepError says whether a file is damaged, or is sound but cannot be used, and why.
        """
        with _reading(self.path) as file:
            return check_links(file, self.header, accept_wrong_plaquette, _is_generated(self.path))


def open_gauge(path: Path, lattice: Extents | None = None, time_boundary: TimeBoundary | None = None) -> GaugeFile:
    """Tell a file's format by its content, read its header, and check that it has the size which that implies.

    A file that does not state its extents needs `lattice` (x, y, z, t), and one that does must agree with it. So
    must its links with a `time_boundary` that is given.
    """
    path = Path(path)
    if fault := fault_of_path(str(path)):
        raise RadlepError(f"{str(path)[:60]!r}: {fault}. Check the path.")
    with _reading(path) as file:
        try:
            gauge = GaugeFile(path, _header(file, lattice))
        except BadFile as error:
            if _is_generated(path) and not isinstance(error, Damaged):
                raise Damaged("its header is not the one that was written") from None
            raise
    if lattice:
        gauge._require_dimensions(lattice)
    if time_boundary and gauge.time_boundary != time_boundary:
        raise RadlepError(f"{path}: {_OTHER_BOUNDARY[time_boundary]}, or correct the path.")
    return gauge


def _header(file: BinaryIO, lattice: Extents | None) -> Header:
    start = file.read(1024)
    file.seek(0)
    for module in FORMATS:
        if module.recognises(start):
            header: Header = module.read_header(file, os.fstat(file.fileno()).st_size, lattice and tuple(lattice))
            return header
    if not start:
        raise Damaged("is empty")
    for signatures, message in _OTHER_FILES.items():
        if start.removeprefix(b"\xef\xbb\xbf").lstrip().lower().startswith(signatures):
            raise BadFile(message)
    *others, last = (module.NAME for module in FORMATS)
    raise BadFile(
        f"is not a {', '.join(others)} or {last} gauge file: it starts with {start[:16]!r}. Check the path, or "
        "convert the file to one of these formats."
    )


def _is_generated(path: Path) -> bool:
    """By the place and name that a campaign gives it, since damage may have taken the header."""
    named = re.fullmatch(r".+\.[0-9a-f]{8}\.nersc", path.name)
    return bool(named) and path.absolute().parent.match(str(paths.GAUGE))


def _cure(path: Path) -> str:
    if not _is_generated(path):
        return "copy it again from its source"
    return (
        "radlep generated it, so restore it from a copy, or move it aside and run `snakemake`. The heat bath then "
        "makes it again from the seed, and the stored solves still serve unless this machine rounds otherwise"
    )


@contextmanager
def _reading(path: Path) -> Iterator[BinaryIO]:
    """Every failure becomes a message that starts with the path."""
    try:
        # Opening a pipe would wait for its writer.
        if not stat.S_ISREG(path.stat().st_mode):
            raise BadFile("is a folder or a device, not a gauge file. Check the path.")
        # Damaged numbers overflow on their way to being refused.
        with path.open("rb") as file, np.errstate(all="ignore"):
            yield file
    except OSError as error:
        raise RadlepError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    except MemoryError:
        raise RadlepError(f"{path}: one time slice does not fit in memory. Use a machine with more.") from None
    except Damaged as error:
        raise RadlepError(f"{path}: {error}. The file is damaged: {_cure(path)}.") from None
    except BadFile as error:
        raise RadlepError(f"{path}: {error}") from None
