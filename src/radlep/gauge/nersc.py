"""The NERSC archive format: lines of KEY = value, then the links."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from radlep.disk.files import write_atomically
from radlep.gauge.header import (
    MAX_TEXT_BYTES,
    NEEDS_PERIODIC,
    BadFile,
    Checksum,
    Damaged,
    Header,
    Layout,
    Stored,
    checked_extents,
    decimal,
    integer,
    require_su3,
    words,
)
from radlep.gauge.links import Links, boundary_of, link_trace, plaquette
from radlep.physics.lattice import Extents

NAME = "NERSC"
DATATYPES = {"4D_SU3_GAUGE_3x3": 3, "4D_SU3_GAUGE": 2}
"""The number of rows stored."""

# The links may begin with any byte, so the header ends with the first line feed after its last word.
_END = re.compile(r"^[ \t]*END_HEADER[ \t\r]*\n", re.IGNORECASE | re.MULTILINE)
_READ_KEYS = re.compile(r"DATATYPE|FLOATING_POINT|DIMENSION_\d|BOUNDARY_\d|CHECKSUM|PLAQUETTE|LINK_TRACE|END_HEADER")

_BOUNDARIES = {
    r"SF|SCHR|DIRICHLET|FIXED": "Schrödinger-functional (Dirichlet)",
    r"OPEN|NEUMANN": "open",
    r"G.?PARITY|C.?STAR|C\*|\bC.?PERIODIC": "charge-conjugate (G-parity or C*)",
    r"TWIST": "twisted",
}
"""Those that change the gauge field. ANTIPERIODIC describes the sea quarks: its sign matters only if in the links."""


def recognises(start: bytes) -> bool:
    return _encoding(start) is not None


def read_header(file: BinaryIO, size: int, lattice: Extents | None) -> Header:
    entries, offset = _entries(file.read(MAX_TEXT_BYTES))
    states_open = entries.get("BOUNDARY_4", "").upper() in ("OPEN", "NEUMANN")
    _require_periodic(entries, "xyz" if states_open else "xyzt")
    checksum = None
    if "CHECKSUM" in entries:
        stated = integer("CHECKSUM", entries["CHECKSUM"], 16) % 2**32
        checksum = Checksum((stated,), lambda stored, _: (_word_sum(stored),), lambda a, b: (a + b) % 2**32)
    layout = _layout(entries, file, offset, size)
    averages = decimal(entries.get("PLAQUETTE")), decimal(entries.get("LINK_TRACE"))
    return Header(NAME, layout, checksum, *averages, states_open=states_open)


def write_nersc(
    path: Path,
    links: Links,
    extra: Mapping[str, object] | None = None,
    *,
    rows: int = 3,
    precision: int = 64,
) -> None:
    """Write a big-endian file whole or not at all. The same arguments give the same bytes.

    `links` has the axes t, z, y, x, μ, row, column. `extra` holds further header entries, such as ENSEMBLE_LABEL.
    Of each link, `rows` (2 or 3) are stored, with `precision` (32 or 64) bits to a real number.
    """
    stored = np.ascontiguousarray(links[..., :rows, :], f">c{precision // 4}")
    # Grid's reader needs SEQUENCE_NUMBER, and GPT's a decimal point in both averages.
    entries: dict[str, object] = {
        "HDR_VERSION": "1.0",
        "DATATYPE": next(name for name, stored_rows in DATATYPES.items() if stored_rows == rows),
        "STORAGE_FORMAT": "1.0",
        **{f"DIMENSION_{mu + 1}": links.shape[3 - mu] for mu in range(4)},
        **{f"BOUNDARY_{mu + 1}": "PERIODIC" for mu in range(3)},
        "BOUNDARY_4": boundary_of(links[-1]).upper(),
        "LINK_TRACE": f"{link_trace(links):.10f}",
        "PLAQUETTE": f"{plaquette(links):.10f}",
        "CHECKSUM": f"{_word_sum(stored):08x}",
        "FLOATING_POINT": f"IEEE{precision}BIG",
        "SEQUENCE_NUMBER": "0",
        "CREATOR": "radlep",
        **{key.upper(): value for key, value in (extra or {}).items()},
    }
    lines = ["BEGIN_HEADER", *(f"{key} = {value}" for key, value in entries.items()), "END_HEADER", ""]
    write_atomically(path, b"".join(["\n".join(lines).encode(), stored.data]))


def _word_sum(stored: Stored) -> int:
    return int(words(stored).sum(dtype=np.uint32))


def _encoding(start: bytes) -> str | None:
    """An encoding in which the text opens a header. Latin-1 serves for UTF-8 too: all that is read is ASCII."""
    for encoding in "latin-1", "utf-16-le", "utf-16-be":
        if re.match(r"(\ufeff|\xef\xbb\xbf)?\s*BEGIN_HEADER", start.decode(encoding, "replace"), re.IGNORECASE):
            return encoding
    return None


def _entries(start: bytes) -> tuple[dict[str, str], int]:
    """The entries that describe the links, and the header's length in bytes."""
    encoding = _encoding(start[:1024]) or "latin-1"
    text = start.decode(encoding, "replace")
    end = _END.search(text)
    if end is None:
        raise Damaged("its NERSC header has no line END_HEADER, so it is truncated or garbled")
    entries: dict[str, str] = {}
    for line in text[: end.start()].split("\n"):
        key, _, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if value and _READ_KEYS.fullmatch(key) and entries.setdefault(key, value) != value:
            raise Damaged(f"its header gives {key} twice, as {entries[key][:40]!r} and {value[:40]!r}")
    return entries, len(text[: end.end()].encode(encoding))


def _layout(entries: dict[str, str], file: BinaryIO, offset: int, size: int) -> Layout:
    datatype = entries.get("DATATYPE", "")
    require_su3(datatype, "DATATYPE")
    rows = [count for name, count in DATATYPES.items() if datatype.upper() in (name.upper(), "")]
    if not rows:
        raise BadFile(f"has DATATYPE {datatype[:40]!r}. Give a gauge field of the type {' or '.join(DATATYPES)}.")
    dimensions = checked_extents((integer(f"DIMENSION_{n}", entries.get(f"DIMENSION_{n}")) for n in "1234"), size)
    numbers = re.fullmatch(r"(?:IEEE(32|64)[ _-]?(BIG|LITTLE)?)?", entries.get("FLOATING_POINT", "").upper())
    if numbers is None:
        raise BadFile(
            f"has FLOATING_POINT {entries['FLOATING_POINT'][:40]!r}. Convert it to IEEE32 or IEEE64, BIG or LITTLE."
        )
    bits, order = numbers.groups()

    # The four kinds of file differ in size, which settles what the header leaves open.
    layouts = [Layout(dimensions, offset, b, rows=r) for r in rows for b in ([int(bits)] if bits else [32, 64])]
    layouts = [replace(each, big_endian=order == "BIG" if order else _is_big_endian(file, each)) for each in layouts]
    layout = min(layouts, key=lambda candidate: abs(candidate.total_bytes - (size - offset)))
    for candidate in layouts if layout.total_bytes != size - offset else ():
        candidate.require_three_colours(file, size - offset)
    layout.require_bytes(file, size - offset)
    return layout


def _is_big_endian(file: BinaryIO, layout: Layout) -> bool:
    """A bare IEEE32 is big-endian to some codes and little-endian to Grid. Only one order gives numbers near 1."""
    file.seek(layout.offset)
    content = file.read(4 * layout.site_bytes)

    def strangeness(order: str) -> float:
        sizes = np.abs(np.frombuffer(content, f"{order}f{layout.precision // 8}", len(content) * 8 // layout.precision))
        return float(np.nan_to_num(np.abs(np.log(sizes[sizes != 0])), nan=1e3, posinf=1e3).sum())

    return strangeness(">") <= strangeness("<")


def _require_periodic(entries: dict[str, str], axes: str) -> None:
    for mu, axis in enumerate(axes, 1):
        stated = entries.get(f"BOUNDARY_{mu}", "")
        for pattern, name in _BOUNDARIES.items():
            if re.search(pattern, stated.upper()):
                raise BadFile(f"has {name} boundaries in {axis} (BOUNDARY_{mu} is {stated[:40]!r}). {NEEDS_PERIODIC}")
