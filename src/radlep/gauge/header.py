"""What the header of a gauge file promises, in terms that all formats share."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from radlep.errors import RadlepError
from radlep.gauge.links import Links, adjoint, third_row
from radlep.physics.lattice import Block, Extents

MAX_EXTENT = 1024
MAX_SITES = 2**32
MAX_TEXT_BYTES = 2**20
"""The most that is read of a NERSC header, or of a LIME record of text."""

NEEDS_PERIODIC = (
    "radlep needs a gauge field that is periodic in space. In time it may also be open, with zeros for the time links "
    "of the last slice: write it so, or use another ensemble."
)

Stored = NDArray[np.complexfloating]
"""Links in a file's own precision and byte order. Axes: site, μ, row (2 or 3), column."""


class BadFile(Exception):
    """The cause and the cure. Whoever opened the file adds its name."""


class Damaged(BadFile):
    """The cause alone. The cure depends on where the file came from."""


@dataclass(frozen=True)
class Layout:
    """Where and how the links lie: t (slowest), z, y, x, μ, row, column. A format with another order overrides it."""

    dimensions: Extents
    offset: int
    precision: int
    """Bits of one real number."""
    big_endian: bool = True
    rows: int = 3

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(f"{'>' if self.big_endian else '<'}c{self.precision // 4}")

    @property
    def site_bytes(self) -> int:
        return 4 * self.rows * 3 * self.dtype.itemsize

    @property
    def total_bytes(self) -> int:
        return math.prod(self.dimensions) * self.site_bytes

    def require_bytes(self, file: BinaryIO, found: int) -> None:
        """Refuse a file whose links take `found` bytes, unless that is as many as this layout needs."""
        if found == self.total_bytes:
            return
        self.require_three_colours(file, found)
        cause = "is truncated" if found < self.total_bytes else "has extra bytes"
        raise Damaged(
            f"holds {found:,} bytes of links, but its header describes {self.total_bytes:,} "
            f"({as_text(self.dimensions)} sites, {self.rows} rows, {self.precision} bits). The file {cause}, or "
            f"its header has the wrong extents or type"
        )

    def require_three_colours(self, file: BinaryIO, found: int) -> None:
        """Name the gauge group of a file that has the size of N×N links, and starts with such."""
        colours = math.sqrt(found / (4 * math.prod(self.dimensions) * self.dtype.itemsize))
        if colours != 3 and colours.is_integer() and 0 < colours < 100:
            n = int(colours)
            if self.starts_unitary(file, n, n):
                raise another_group("U(1)" if n == 1 else f"SU({n})")

    def starts_unitary(self, file: BinaryIO, rows: int, columns: int) -> bool:
        """True if, read as matrices of this shape, most of the first links have orthonormal rows."""
        size = rows * columns * self.dtype.itemsize
        file.seek(self.offset)
        content = file.read(16 * size)
        u = np.frombuffer(content, self.dtype, len(content) // size * rows * columns).reshape(-1, rows, columns)
        unitary = np.abs(u @ adjoint(u) - np.eye(rows)).max(axis=(1, 2)) < 1e-3
        return bool(2 * unitary.sum() > len(u))

    def read(self, file: BinaryIO, block: Block) -> Links:
        """The links of a block. Besides the result, one plane of the lattice is in memory at a time."""
        (lx, ly, lz, _), (_, y0, z0, t0), ny = self.dimensions, block.offset, block.extents[1]
        links = np.empty((*block.shape, 4, 3, 3), np.complex128)
        for t, z in np.ndindex(block.shape[:2]):
            stored = self.sites(file, (((t0 + t) * lz + z0 + z) * ly + y0) * lx, ny * lx)
            links[t, z] = _widened(stored.reshape(ny, lx, 4, -1, 3)[:, block.slices[3]])
        return links

    def time_slice(self, file: BinaryIO, t: int) -> tuple[Stored, Links]:
        """A slice as its checksum needs it, and with the axes z, y, x, μ, row, column."""
        lx, ly, lz, _ = self.dimensions
        stored = self.sites(file, t * lx * ly * lz, lx * ly * lz)
        return stored, _widened(stored).reshape(lz, ly, lx, 4, 3, 3)

    def sites(self, file: BinaryIO, first: int, count: int) -> Stored:
        file.seek(self.offset + first * self.site_bytes)
        content = file.read(count * self.site_bytes)
        if len(content) < count * self.site_bytes:
            raise BadFile("has been truncated since it was opened. Let whatever writes it finish, then run again.")
        return np.frombuffer(content, self.dtype).reshape(count, 4, self.rows, 3)


def _widened(stored: Stored) -> Links:
    links = np.empty((*stored.shape[:-2], 3, 3), np.complex128)
    rows = stored.shape[-2]
    links[..., :rows, :] = stored
    if rows == 2:
        links[..., 2, :] = third_row(links)
    return links


@dataclass(frozen=True)
class Checksum:
    """A format's checksum, in a form that can be taken piece by piece."""

    stated: tuple[int, ...]
    of_piece: Callable[[Stored, int], tuple[int, ...]]
    """From consecutive sites and the index of the first."""
    combine: Callable[[int, int], int]


@dataclass(frozen=True)
class Header:
    format: str
    layout: Layout
    checksum: Checksum | None = None
    plaquette: Decimal | None = None
    """With the digits that the file gives."""
    link_trace: Decimal | None = None
    states_extents: bool = True
    """False if the layout's extents are the user's."""
    states_open: bool = False
    """Whether it says that the boundaries in time are open. Most formats leave that to the links."""


def another_group(name: str) -> BadFile:
    return BadFile(f"holds links of another gauge group, {name}. radlep computes in QCD: give an SU(3) field.")


def require_su3(field_type: str, entry: str) -> None:
    """Refuse a type such as 4D_SU2_GAUGE or u1gauge. `entry` says where the header gives it."""
    group = re.search(r"(?<![A-Z])(SU|SO|SP|U|G|Z)\(?([0-9]{1,3})", field_type.upper())
    if group and group.groups() != ("SU", "3"):
        raise another_group(f"{group[1]}({group[2]}), by its {entry} {field_type[:40]!r}")


def as_text(dimensions: Iterable[int]) -> str:
    """Extents as messages and `--lattice` have them: 24x24x24x64."""
    return "x".join(map(str, dimensions))


def parse_extents(text: str) -> Extents:
    """x, y, z and t from the value of `--lattice`, such as 24x24x24x64."""
    match = re.fullmatch("[x×., ]".join(["([0-9]{1,4})"] * 4), text.strip().lower())
    if match is None or not all(1 <= int(extent) <= MAX_EXTENT for extent in match.groups()):
        raise RadlepError(
            f"--lattice: {text[:40]!r} is not four extents from 1 to {MAX_EXTENT}. Give x, y, z and t, as in "
            "24x24x24x64."
        )
    x, y, z, t = map(int, match.groups())
    return x, y, z, t


def checked_extents(extents: Iterable[int], size: int) -> Extents:
    """A header's extents. The file's `size` in bytes tells a field beyond the limits from a damaged header."""
    x, y, z, t = lattice = tuple(extents)
    if min(lattice) < 1 or max(lattice) > MAX_EXTENT or math.prod(lattice) > MAX_SITES:
        possible = min(lattice) > 0 and size >= math.prod(lattice) * Layout((x, y, z, t), 0, 32, rows=2).site_bytes
        cause = (
            f"its header gives the extents {as_text(lattice)}, and the limits are 1 to {MAX_EXTENT} in each direction "
            f"and {MAX_SITES:,} sites"
        )
        raise BadFile(f"{cause}. Use a smaller lattice.") if possible else Damaged(cause)
    return x, y, z, t


def integer(name: str, text: str | None, base: int = 10) -> int:
    """A header's entry that must be there, as a whole number."""
    if text is None:
        raise Damaged(f"its header lacks {name}")
    if not re.fullmatch(r"[+-]?[0-9]{1,20}" if base == 10 else r"(0[xX])?[0-9a-fA-F]{1,32}", text):
        kind = "a whole" if base == 10 else "a hexadecimal"
        raise Damaged(f"its header gives {name} as {text[:40]!r}, which is not {kind} number")
    return int(text, base)


def decimal(text: str | None) -> Decimal | None:
    """An optional average, with its digits. What is not a number is stated all the same, and agrees with nothing."""
    if not text:
        return None
    text = text.upper().replace("D", "E")  # Fortran's exponent
    valid = re.fullmatch(r"[+-]?([0-9]{1,9}\.?|[0-9]{0,9}\.[0-9]{1,99})(E[+-]?[0-9]{1,3})?", text)
    return Decimal(text if valid else "NaN")


def words(stored: Stored) -> NDArray[np.uint32]:
    """The 32-bit words of the numbers, whose values do not depend on the file's byte order."""
    return stored.reshape(-1).view(np.dtype(np.uint32).newbyteorder(stored.dtype.byteorder))


def rotated_xor(values: NDArray[np.uint32], first: int) -> tuple[int, int]:
    """MILC's and SciDAC's pair of sums: the XOR of all values, each rotated left by its index mod 29, and mod 31."""

    def total(period: int) -> int:
        result = 0
        for start in range(period):
            # Values that share a rotation are folded first.
            shifted = int(np.bitwise_xor.reduce(values[start::period])) << (first + start) % period
            result ^= (shifted | shifted >> 32) & 0xFFFFFFFF
        return result

    return total(29), total(31)
