"""openQCD's format: 24 bytes of header, then the eight links that touch each odd site, all little-endian."""

import struct
from dataclasses import dataclass
from decimal import Decimal
from typing import BinaryIO

import numpy as np

from radlep.gauge.header import MAX_EXTENT, BadFile, Damaged, Header, Layout, Stored, checked_extents
from radlep.gauge.links import Links
from radlep.physics.lattice import Block, Extents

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
    """There is no magic number, but no other file starts with four small even integers, or as a part does."""
    if len(start) < 16:
        return False
    return all(0 < n <= MAX_EXTENT and n % 2 == 0 for n in struct.unpack("<4i", start[:16])) or bool(_part(start))


def _part(start: bytes) -> str | None:
    """What a file is that holds one part of a field, by the integers that openQCD's archive.c writes first."""
    if len(start) < 64:
        return None
    for order in "<>":  # a local file has its machine's byte order
        grid, local, node, position = np.frombuffer(start[:64], f"{order}i4").reshape(4, 4)
        sizes = np.array([grid, local, node])
        in_range = ((sizes > 0) & (sizes <= MAX_EXTENT)).all() and ((position >= 0) & (position < grid)).all()
        if in_range and not (local % 2).any() and not (grid % node).any():
            return f"openQCD's local file of one of {grid.prod()} processes"
    lattice, block, corner = np.frombuffer(start[:48], "<i4").reshape(3, 4)
    in_range = ((block > 0) & (block <= lattice) & (lattice <= MAX_EXTENT) & (corner >= 0) & (corner < lattice)).all()
    if in_range and not (lattice % block).any() and not (corner % block).any():
        return f"one of the {(lattice // block).prod()} blocks of openQCD's block-exported field"
    return None


def read_header(file: BinaryIO, size: int, lattice: Extents | None) -> Header:
    start = file.read(64)
    if part := _part(start):
        raise BadFile(
            f"is {part}. radlep reads a field that is exported as one file: write it so (the storage type `e`), or "
            "convert it with openQCD's program cvt1."
        )
    if len(start) < _HEADER.size:
        raise Damaged("is truncated inside its openQCD header")
    t, x, y, z, trace = _HEADER.unpack_from(start)
    layout = OddSites(checked_extents((x, y, z, t), size), _HEADER.size, 64, big_endian=False)
    layout.require_bytes(file, size - _HEADER.size)
    return Header(NAME, layout, plaquette=Decimal(f"{trace / 3:.15f}"))
