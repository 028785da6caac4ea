import gzip
import os
import re
import struct

import numpy as np
import pytest
from gauge_writers import (
    WRITERS,
    ildg_records,
    lime,
    milc,
    nersc,
    payload,
    plain_plaquette,
    random_field,
    scidac_records,
    xml,
)

from radlep.errors import RadlepError
from radlep.gauge import open_gauge
from radlep.physics.lattice import Block

LATTICE = (2, 4, 2, 2)
FIELD = random_field(LATTICE)
ILDG, SCIDAC = ildg_records(FIELD), scidac_records(FIELD)


def with_link(change):
    """Checksums are taken after the change, so that only the links can give it away."""
    links = FIELD.copy()
    links[1, 0, 3, 1, 2] = change(links[1, 0, 3, 1, 2])
    return milc(links)


def with_record_length(length):
    return lime(ILDG)[:8] + struct.pack(">Q", length) + lime(ILDG)[16:]


BAD_HEADERS = {
    "empty": (b"", "is empty"),
    "web page": (b"\n<!DOCTYPE html>\n<html><body>404</body></html>", "web page"),
    "gzip": (gzip.compress(nersc(FIELD)), "compressed"),
    "LFS": (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    "zeros": (bytes(5000), "not a NERSC, ILDG, SciDAC, MILC or openQCD"),
    "endless header": (b"BEGIN_HEADER\n" + b" " * 2**21, "END_HEADER"),
    "extra bytes": (nersc(FIELD) + b"\n", "extra bytes"),
    "wrong rows": (nersc(FIELD, DATATYPE="4D_SU3_GAUGE"), "wrong extents or type"),
    "wrong precision": (nersc(FIELD, 32, FLOATING_POINT="IEEE64BIG"), "wrong extents or type"),
    "wrong extent": (nersc(FIELD, DIMENSION_4=4), "wrong extents or type"),
    "SU(2)": (nersc(FIELD, DATATYPE="4D_SU2_GAUGE"), "DATATYPE '4D_SU2_GAUGE'"),
    "not IEEE": (nersc(FIELD, FLOATING_POINT="TIDSP32"), "FLOATING_POINT 'TIDSP32'"),
    "no extent": (nersc(FIELD, DIMENSION_2=None), "lacks DIMENSION_2"),
    "extent twice": (nersc(FIELD, dimension_2=8), "DIMENSION_2 twice"),
    "extent in words": (nersc(FIELD, DIMENSION_2="four"), "not a whole number"),
    "endless extent": (nersc(FIELD, DIMENSION_2="9" * 5000), "not a whole number"),
    "zero extent": (nersc(FIELD, DIMENSION_1=0), "limits are 1 to 1024"),
    "negative extents": (milc(FIELD, lattice=(-2, -4, 2, 2)), "limits are 1 to 1024"),
    "absurd extents": (milc(FIELD, lattice=(2**31 - 1,) * 4), "limits are 1 to 1024"),
    "too many sites": (milc(FIELD, lattice=(1024,) * 4), "4,294,967,296 sites"),
    "huge extents": (milc(FIELD, lattice=(256,) * 4), "truncated"),
    "checkpoint": (milc(FIELD, site_order=1), "natural order"),
    "absurd record": (with_record_length(2**64 - 1), "claims 18,446,744,073,709,551,615 bytes"),
    "short record": (with_record_length(8), "no LIME record at byte 152"),
    "endless records": (lime({"empty": b""}) * 2000, "more than 1000"),
    "no links": (lime(ILDG | {"ildg-binary-data": None}), "no gauge file"),
    "no description": (lime(ILDG | {"ildg-format": None}), "to give its extents"),
    "two fields": (lime(ILDG) * 2, "2 binary LIME records"),
    "ILDG of SU(2)": (lime(ildg_records(FIELD, field="su2gauge")), "su2gauge"),
    "ILDG precision": (lime(ildg_records(FIELD, precision=32)), "wrong extents or type"),
    "ILDG extents": (lime(SCIDAC | {"ildg-format": ildg_records(FIELD, lx=4, ly=2)["ildg-format"]}), "4x2x2x2 and 2x4"),
    "propagator": (lime(scidac_records(FIELD, datatype="USQCD_F3_DiracFermion")), "DiracFermion"),
    "part file": (lime(scidac_records(FIELD, volfmt=2)), "several files"),
    "cut at a record": (lime(SCIDAC)[: -len(lime({"": SCIDAC["scidac-checksum"]}))], "truncated"),
}
BAD_LINKS = {
    "NaN": (with_link(lambda u: u * np.nan), r"z link at site \(1, 3, 0, 1\) holds a number that is not finite"),
    "infinity": (with_link(lambda u: u + np.inf), "not finite"),
    "scaled": (with_link(lambda u: u * 1.0001), r"z link at site \(1, 3, 0, 1\) is not unitary"),
    "zero": (with_link(lambda u: u * 0), "not unitary"),
    "U(3)": (with_link(lambda u: u * np.exp(0.01j)), "determinant 1"),
    "SL(3)": (with_link(lambda u: u * [[2], [0.5], [1]]), "not unitary"),
    "byte order": (nersc(FIELD, FLOATING_POINT="IEEE64LITTLE"), "byte order"),
    "checksum": (nersc(FIELD, CHECKSUM="0"), "checksum .* states 00000000"),
    "link trace": (nersc(FIELD, LINK_TRACE="0.5", PLAQUETTE="0.5"), "link trace .* states 0.5"),
}
WRONG_PLAQUETTES = {
    **{text: nersc(FIELD, PLAQUETTE=text) for text in ("0.59", "0", "1", "nan", "1e999", "unknown")},
    "ninth digit": nersc(FIELD, PLAQUETTE=f"{plain_plaquette(FIELD) + 2e-9:.10f}"),
    "USQCD": lime({"scidac-record-xml": xml("usqcdInfo", plaq="5.9e-01")} | ILDG),
    "tmLQCD": lime({"xlf-info": b"plaquette = 0.590000000000\n trajectory nr = 3"} | ILDG),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ckpoint_lat.100"


@pytest.mark.parametrize("case", BAD_HEADERS)
def test_bad_header_is_refused_on_opening_with_its_cause(path, case):
    content, cause = BAD_HEADERS[case]
    path.write_bytes(content)
    with pytest.raises(RadlepError, match=rf"ckpoint_lat\.100: .*{cause}"):
        open_gauge(path)


@pytest.mark.parametrize("case", BAD_LINKS)
def test_bad_links_are_refused_even_where_a_wrong_plaquette_is_accepted(path, case):
    content, cause = BAD_LINKS[case]
    path.write_bytes(content)
    with pytest.raises(RadlepError, match=rf"ckpoint_lat\.100: .*{cause}"):
        open_gauge(path).check(accept_wrong_plaquette=True)


@pytest.mark.parametrize("case", WRONG_PLAQUETTES)
def test_wrong_plaquette_needs_the_setting_that_the_message_names(path, case):
    path.write_bytes(WRONG_PLAQUETTES[case])
    with pytest.raises(RadlepError, match=r"ensemble\.accept_wrong_plaquette: true"):
        open_gauge(path).check()
    assert open_gauge(path).check(accept_wrong_plaquette=True).plaquette == pytest.approx(plain_plaquette(FIELD))


def test_right_plaquette_in_a_lime_file_passes(path):
    stated = f"{plain_plaquette(FIELD):.8e}"
    for record in {"scidac-record-xml": xml("usqcdInfo", plaq=stated)}, {"xlf-info": f"plaquette = {stated}".encode()}:
        path.write_bytes(lime(record | ILDG))
        assert open_gauge(path).check().plaquette == pytest.approx(float(stated))


def test_swapped_extents_show_in_the_plaquette(path):
    path.write_bytes(nersc(FIELD, DIMENSION_1=4, DIMENSION_2=2))
    with pytest.raises(RadlepError, match="Extents in the wrong order"):
        open_gauge(path).check()


def test_extents_that_differ_from_the_config_are_refused(path):
    path.write_bytes(nersc(FIELD))
    with pytest.raises(RadlepError, match=r"2x4x2x2 .* the config says 4x2x2x2"):
        open_gauge(path).read(Block.whole((4, 2, 2, 2)))


def test_what_is_no_file_is_refused_without_waiting(path):
    with pytest.raises(RadlepError, match="No such file"):
        open_gauge(path)
    os.mkfifo(path)
    for other in path, path.parent:
        with pytest.raises(RadlepError, match="not a gauge file"):
            open_gauge(other)


def test_file_that_shrinks_after_opening_is_refused(path):
    path.write_bytes(nersc(FIELD))
    file = open_gauge(path)
    path.write_bytes(nersc(FIELD)[:-8])
    with pytest.raises(RadlepError, match="truncated"):
        file.read()


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_file_is_refused_on_opening(path, name):
    content = WRITERS[name](FIELD)
    for length in 20, 90, 200, len(content) // 2, len(content) - 8:
        path.write_bytes(content[:length])
        with pytest.raises(RadlepError, match="truncated"):
            open_gauge(path)


@pytest.mark.parametrize(
    ("name", "bits", "order"), [("NERSC", 64, ">"), ("ILDG", 64, ">"), ("SciDAC", 32, ">"), ("MILC", 32, "<")]
)
def test_checksum_finds_a_flip_of_the_least_bit_of_a_number(path, name, bits, order):
    content = WRITERS[name](FIELD)
    start = content.index(payload(FIELD, bits, order)) + (bits // 8 - 1) * (order == ">")
    for number in 0, 1001, 2 * FIELD.size - 1:
        damaged = bytearray(content)
        damaged[start + number * bits // 8] ^= 1
        path.write_bytes(damaged)
        with pytest.raises(RadlepError, match="checksum"):
            open_gauge(path).check()


def damaged(content, rng):
    """Mostly near the two ends, where the headers are."""
    content = bytearray(content)
    at = int(rng.choice([rng.integers(700), -rng.integers(1, 300), rng.integers(len(content))])) % len(content)
    span = int(rng.integers(1, 17))
    match rng.integers(5):
        case 0:
            content[at] ^= 1 << int(rng.integers(8))
        case 1:
            content[at : at + span] = rng.bytes(span)
        case 2:
            content[at:at] = rng.bytes(span)
        case 3:
            del content[at : at + span]
        case 4:
            del content[at:]
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
def test_random_damage_is_refused_or_leaves_the_links_as_they_were(path, name):
    content, rng, refused = WRITERS[name](FIELD), np.random.default_rng(6), 0
    path.write_bytes(content)
    original = open_gauge(path).read()
    for _ in range(400):
        path.write_bytes(damaged(content, rng))
        try:
            open_gauge(path).check()
        except RadlepError as error:
            assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
            assert not re.search("boundaries|fat links|folded", str(error))
            refused += 1
        else:
            # With no checksum, the last bits of a number are beyond any check.
            assert np.abs(open_gauge(path).read() - original).max() <= (1e-5 if name == "openQCD" else 0)
    assert refused > 300
