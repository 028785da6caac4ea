"""ILDG and SciDAC files: big-endian links in one LIME record, described by XML in others."""

import math
import operator
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import BinaryIO

import numpy as np

from radlep.gauge.header import (
    MAX_TEXT_BYTES,
    BadFile,
    Checksum,
    Damaged,
    Header,
    Layout,
    Stored,
    another_group,
    as_text,
    checked_extents,
    decimal,
    integer,
    require_su3,
    rotated_xor,
)
from radlep.physics.lattice import Extents

NAME = "ILDG, SciDAC"
MAGIC = bytes.fromhex("456789ab")
MAX_RECORDS = 1000
FIELD_RECORDS = ("ildg-binary-data", "scidac-binary-data")

_RECORD_HEADER = struct.Struct(">4s 2x H Q 128s")
"""Magic number, version, flags, length of the content, type."""
_MESSAGE_END = 0x4000


@dataclass(frozen=True)
class Record:
    type: str
    offset: int
    length: int
    ends_message: bool


def recognises(start: bytes) -> bool:
    return start.startswith(MAGIC)


def read_header(file: BinaryIO, size: int, lattice: Extents | None) -> Header:
    records = list(_records(file, size))
    fields = [record for record in records if record.type in FIELD_RECORDS]
    if not fields:
        cause = f"has no LIME record {' or '.join(FIELD_RECORDS)}"
        if any(record.type.startswith(("ildg-", "scidac-")) for record in records):
            raise Damaged(f"{cause}: it is truncated, or is no gauge file")
        raise BadFile(f"{cause}: it is no gauge file. Check the path.")
    if len(fields) > 1:
        raise BadFile(f"holds {len(fields)} binary LIME records. Give a file with one gauge field and no other field.")
    (field,) = fields
    ildg, scidac_file, scidac_record, sums = (
        _tags(_text(file, records, name))
        for name in ("ildg-format", "scidac-private-file-xml", "scidac-private-record-xml", "scidac-checksum")
    )
    _require_gauge_field(ildg, scidac_file, scidac_record)
    dimensions = _dimensions(ildg, scidac_file, size)
    if dimensions and (ildg or scidac_record):
        rows = integer("<rows>", ildg.get("rows", "3"))
        if rows not in (2, 3):
            raise Damaged(f"its header gives {rows} rows to an SU(3) matrix")
        layout = Layout(dimensions, field.offset, _precision(ildg or scidac_record), rows=rows)
        layout.require_bytes(file, field.length)
    else:
        layout = _undescribed(file, field, dimensions or lattice)

    checksum = None
    if any(record.type == "scidac-checksum" for record in records):
        stated = tuple(integer(f"the checksum <{name}>", sums.get(name), 16) for name in ("suma", "sumb"))
        checksum = Checksum(stated, _checksum, operator.xor)
    elif scidac_record and not records[-1].ends_message:
        raise Damaged("is truncated: it stops before the record scidac-checksum that ends its field")
    name = "ILDG" if ildg or (field.type == "ildg-binary-data" and not scidac_file) else "SciDAC"
    return Header(name, layout, checksum, _plaquette(file, records), states_extents=dimensions is not None)


def _undescribed(file: BinaryIO, field: Record, lattice: Extents | None) -> Layout:
    """With no format record, the first links show the precision and the rows, and the extents are the user's."""
    layouts = [Layout(lattice or (1, 1, 1, 1), field.offset, bits, rows=rows) for rows in (3, 2) for bits in (64, 32)]
    seen = next((layout for layout in layouts if layout.starts_unitary(file, layout.rows, 3)), None)
    content = f"{field.length / seen.site_bytes:,.12g} sites" if seen else f"{field.length:,} bytes of links"
    if lattice is None:
        raise BadFile(
            f"holds {content}, and has no record ildg-format to give its extents. A campaign takes them from "
            "ensemble.lattice; give them to `radlep inspect` as in --lattice 24x24x24x64 (x, y, z, t)."
        )
    for layout in [seen] if seen else layouts:
        if layout.total_bytes == field.length:
            return layout
        layout.require_three_colours(file, field.length)
    raise BadFile(
        f"holds {content}, and the extents {as_text(lattice)} have {math.prod(lattice):,} sites. The file does not "
        "state its own: correct ensemble.lattice or --lattice."
    )


def _records(file: BinaryIO, size: int) -> Iterator[Record]:
    position = 0
    for _ in range(MAX_RECORDS):
        file.seek(position)
        start = file.read(_RECORD_HEADER.size)
        if len(start) < _RECORD_HEADER.size:
            raise Damaged(f"is truncated inside the header of the LIME record at byte {position:,}")
        magic, flags, length, name = _RECORD_HEADER.unpack(start)
        if magic != MAGIC:
            raise Damaged(f"has no LIME record at byte {position:,}, where the one before it ends")
        kind = name.partition(b"\0")[0].decode("latin-1").strip()
        record = Record(kind, position + len(start), length, bool(flags & _MESSAGE_END))
        if length > size - record.offset:
            raise Damaged(
                f"its LIME record {record.type!r} claims {length:,} bytes where {size - record.offset:,} are left, so "
                f"it is truncated or that length is wrong"
            )
        yield record
        position = record.offset + length + -length % 8
        if position >= size:
            return
    raise BadFile(f"has more than {MAX_RECORDS} LIME records, and a gauge file has about ten. Check the path.")


def _text(file: BinaryIO, records: list[Record], name: str) -> str:
    """The start of the first record of this type, or nothing."""
    for record in records:
        if record.type == name:
            file.seek(record.offset)
            return file.read(min(record.length, MAX_TEXT_BYTES)).decode("latin-1")
    return ""


def _tags(xml: str) -> dict[str, str]:
    """The innermost elements. Writers add blank lines and null bytes that an XML parser would refuse."""
    elements = re.findall(r"<(?:\w+:)?(\w+)(?:\s[^<>]*)?>([^<]*)(?=</)", xml)
    return {tag.lower(): value.strip() for tag, value in elements}


def _plaquette(file: BinaryIO, records: list[Record]) -> Decimal | None:
    """Neither standard asks for it, but USQCD's codes, Grid and tmLQCD state it. No checksum covers the extents."""
    user_record = _text(file, records, "scidac-record-xml")
    if "<usqcdInfo" in user_record:
        return decimal(_tags(user_record).get("plaq"))
    stated = re.search(r"plaquette ?= ?([\w.+-]+)", _text(file, records, "xlf-info"))
    return decimal(stated[1]) if stated else None


def _require_gauge_field(ildg: dict[str, str], scidac_file: dict[str, str], scidac_record: dict[str, str]) -> None:
    require_su3(ildg.get("field", ""), "<field>")
    colours = scidac_record.get("colors", "")
    if not ildg and re.fullmatch("[24-9]|[1-9][0-9]", colours):
        raise another_group(f"SU({colours})")
    if ildg.get("field", "su3gauge").lower() != "su3gauge":
        raise BadFile(f"holds a field of the type {ildg['field'][:40]!r}. Give a file of the type su3gauge.")
    datatype = scidac_record.get("datatype", "")
    if not ildg and datatype and not re.search("colou?rmatrix|lattice|gauge", datatype, re.IGNORECASE):
        raise BadFile(f"holds a field of the type {datatype[:40]!r}. Give a gauge field: four colour matrices a site.")
    if re.fullmatch(r"(QDP|USQCD)_[FD]3_ColorMatrix", datatype) and scidac_record.get("datacount") == "1":
        raise BadFile("holds one colour matrix a site, as a gauge transformation does. Give a gauge field, with four.")
    if scidac_file.get("volfmt", "0") != "0":
        raise BadFile("is one part of a SciDAC field that is spread over several files. Join them into a single file.")


def _dimensions(ildg: dict[str, str], scidac_file: dict[str, str], size: int) -> Extents | None:
    stated = []
    if ildg:
        stated.append(checked_extents((integer(f"<l{axis}>", ildg.get(f"l{axis}")) for axis in "xyzt"), size))
    if scidac_file:
        extents = scidac_file.get("dims", "").split()
        if len(extents) != 4:
            cause = f"its header gives {len(extents)} extents in <dims>, and a gauge field has four"
            is_meant = scidac_file.get("spacetime") == str(len(extents))
            raise BadFile(f"{cause}. Give a four-dimensional field.") if is_meant else Damaged(cause)
        stated.append(checked_extents((integer("<dims>", extent) for extent in extents), size))
    if len(set(stated)) > 1:
        raise Damaged(f"its ILDG and SciDAC records give the extents {' and '.join(map(as_text, stated))}")
    return stated[0] if stated else None


def _precision(tags: dict[str, str]) -> int:
    stated = tags.get("precision", "")
    bits = {"32": 32, "F": 32, "64": 64, "D": 64}.get(stated.upper())
    if bits is None:
        raise Damaged(f"its header gives the precision as {stated[:40]!r}, and not as 32, 64, F or D")
    return bits


def _checksum(stored: Stored, first_site: int) -> tuple[int, int]:
    return rotated_xor(np.fromiter(map(zlib.crc32, stored), np.uint32, len(stored)), first_site)
