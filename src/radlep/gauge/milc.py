"""MILC's version 5 format: 96 bytes of header, then single-precision links, all in the writer's byte order."""

import operator
import struct
from typing import BinaryIO

from radlep.gauge.header import BadFile, Checksum, Damaged, Header, Layout, Stored, checked_extents, rotated_xor, words
from radlep.physics.lattice import Extents

NAME = "MILC"
MAGIC = 20103
_HEADER = "4x 4i 64x i 2I"
"""Magic number, extents, date, order of the sites, checksums."""


def recognises(start: bytes) -> bool:
    return start[:4] in (MAGIC.to_bytes(4, "big"), MAGIC.to_bytes(4, "little"))


def read_header(file: BinaryIO, size: int, lattice: Extents | None) -> Header:
    length = struct.calcsize(f">{_HEADER}")
    start = file.read(length)
    if len(start) < length:
        raise Damaged("is truncated inside its MILC header")
    big_endian = start[:4] == MAGIC.to_bytes(4, "big")
    *extents, order, sum29, sum31 = struct.unpack((">" if big_endian else "<") + _HEADER, start)
    layout = Layout(checked_extents(extents, size), length, 32, big_endian)
    if order == 1:
        raise BadFile("is a MILC checkpoint dump, in the order of its nodes. Write it in natural order (save_serial).")
    if order != 0:
        raise Damaged(f"its MILC header gives the site order {order}, which does not exist")
    layout.require_bytes(file, size - length)
    return Header(NAME, layout, Checksum((sum29, sum31), _checksum, operator.xor))


def _checksum(stored: Stored, first_site: int) -> tuple[int, int]:
    return rotated_xor(words(stored), first_site * words(stored[0]).size)
