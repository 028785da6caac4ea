"""What the header of a gauge file promises, in terms that all formats share."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from radlep.core.errors import RadlepError
from radlep.core.lattice import Extents

MAX_EXTENT = 1024
MAX_SITES = 2**32
MAX_TEXT_BYTES = 2**20
"""The most that is read of a NERSC header, or of a LIME record of text."""

RESTORE = "The file is damaged: copy it again from its source."

Stored = NDArray[np.complexfloating]
"""Links in a file's own precision and byte order. Axes: site, μ, row (2 or 3), column."""


class BadFile(Exception):
    """The cause and the cure. Whoever opened the file adds its name."""


@dataclass(frozen=True)
class Layout:
    """Where and how the links lie. Every format runs t (slowest), z, y, x, μ, row, column."""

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

    def require_bytes(self, found: int) -> None:
        if found != self.total_bytes:
            cause = "is truncated" if found < self.total_bytes else "has extra bytes"
            raise BadFile(
                f"holds {found:,} bytes of links, but its header describes {self.total_bytes:,} "
                f"({as_text(self.dimensions)} sites, {self.rows} rows, {self.precision} bits). The file {cause}, or "
                "its header has the wrong extents or type: copy it again from its source."
            )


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


def as_text(dimensions: Iterable[int]) -> str:
    return "x".join(map(str, dimensions))


def parse_extents(text: str) -> Extents:
    """The extents x, y, z and t from the value of `--lattice`, such as 24x24x24x64."""
    match = re.fullmatch("[x×., ]".join(["([0-9]{1,4})"] * 4), text.strip().lower())
    if match is None or not all(1 <= int(extent) <= MAX_EXTENT for extent in match.groups()):
        raise RadlepError(
            f"--lattice: {text[:40]!r} is not four extents from 1 to {MAX_EXTENT}. Give x, y, z and t, as in "
            "24x24x24x64."
        )
    x, y, z, t = map(int, match.groups())
    return x, y, z, t


def checked_extents(extents: Iterable[int]) -> Extents:
    x, y, z, t = lattice = tuple(extents)
    if min(lattice) < 1 or max(lattice) > MAX_EXTENT or math.prod(lattice) > MAX_SITES:
        raise BadFile(
            f"its header gives the extents {as_text(lattice)}, and the limits are 1 to {MAX_EXTENT} in each direction "
            f"and {MAX_SITES:,} sites. {RESTORE}"
        )
    return x, y, z, t


def integer(name: str, text: str | None, base: int = 10) -> int:
    """A header's entry that must be there, as a whole number."""
    if text is None:
        raise BadFile(f"its header lacks {name}. {RESTORE}")
    if not re.fullmatch(r"[+-]?[0-9]{1,20}" if base == 10 else r"(0[xX])?[0-9a-fA-F]{1,32}", text):
        kind = "a whole" if base == 10 else "a hexadecimal"
        raise BadFile(f"its header gives {name} as {text[:40]!r}, which is not {kind} number. {RESTORE}")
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
