import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from gauge_writers import (
    WRITERS,
    ildg_records,
    lime,
    nersc,
    nersc_header,
    openqcd,
    payload,
    plain_plaquette,
    random_field,
    scidac_records,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from radlep.errors import RadlepError
from radlep.gauge import adjoint, generate, link_trace, open_gauge, plaquette, random_su3, write_nersc
from radlep.physics.lattice import Block

FIELD = random_field((2, 4, 2, 6))
VARIANTS = [
    *(("NERSC", {"bits": b, "order": o, "rows": r}) for b in (32, 64) for o in "<>" for r in (2, 3)),
    *(("ILDG", {"bits": b, "rows": r}) for b in (32, 64) for r in (2, 3)),
    *(("SciDAC", {"bits": b}) for b in (32, 64)),
    *(("MILC", {"order": o}) for o in "<>"),
]
PUBLIC = {
    "nersc.l8t4b3360": ("NERSC", (8, 8, 8, 4), 64, 0.5038664469, 0.0054060839),
    "ildg.l8t4b3360": ("ILDG", (8, 8, 8, 4), 64, 0.5038664469, 0.0054060839),
    "t_nersc.cfg": ("NERSC", (4, 4, 4, 4), 32, 0.0382422893, 0.4630322098),
    "weak_field.lime": ("ILDG", (4, 4, 4, 8), 64, 0.9948041323, 0.3794493487),
    "lat.sample.l4444": ("MILC", (4, 4, 4, 4), 32, 0.5948501589, 0.6467587374),
    "lat.sample.l4444.ildg": ("ILDG", (4, 4, 4, 4), 32, 0.5948501589, 0.6467587374),
    "lat.sample.l4444.scidac": ("SciDAC", (4, 4, 4, 4), 32, 0.5948501589, 0.6467587374),
    "lat.sample.l4448": ("MILC", (4, 4, 4, 8), 32, 0.5690557244, 0.0692165901),
    "lat.sample.l4448.scidac": ("SciDAC", (4, 4, 4, 8), 32, 0.5690557244, 0.0692165901),
    "lat.sample.l4448.gf": ("MILC", (4, 4, 4, 8), 32, 0.5690557259, 0.7514661838),
    "lat.sample.l8888": ("MILC", (8, 8, 8, 8), 32, 0.5935602404, -0.0006456386),
    "lat.sample.hisq.f211b670.l6666": ("MILC", (6, 6, 6, 6), 32, 0.5593399260, 0.0107592200),
}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """The name never matches the content."""
    path = tmp_path_factory.mktemp("gauge") / "field.txt"

    def save_and_open(content):
        path.write_bytes(content)
        return open_gauge(path)

    return save_and_open


@pytest.mark.parametrize("name", PUBLIC)
def test_files_of_other_codes_give_their_known_averages(public, name):
    report = open_gauge(public / "gauge" / name).check()
    assert (report.format, report.dimensions, report.precision) == PUBLIC[name][:3]
    assert (report.plaquette, report.link_trace) == pytest.approx(PUBLIC[name][3:], abs=1e-10)
    assert report.checksum is not None


def test_files_of_other_codes_share_a_digest_exactly_when_they_hold_the_same_links(public):
    pairs = {(open_gauge(public / "gauge" / name).check().digest, known[3:]) for name, known in PUBLIC.items()}
    assert len(pairs) == len({digest for digest, _ in pairs}) == len({averages for _, averages in pairs}) == 8


@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
@settings(max_examples=6)
@given(lattice=st.tuples(*[st.integers(1, 4)] * 4), seed=st.integers(0, 2**32), data=st.data())
def test_every_format_returns_the_links_that_were_written(opened, name, options, lattice, seed, data):
    links = random_field(lattice, seed)
    file = opened(WRITERS[name](links, **options))
    bits, rows = options.get("bits", 32), options.get("rows", 3)
    read, report = file.read(), file.check()

    assert (file.format, file.dimensions, report.precision, read.dtype) == (name, lattice, bits, np.complex128)
    assert np.array_equal(read[..., :rows, :], links[..., :rows, :].astype(f"c{bits // 4}"))
    assert np.abs(read - links).max() < (3e-7 if bits == 32 else 1e-14)
    assert report.plaquette == pytest.approx(plain_plaquette(links), abs=1e-6 if bits == 32 else 1e-13)

    offset = tuple(data.draw(st.integers(0, n - 1)) for n in lattice)
    block = Block(
        lattice, offset, tuple(data.draw(st.integers(1, n - o)) for n, o in zip(lattice, offset, strict=True))
    )
    assert np.array_equal(file.read(block), read[block.slices])


def test_openqcd_file_holds_the_links_of_its_nersc_twin():
    ours, twin = (open_gauge(Path(__file__).parents[1] / f"reference/4x4x4x8.{end}") for end in ("openqcd", "nersc"))
    assert np.array_equal(ours.read(), twin.read())
    assert (ours.check().format, ours.check().digest) == ("openQCD", twin.check().digest)


@given(lattice=st.tuples(*[st.sampled_from([2, 4, 6])] * 4), data=st.data())
def test_any_block_of_an_openqcd_file_is_that_part_of_the_field(opened, lattice, data):
    links = random_field(lattice)
    offset = tuple(data.draw(st.integers(0, n - 1)) for n in lattice)
    sizes = tuple(data.draw(st.integers(1, n - o)) for n, o in zip(lattice, offset, strict=True))
    block = Block(lattice, offset, sizes)
    assert np.array_equal(opened(openqcd(links)).read(block), links[block.slices])


def test_file_of_latticeqcd_jl_gives_its_known_averages_with_the_users_extents(public):
    report = open_gauge(public / "gauge" / "latticeqcd-jl.ildg", (4, 4, 4, 4)).check()
    assert (report.format, report.precision) == ("ILDG", 64)
    assert (report.plaquette, report.link_trace) == pytest.approx((0.5682157501, 0.0018331580), abs=1e-10)


@pytest.mark.parametrize(("bits", "rows"), [(64, 3), (32, 3), (64, 2), (32, 2)])
def test_ildg_file_with_no_format_record_needs_extents_of_its_volume(tmp_path, bits, rows):
    path = tmp_path / "bare"
    path.write_bytes(lime({"ildg-binary-data": payload(FIELD, bits, rows=rows)}))
    file = open_gauge(path, (2, 4, 2, 6))
    assert file.check().precision == bits
    assert np.allclose(file.read(), FIELD, atol=3e-7)
    for lattice in None, (2, 4, 2, 12), (2, 4, 2, 3), (2, 4, 2, 4):
        with pytest.raises(RadlepError, match=r"holds 96 sites.*--lattice") as refusal:
            open_gauge(path, lattice)
        assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("wrong", [(8, 4, 4, 4), (4, 8, 4, 4), (4, 4, 8, 4)])
def test_users_extents_in_the_wrong_order_are_refused_with_the_right_one(tmp_path, wrong):
    path = tmp_path / "bare"
    path.write_bytes(lime({"ildg-binary-data": payload(generate((4, 4, 4, 8), "wilson", 5.7, 10, 1, seed=1))}))
    with pytest.raises(RadlepError, match="its links fit 4x4x4x8"):
        open_gauge(path, wrong).check()


def test_digest_depends_on_the_field_and_not_on_the_format(opened):
    digests = {opened(WRITERS[name](FIELD, **options)).check().digest for name, options in VARIANTS}
    assert len(digests) == 1
    changed = FIELD.copy()
    changed[-1, -1, -1, -1, -1] = FIELD[0, 0, 0, 0, 0]
    for other in changed, FIELD.reshape(2, 4, 2, 6, 4, 3, 3):
        assert opened(nersc(other)).check().digest not in digests


HABITS = {
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")[:-1]).encode(),
    "no spaces": lambda text: text.replace(" = ", "=").encode(),
    "tabs and padding": lambda text: text.replace(" = ", "\t =    ").replace("\n", "  \n").encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.upper().encode(),
    "Latin-1": lambda text: text.replace("END_", "CREATOR = Jülich\nEND_").encode("latin-1"),
    "UTF-8 with a mark": lambda text: text.replace("END_", "CREATOR = β = 2.13 Å\nEND_").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian": lambda text: text.encode("utf-16-be"),
    "empty and stray lines": lambda text: text.replace("END_", "CREATOR = \n# END_HEADER is next\nEND_").encode(),
    "0x": lambda text: text.replace("CHECKSUM = ", "CHECKSUM = 0x").encode(),
    "leading zeros": lambda text: text.replace("CHECKSUM = ", "CHECKSUM = " + "0" * 16).encode(),
}


@pytest.mark.parametrize("habit", HABITS)
def test_nersc_header_may_be_typed_in_any_way(opened, habit):
    file = opened(HABITS[habit](nersc_header(FIELD)) + payload(FIELD))
    assert file.check().checksum is not None
    assert np.array_equal(file.read(), FIELD)


@pytest.mark.parametrize("options", [options for name, options in VARIANTS if name == "NERSC"], ids=str)
def test_nersc_header_needs_only_the_extents(opened, options):
    missing = dict.fromkeys(["DATATYPE", "FLOATING_POINT", "CHECKSUM", "PLAQUETTE", "LINK_TRACE"])
    file = opened(nersc(FIELD, **options, **missing))
    assert file.check().checksum is None
    assert np.allclose(file.read(), FIELD, atol=3e-7)


@pytest.mark.parametrize("order", "<>")
def test_bare_ieee32_is_read_in_the_byte_order_that_it_has(opened, order):
    file = opened(nersc(FIELD, 32, order, FLOATING_POINT="IEEE32"))
    assert np.array_equal(file.read(), FIELD.astype(np.complex64))


def test_links_that_start_with_a_line_feed_are_not_taken_for_header(opened):
    links = FIELD.copy()
    links.view(np.uint8).reshape(-1)[:2] = list(b"\n ")
    assert np.array_equal(opened(nersc(links, order="<")).read(), links)


@pytest.mark.parametrize("style", ["{:.2f}", "{:.3E}", "{:+.6f}", "{:.17g}"])
def test_header_averages_may_have_few_or_many_digits(opened, style):
    stated = {"PLAQUETTE": style.format(plain_plaquette(FIELD)), "LINK_TRACE": style.format(link_trace(FIELD))}
    assert opened(nersc(FIELD, **stated)).check().plaquette == pytest.approx(plain_plaquette(FIELD))


def test_unit_field_may_state_its_averages_without_a_decimal_point(opened):
    unit = np.broadcast_to(np.eye(3, dtype=complex), FIELD.shape)
    report = opened(nersc(unit, PLAQUETTE="1", LINK_TRACE="1")).check()
    assert (report.plaquette, report.link_trace) == pytest.approx((1, 1), abs=1e-15)


def test_header_need_only_be_as_precise_as_the_links(opened):
    stated = f"{plain_plaquette(FIELD) + 1e-7:.15f}"
    once_single = FIELD.astype(np.complex64).astype(complex)
    assert opened(nersc(once_single, PLAQUETTE=stated)).check().precision == 64
    with pytest.raises(RadlepError, match="plaquette"):
        opened(nersc(FIELD, PLAQUETTE=stated)).check()


def test_lime_files_need_no_checksum_and_may_have_further_records(opened):
    for records in ildg_records(FIELD), scidac_records(FIELD, 64):
        file = opened(lime({"notes": b"odd length"} | records | {"scidac-checksum": None}))
        assert file.check().checksum is None
        assert np.array_equal(file.read(), FIELD)


def test_scidac_file_may_name_its_records_as_grid_does(opened):
    records = scidac_records(FIELD, 64, datatype="GRID_D_LorentzVector4_ColourMatrix3")
    file = opened(lime({name.replace("scidac-binary", "ildg-binary"): content for name, content in records.items()}))
    assert file.check().format == "SciDAC"
    assert np.array_equal(file.read(), FIELD)


@pytest.mark.parametrize(("rows", "precision"), [(3, 64), (2, 64), (3, 32), (2, 32)])
def test_written_nersc_file_equals_one_built_from_the_definition(tmp_path, opened, rows, precision):
    for name in "first", "second":
        write_nersc(tmp_path / name, FIELD, {"sequence_number": 7}, rows=rows, precision=precision)
    content = (tmp_path / "first").read_bytes()
    assert content == (tmp_path / "second").read_bytes()
    assert content.endswith(b"\nEND_HEADER\n" + payload(FIELD, precision, rows=rows))
    assert b"\nSEQUENCE_NUMBER = 7\n" in content
    assert open_gauge(tmp_path / "first").check() == opened(nersc(FIELD, precision, rows=rows)).check()


def test_plaquette_is_gauge_invariant():
    g = random_su3(np.random.default_rng(1), FIELD.shape[:4])
    moved = np.stack([g @ FIELD[..., mu, :, :] @ adjoint(np.roll(g, -1, 3 - mu)) for mu in range(4)], axis=4)
    assert plaquette(moved) == pytest.approx(plaquette(FIELD), abs=1e-14)
    assert abs(link_trace(moved) - link_trace(FIELD)) > 1e-4


def test_memory_follows_the_block_and_the_time_slice_and_not_the_file(tmp_path):
    lattice = (4, 4, 8, 48)
    links = random_field(lattice)
    write_nersc(tmp_path / "field", links, rows=2)
    file = open_gauge(tmp_path / "field")
    quarter = Block(lattice, (2, 0, 4, 0), (2, 4, 4, 48))
    for task, limit in (file.read, 1.1), (lambda: file.read(quarter), 0.3), (file.check, 0.2):
        tracemalloc.start()
        task()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < limit * links.nbytes
