"""A sound file that cannot be used is refused with its cause, and the same file with damage is called damaged."""

import struct

import numpy as np
import pytest
from gauge_writers import WRITERS, ildg_records, lime, milc, nersc, openqcd, payload, random_field, scidac_records

from radlep.errors import RadlepError
from radlep.gauge import generate, open_gauge, random_su3

LATTICE = (4, 4, 4, 6)
FIELD = generate(LATTICE, "wilson", 5.8, 10, 1, seed=3)
RNG = np.random.default_rng(5)
X, T = np.s_[:, :, :, -1, 0], np.s_[-1, :, :, :, 3]
FORMATS = WRITERS | {"bare ILDG": lambda links: lime({"ildg-binary-data": payload(links)})}


def changed(*changes, field=FIELD):
    links = field.copy()
    for where, change in changes:
        links[where] = change(links[where])
    return links


def staggered(links):
    _, z, y, x = np.indices(links.shape[:4])
    return links * ((-1.0) ** np.stack([0 * x, x, x + y, x + y + z], axis=4))[..., None, None]


def fat(links):
    return 0.6 * links + 0.3 * np.roll(links, 1, axis=1)


OPEN, FIXED = (T, lambda u: 0), (np.s_[0, :, :, :, :3], lambda u: np.diag(np.exp([0.2j, 0.1j, -0.3j])))
UNUSABLE = {
    "open, at another slice": (changed((np.s_[0, :, :, :, 3], lambda u: 0)), "open boundaries in t.* last slice"),
    "open in space": (changed((X, lambda u: 0)), "open boundaries in x"),
    "open, with unit links": (changed((T, lambda u: np.eye(3))), "not periodic in t.* open"),
    "open, with random links": (changed((T, lambda u: random_su3(RNG, u.shape[:3]))), "not periodic in t.* open"),
    "SF": (changed(FIXED), "Schrödinger-functional"),
    "SF with zero links": (changed(OPEN, FIXED), "Schrödinger-functional"),
    "antiperiodic": (changed((T, np.negative)), "antiperiodic boundaries in t"),
    "antiperiodic in space too": (changed((T, np.negative), (X, np.negative)), "antiperiodic boundaries in x and t"),
    "twisted": (changed((X, lambda u: u * np.exp(0.4j))), "twisted"),
    "spread phase": (changed((np.s_[..., 3, :, :], lambda u: u * np.exp(1j * np.pi / 6))), "antiperiodic"),
    "staggered": (staggered(changed((T, np.negative))), "staggered"),
    "anisotropic": (changed((np.s_[..., :3, :, :], lambda u: u / 3.5)), "x and y and z links, such as an anisotropy"),
    "fat": (fat(FIELD), "fat links"),
    "fat in space": (changed((np.s_[..., :3, :, :], fat)), "fat links"),
    "U(3)": (FIELD * np.exp(1j * RNG.normal(size=(*FIELD.shape[:5], 1, 1))), r"another gauge group, U\(3\)"),
}


@pytest.fixture
def refusal(tmp_path):
    def message(content):
        (tmp_path / "field").write_bytes(content)
        with pytest.raises(RadlepError) as error:
            open_gauge(tmp_path / "field", LATTICE).check(accept_wrong_plaquette=True)
        error.match("field: ")
        return error

    return message


def assert_sound(error, cause):
    error.match(cause)
    assert not any(word in str(error.value).partition("field: ")[2] for word in ("damage", "truncated", "again from"))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("case", UNUSABLE)
def test_what_is_folded_into_the_links_is_named_in_every_format(refusal, name, case):
    links, cause = UNUSABLE[case]
    assert_sound(refusal(FORMATS[name](links)), cause)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("case", ["open in space", "antiperiodic", "fat"])
def test_damage_to_an_unusable_file_is_still_called_damage(refusal, name, case):
    content = bytearray(FORMATS[name](UNUSABLE[case][0]))
    content[20_000:21_000] = bytes(1000)
    refusal(content).match("is damaged")


@pytest.mark.parametrize("name", FORMATS)
def test_a_field_with_the_other_boundary_than_the_campaigns_is_refused_with_the_cure(tmp_path, name):
    cures = {"open": "Set `ensemble.time_boundary: open`", "periodic": "Remove `ensemble.time_boundary`"}
    for links, own, other in (changed(OPEN), "open", "periodic"), (FIELD, "periodic", "open"):
        (tmp_path / own).write_bytes(FORMATS[name](links))
        assert open_gauge(tmp_path / own, LATTICE, own).check().time_boundary == own
        with pytest.raises(RadlepError, match=cures[own]):
            open_gauge(tmp_path / own, LATTICE, other)


@pytest.mark.parametrize("name", ["openQCD", "bare ILDG"])
@pytest.mark.parametrize("slices", [0.5, 1, 2, 6])
def test_zeros_at_the_end_of_a_file_with_no_checksum_are_not_taken_for_open_boundaries(refusal, name, slices):
    content, length = FORMATS[name](FIELD), int(slices * FIELD[0].nbytes)
    refusal(content[:-length] + bytes(length)).match("is damaged")


def test_links_that_slipped_in_a_file_with_no_checksum_are_not_taken_for_fat_links(refusal):
    content = openqcd(FIELD)
    refusal(content[:40_000] + content[40_008:] + bytes(8)).match("is damaged")


def test_antiperiodic_sign_is_found_where_only_two_rows_are_stored(refusal):
    assert_sound(refusal(nersc(changed((T, np.negative), field=random_field(LATTICE)), rows=2)), "antiperiodic")
    assert_sound(refusal(lime(ildg_records(UNUSABLE["antiperiodic"][0], rows=2))), "antiperiodic")


def test_fat_links_are_named_where_the_header_gives_no_byte_order(refusal):
    for order in "<>":
        assert_sound(refusal(nersc(fat(FIELD), 32, order, FLOATING_POINT="IEEE32")), "fat links")


@pytest.mark.parametrize(
    ("stated", "cause"),
    [("OPEN", "open"), ("Dirichlet", "Schrödinger"), ("SF", "Schrödinger"), ("GPARITY", "G-parity")],
)
def test_boundaries_that_a_header_states_are_named(refusal, stated, cause):
    assert_sound(refusal(nersc(FIELD, BOUNDARY_4=stated)), f"{cause}.* boundaries in t")


def test_antiperiodic_in_a_header_is_a_cause_only_if_its_sign_is_in_the_links(tmp_path, refusal):
    assert_sound(refusal(nersc(UNUSABLE["antiperiodic"][0], BOUNDARY_4="ANTIPERIODIC")), "antiperiodic")
    (tmp_path / "plain").write_bytes(nersc(FIELD, BOUNDARY_4="ANTIPERIODIC"))
    assert open_gauge(tmp_path / "plain").check().dimensions == LATTICE


@pytest.mark.parametrize("colours", [2, 4])
def test_another_gauge_group_is_named_whether_or_not_the_header_states_it(refusal, colours):
    shape = (*FIELD.shape[:5], colours, colours)
    links = np.linalg.qr(RNG.normal(size=shape) + 1j * RNG.normal(size=shape)).Q
    data = links.astype(">c16").tobytes()
    header = nersc(FIELD, DATATYPE=None, FLOATING_POINT=None)[: -FIELD.nbytes]
    for content in (
        nersc(FIELD, DATATYPE=f"4D_SU{colours}_GAUGE"),
        header + data,
        lime(ildg_records(FIELD, field=f"su{colours}gauge")),
        lime(scidac_records(FIELD, 64) | {"scidac-binary-data": data}),
        lime({"ildg-binary-data": data}),
        milc(FIELD)[:96] + links.astype("<c8").tobytes(),
        openqcd(links),
    ):
        assert_sound(refusal(content), rf"another gauge group, SU\({colours}\)")


@pytest.mark.parametrize("grid", [(1, 1, 1, 1), (2, 2, 2, 2), (3, 1, 2, 1)])
@pytest.mark.parametrize("order", "<>")
def test_openqcds_local_file_is_named(refusal, grid, order):
    """The process grid, the local extents, the processes of a node, the position, and the generators' state."""
    header = struct.pack(f"{order}16i", *grid, 6, 4, 4, 4, 1, 1, 1, 1, grid[0] - 1, 0, 0, 0) + RNG.bytes(840)
    assert_sound(refusal(header + openqcd(FIELD)[16:]), "openQCD's local file.* exported as one file")


@pytest.mark.parametrize(("lattice", "corner"), [((6, 4, 4, 4), (0, 0, 0, 0)), ((12, 8, 4, 4), (6, 4, 0, 0))])
def test_openqcds_block_file_is_named(refusal, lattice, corner):
    header = struct.pack("<12i", *lattice, 6, 4, 4, 4, *corner)
    assert_sound(refusal(header + openqcd(FIELD)[16:]), "block-exported.* exported as one file")


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-8],
        lambda content: bytes(99) + content[99:],
        lambda content: content[:-8] + bytes(8),
        lambda content: content.replace(b"PLAQUETTE = 0.", b"PLAQUETTE = 1."),
    ],
)
def test_a_damaged_generated_field_is_to_be_made_again(tmp_path, damage):
    path = tmp_path / "results/gauge/7.0123abcd.nersc"
    path.parent.mkdir(parents=True)
    path.write_bytes(damage(nersc(FIELD)))
    with pytest.raises(RadlepError, match=r"is damaged: radlep generated it.*move it aside and run `snakemake`"):
        open_gauge(path).check()


def test_other_sound_files_are_not_called_damaged(refusal):
    assert_sound(refusal(milc(FIELD, site_order=1)), "checkpoint dump")
    assert_sound(refusal(lime({"notes": b"text"})), "no gauge file")
    assert_sound(refusal(nersc(FIELD, DATATYPE="3D_SU3_GAUGE", DIMENSION_4=None)), "DATATYPE")
    assert_sound(refusal(nersc(random_field((1, 1, 1, 1030)))), "limits")
