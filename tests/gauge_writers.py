"""Gauge files as other codes write them, built word by word from the formats' definitions."""

import struct
import zlib

import numpy as np

from radlep.gauge import random_su3


def random_field(lattice, seed=0):
    return random_su3(np.random.default_rng(seed), (*lattice[::-1], 4))


def plain_plaquette(links):
    total = 0
    for mu in range(4):
        for nu in range(mu):
            u, v = links[..., mu, :, :], links[..., nu, :, :]
            loop = u @ np.roll(v, -1, 3 - mu) @ (v @ np.roll(u, -1, 3 - nu)).conj().swapaxes(-1, -2)
            total += np.trace(loop, axis1=-2, axis2=-1).real.mean() / 18
    return total


def extents(links):
    return links.shape[3::-1]


def payload(links, bits=64, order=">", rows=3):
    return links[..., :rows, :].astype(f"{order}c{bits // 4}").tobytes()


def rotated_sums(values):
    sums = [0, 0]
    for index, value in enumerate(values):
        for which, by in enumerate((index % 29, index % 31)):
            sums[which] ^= (value << by | value >> (32 - by)) & 0xFFFFFFFF
    return sums


def nersc_header(links, bits=64, order=">", rows=3, **changes):
    """An entry that is changed to None is left out."""
    entries = {
        "DATATYPE": "4D_SU3_GAUGE" + "_3x3" * (rows == 3),
        **{f"DIMENSION_{mu + 1}": n for mu, n in enumerate(extents(links))},
        "CHECKSUM": f"{sum(np.frombuffer(payload(links, bits, order, rows), order + 'u4').tolist()) % 2**32:x}",
        "LINK_TRACE": f"{np.trace(links, axis1=-2, axis2=-1).real.mean() / 3:.10g}",
        "PLAQUETTE": None if "PLAQUETTE" in changes else f"{plain_plaquette(links):.10g}",
        "FLOATING_POINT": f"IEEE{bits}{'BIG' if order == '>' else 'LITTLE'}",
    } | changes
    lines = "".join(f"{key} = {value}\n" for key, value in entries.items() if value is not None)
    return f"BEGIN_HEADER\n{lines}END_HEADER\n"


def nersc(links, bits=64, order=">", rows=3, **changes):
    return nersc_header(links, bits, order, rows, **changes).encode() + payload(links, bits, order, rows)


def milc(links, order="<", lattice=None, site_order=0):
    data = payload(links, 32, order)
    sums = rotated_sums(np.frombuffer(data, order + "u4").tolist())
    return struct.pack(order + "5i64si2I", 20103, *(lattice or extents(links)), b"a date", site_order, *sums) + data


def openqcd(links, plaquette=None):
    lx, ly, lz, lt = extents(links)
    trace = 3 * (plain_plaquette(links) if plaquette is None else plaquette)
    parts = [struct.pack("<4id", lt, lx, ly, lz, trace)]
    for t, x, y, z in np.ndindex(lt, lx, ly, lz):
        if (t + x + y + z) % 2:
            behind = {3: (t - 1, z, y, x), 0: (t, z, y, x - 1), 1: (t, z, y - 1, x), 2: (t, z - 1, y, x)}
            parts += [links[site][mu].astype("<c16").tobytes() for mu in behind for site in ((t, z, y, x), behind[mu])]
    return b"".join(parts)


def xml(root, **elements):
    body = "".join(f"<{tag}>{value}</{tag}>" for tag, value in elements.items())
    return f'<?xml version="1.0" encoding="UTF-8"?><{root}>{body}</{root}>\0'.encode()


def lime(records):
    """One message. A record whose content is None is left out."""
    kept = [(name, content) for name, content in records.items() if content is not None]
    file = b""
    for index, (name, content) in enumerate(kept):
        flags = 0x8000 * (index == 0) + 0x4000 * (index == len(kept) - 1)
        file += struct.pack(">IHHQ128s", 0x456789AB, 1, flags, len(content), name.encode())
        file += content + bytes(-len(content) % 8)
    return file


def scidac_checksum(data, links):
    sites = np.frombuffer(data, np.uint8).reshape(np.prod(extents(links)), -1)
    suma, sumb = rotated_sums([zlib.crc32(site.tobytes()) for site in sites])
    return xml("scidacChecksum", version="1.0", suma=f"{suma:x}", sumb=f"{sumb:x}")


def ildg_records(links, bits=64, rows=3, **changes):
    data = payload(links, bits, rows=rows)
    elements = {"field": "su3gauge", "precision": bits} | ({"rows": 2} if rows == 2 else {})
    elements |= dict(zip(("lx", "ly", "lz", "lt"), extents(links), strict=True))
    return {
        "ildg-format": xml("ildgFormat", **elements | changes),
        "ildg-binary-data": data,
        "scidac-checksum": scidac_checksum(data, links),
    }


def scidac_records(links, bits=32, datatype="QDP_F3_ColorMatrix", volfmt=0):
    data = payload(links, bits)
    dims = "".join(f"{n} " for n in extents(links))
    return {
        "scidac-private-file-xml": xml("scidacFile", spacetime=4, dims=dims, volfmt=volfmt),
        "scidac-private-record-xml": xml("scidacRecord", datatype=datatype, precision="F" if bits == 32 else "D"),
        "scidac-binary-data": data,
        "scidac-checksum": scidac_checksum(data, links),
    }


WRITERS = {
    "NERSC": nersc,
    "ILDG": lambda links, **options: lime(ildg_records(links, **options)),
    "SciDAC": lambda links, **options: lime(scidac_records(links, **options)),
    "MILC": milc,
    "openQCD": openqcd,
}
