"""openQCD's format: 24 bytes of header, then the eight links that touch each odd site, all little-endian."""

import struct
from dataclasses import dataclass
from decimal import Decimal
from typing import BinaryIO

import numpy as np

from radlep.core.lattice import Block, Extents
from radlep.gauge.header import MAX_EXTENT, Damaged, Header, Layout, Stored, checked_extents
from radlep.gauge.links import Links

NAME = "openQCD"
_HEADER = struct.Struct("<4i d")
"""The extents t, x, y and z, and the mean of Re Tr P."""


@dataclass(frozen=True)
class OddSites(Layout):
    """The file runs t (slowest), x, y, odd z; then μ = t, x, y, z; then Uμ(x) and Uμ(x - μ); then row and column."""

    def read(self, file: BinaryIO, block: Block) -> Links:
        (x0, y0, z0, t0), (nx, ny, nz, nt) = block.offset, block.extents
        z, y = np.ogrid[z0 : z0 + nz, :ny]
        links = np.empty((*block.shape, 4, 3, 3), np.complex128)
        for t, x in np.ndindex(nt, nx):
            here, later, beside = (
                self._lines(file, t0 + t + dt, x0 + x + dx, y0, ny + 1) for dt, dx in ((0, 0), (1, 0), (0, 1))
            )
            odd = ((t0 + t + x0 + x + y0 + y + z) % 2 == 1)[..., None, None]
            # An even site's link is the backward one of the odd site ahead of it.
            ahead = (beside, y, z), (here, y + 1, z), (here, y, (z + 1) % self.dimensions[2]), (later, y, z)
            for mu, (lines, its_y, its_z) in enumerate(ahead):
                stored = (mu + 1) % 4
                links[t, :, :, x, mu] = np.where(odd, here[y, z // 2, stored, 0], lines[its_y, its_z // 2, stored, 1])
        return links

    def time_slice(self, file: BinaryIO, t: int) -> tuple[Stored, Links]:
        links = self.read(file, Block(self.dimensions, (0, 0, 0, t), (*self.dimensions[:3], 1)))[0]
        return links.reshape(-1, 4, 3, 3), links

    def _lines(self, file: BinaryIO, t: int, x: int, y: int, count: int) -> Stored:
        """Lines along z, from `y` on and around the lattice. Axes: y, z // 2, μ, forward or backward, row, column."""
        lx, ly, lz, lt = self.dimensions
        first, before_edge = ((t % lt) * lx + x % lx) * ly, min(count, ly - y)
        parts = (first + y, before_edge), (first, count - before_edge)
        lines = np.concatenate([self.sites(file, start * lz, number * lz) for start, number in parts])
        return lines.reshape(count, lz // 2, 4, 2, 3, 3)


def recognises(start: bytes) -> bool:
    """There is no magic number, but no other file starts with four small even integers."""
    return len(start) >= 16 and all(0 < n <= MAX_EXTENT and n % 2 == 0 for n in struct.unpack("<4i", start[:16]))


def read_header(file: BinaryIO, size: int, lattice: Extents | None) -> Header:
    start = file.read(_HEADER.size)
    if len(start) < _HEADER.size:
        raise Damaged("is truncated inside its openQCD header")
    t, x, y, z, trace = _HEADER.unpack(start)
    layout = OddSites(checked_extents((x, y, z, t), size), _HEADER.size, 64, big_endian=False)
    layout.require_bytes(file, size - _HEADER.size)
    return Header(NAME, layout, plaquette=Decimal(f"{trace / 3:.15f}"))
