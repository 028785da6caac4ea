"""Opening, reading and checking a gauge file of any format."""

import hashlib
import math
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import BinaryIO

import numpy as np

from radlep.core.errors import RadlepError
from radlep.core.lattice import Block, Extents
from radlep.gauge import lime, milc, nersc
from radlep.gauge.header import RESTORE, BadFile, Header, Layout, Stored, as_text
from radlep.gauge.links import Links, distance_from_su3, link_trace, plaquette, third_row

SU3_TOLERANCE = 1e-5
"""The same for 64-bit files, since many hold links that were once in single precision."""

# What a writer's own rounding may add to the averages in its header.
SINGLE_ROUNDING = 1e-6
DOUBLE_ROUNDING = 1e-10

_OTHER_FILES = {
    (b"<!doctype", b"<html", b"<head", b"<?xml"): "is a web page, not a gauge file. The download failed: repeat it.",
    (b"\x1f\x8b", b"bzh", b"\xfd7zxz", b"\x28\xb5\x2f\xfd", b"pk\x03\x04"): "is compressed. Unpack it first.",
    (b"version https://git-lfs",): "is a Git LFS pointer, not the gauge file itself. Run git lfs pull.",
}
"""By how they start, in lower case."""


@dataclass(frozen=True)
class GaugeReport:
    """A file that has passed every check."""

    format: str
    dimensions: Extents
    precision: int
    """Bits of one stored real number: 32 or 64."""
    plaquette: float
    link_trace: float
    checksum: str | None
    """The format's own, in hexadecimal. None if the file carries none."""
    digest: str
    """SHA-256 of the extents and of each link's first two rows in single precision: what every format keeps."""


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

    def require_dimensions(self, lattice: Extents) -> None:
        if tuple(lattice) != self.dimensions:
            raise RadlepError(
                f"{self.path}: has the extents {as_text(self.dimensions)} (x, y, z, t), but the config says "
                f"{as_text(lattice)}. Correct the config's lattice, or the path."
            )

    def read(self, block: Block | None = None) -> Links:
        """The links of one block, or all. Besides the result, one plane of x and y is in memory at a time."""
        block = block or Block.whole(self.dimensions)
        self.require_dimensions(block.lattice)
        if any(
            not 0 <= part.start <= part.stop <= n for part, n in zip(block.slices, block.lattice[::-1], strict=True)
        ):
            raise ValueError(f"{block} reaches outside its lattice")
        (lx, ly, lz, _), (_, y0, z0, t0), ny = self.dimensions, block.offset, block.extents[1]
        links = np.empty((*block.shape, 4, 3, 3), np.complex128)
        with _reading(self.path) as file:
            for t, z in np.ndindex(block.shape[:2]):
                stored = _read_sites(file, self.header.layout, (((t0 + t) * lz + z0 + z) * ly + y0) * lx, ny * lx)
                links[t, z] = _widened(stored.reshape(ny, lx, 4, -1, 3)[:, block.slices[3]])
        return links

    def check(self, accept_wrong_plaquette: bool = False) -> GaugeReport:
        """Pass once over the links, a time slice at a time, and refuse any damage."""
        header, layout = self.header, self.header.layout
        with _reading(self.path) as file:
            survey = _Survey(file, header)
            mean_plaquette = plaquette(survey.time_slice(t) for t in range(self.dimensions[3]))
            if header.checksum and survey.sums != header.checksum.stated:
                raise BadFile(
                    f"the checksum of its links is {_hexadecimal(survey.sums)}, but the file states "
                    f"{_hexadecimal(header.checksum.stated)}. {RESTORE}"
                )
            rounding = SINGLE_ROUNDING if layout.precision == 32 or survey.distance > 1e-10 else DOUBLE_ROUNDING
            if not _agrees(header.link_trace, survey.link_trace, rounding):
                raise BadFile(
                    f"its link trace is {survey.link_trace:.10f}, but its header states {header.link_trace}. {RESTORE}"
                )
            if not _agrees(header.plaquette, mean_plaquette, rounding) and not accept_wrong_plaquette:
                raise BadFile(
                    f"its plaquette is {mean_plaquette:.10f}, but its header states {header.plaquette}. Every other "
                    "check passes. Extents in the wrong order do this, and so do some writers: if you are sure of the "
                    "extents, set `ensemble.accept_wrong_plaquette: true`."
                )
        return GaugeReport(
            format=self.format,
            dimensions=self.dimensions,
            precision=layout.precision,
            plaquette=mean_plaquette,
            link_trace=survey.link_trace,
            checksum=_hexadecimal(survey.sums) if header.checksum else None,
            digest=survey.digest.hexdigest(),
        )


def open_gauge(path: Path, lattice: Extents | None = None) -> GaugeFile:
    """Tell the format by the content, read the header, and check that the file has the size which it implies.

    `lattice` gives the extents to a file that does not state them, and must agree with one that does.
    """
    gauge = _opened(Path(path), lattice)
    if lattice:
        gauge.require_dimensions(lattice)
    return gauge


def _opened(path: Path, lattice: Extents | None) -> GaugeFile:
    with _reading(path) as file:
        start = file.read(1024)
        file.seek(0)
        for module in nersc, lime, milc:
            if module.recognises(start):
                return GaugeFile(path, module.read_header(file, os.fstat(file.fileno()).st_size))
        if not start:
            raise BadFile("is empty. Copy it again from its source.")
        for signatures, message in _OTHER_FILES.items():
            if start.removeprefix(b"\xef\xbb\xbf").lstrip().lower().startswith(signatures):
                raise BadFile(message)
        raise BadFile(
            f"is not a NERSC, ILDG, SciDAC or MILC gauge file: it starts with {start[:16]!r}. Check the path, or "
            "convert the file to one of these formats."
        )


class _Survey:
    """The sums that build up as a file's time slices are read in order."""

    def __init__(self, file: BinaryIO, header: Header) -> None:
        self.file, self.layout, self.checksum = file, header.layout, header.checksum
        self.sums = (0,) * len(self.checksum.stated) if self.checksum else ()
        self.digest = hashlib.sha256(as_text(self.layout.dimensions).encode())
        self.link_trace = 0.0
        self.distance = 0.0

    def time_slice(self, t: int) -> Links:
        lx, ly, lz, lt = self.layout.dimensions
        sites = lx * ly * lz
        stored = _read_sites(self.file, self.layout, t * sites, sites)
        if self.checksum:
            self.sums = tuple(map(self.checksum.combine, self.sums, self.checksum.of_piece(stored, t * sites)))
        links = _widened(stored).reshape(lz, ly, lx, 4, 3, 3)
        for z, plane in enumerate(links):
            self._require_su3(plane, z, t)
            # Adding zero makes -0.0 and 0.0 one number.
            self.digest.update((plane[..., :2, :].astype("<c8") + 0).data)
        self.link_trace += link_trace(links) / lt
        return links

    def _require_su3(self, plane: Links, z: int, t: int) -> None:
        distance = distance_from_su3(plane)
        y, x, mu = np.unravel_index(np.argmax(distance), distance.shape)
        worst = float(distance[y, x, mu])
        if not worst <= SU3_TOLERANCE:
            fault = "holds a number that is not finite"
            if np.isfinite(plane[y, x, mu]).all():
                fault = f"is not unitary with determinant 1 (off by {worst:.1e}; the limit is {SU3_TOLERANCE:.0e})"
            raise BadFile(
                f"the {'xyzt'[mu]} link at site ({x}, {y}, {z}, {t}) {fault}. The file is damaged, or its header has "
                "the wrong type or byte order: copy it again from its source."
            )
        self.distance = max(self.distance, worst)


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
    except BadFile as error:
        raise RadlepError(f"{path}: {error}") from None


def _read_sites(file: BinaryIO, layout: Layout, first: int, count: int) -> Stored:
    file.seek(layout.offset + first * layout.site_bytes)
    content = file.read(count * layout.site_bytes)
    if len(content) < count * layout.site_bytes:
        raise BadFile("has been truncated since it was opened. Let whatever writes it finish, then run again.")
    return np.frombuffer(content, layout.dtype).reshape(count, 4, layout.rows, 3)


def _widened(stored: Stored) -> Links:
    links = np.empty((*stored.shape[:-2], 3, 3), np.complex128)
    rows = stored.shape[-2]
    links[..., :rows, :] = stored
    if rows == 2:
        links[..., 2, :] = third_row(links)
    return links


def _agrees(stated: Decimal | None, computed: float, rounding: float) -> bool:
    """To one unit in the last digit given, which a writer may have rounded or cut."""
    if stated is None:
        return True
    if not math.isfinite(stated):
        return False
    exponent = int(stated.as_tuple().exponent)
    # A bare 1 or 0 is how C prints an exact value, with at least six digits. Read as one digit, it fits any field.
    last_digit = 10.0**exponent if exponent < 0 else 1e-6
    return abs(computed - float(stated)) <= last_digit + rounding


def _hexadecimal(sums: tuple[int, ...]) -> str:
    return " ".join(f"{value:08x}" for value in sums)
