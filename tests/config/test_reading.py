"""Configs as people save and type them: the same campaign, or a message that names the line."""

import codecs
import json
import re
from dataclasses import astuple
from pathlib import Path

import jsonschema
import pytest
import yaml
from campaigns import TINY
from hypothesis import given
from hypothesis import strategies as st

from radlep.config import reference
from radlep.config.campaign import load_campaign
from radlep.config.reading import merged
from radlep.disk.bundle import ROOT, templates
from radlep.errors import RadlepError
from radlep.measure.settings import measurement_of
from radlep.physics.actions import Clover

LIGHT = "mass: 0.4, M5: 1.0, Ls: 2"
TEXT = """\
# Möbius, β = 6.0
ensemble:
  lattice: [4, 4, 4, 16]
  files: lat.{number}
  configurations: [0100, 0108, 0120]
flavours:
  h:
    charge: 2/3
    Z_V: 0.71651(46)
    action: {mass: 0.6, M5: 1.0, Ls: 2}
    solver: {tolerance: 1e-8}
  no:
    charge: -1/3
    action: {mass: 0.4, M5: 1.0, Ls: 2}
meson: {quark: h, antiquark: no}
measure:
  t_H: [-4, 3]
  photon_momenta: 0.2
"""


@pytest.fixture
def load(tmp_path):
    def loader(content):
        if isinstance(content, dict):
            content = yaml.safe_dump(merged(TINY, content), default_flow_style=None)
        (tmp_path / "config.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_campaign(tmp_path / "config.yaml", tmp_path)

    return loader


def test_values_mean_what_a_physicist_means(load):
    campaign = load(TEXT)
    assert [each.label for each in campaign.configurations] == ["100", "108", "120"]
    assert (campaign.flavours["h"].charge, campaign.flavours["no"].charge) == (2 / 3, -1 / 3)
    assert astuple(campaign.flavours["h"].Z_V) == (0.71651, 0.00046)
    assert campaign.flavours["h"].solver.tolerance == 1e-8
    assert measurement_of(campaign).series[0].times == (-3, -4)
    assert campaign.measure.photon_momenta == ((0, 0, 0.2),)


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("1.785(5)", (1.785, 0.005)),
        ("1.0205 (57)", (1.0205, 0.0057)),
        ("5.012(22)e-3", (0.005012, 0.000022)),
        ("12.3(1.2)", (12.3, 1.2)),
        ("0.7 +- 0.1", (0.7, 0.1)),
        ("0.7 ± 1e-2", (0.7, 0.01)),
        ("1e-1", (0.1, 0)),
    ],
)
def test_a_value_with_an_error(load, typed, expected):
    assert astuple(load(TEXT.replace("0.71651(46)", typed)).flavours["h"].Z_V) == expected


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        codecs.BOM_UTF16_BE + TEXT.replace("\n", "\r\n").encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.encode("latin-1", "replace"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", " \t\n").replace(": ", ":\t"),
        TEXT.replace(" ", "\xa0").replace("-1/3", "−1/3").replace("-4", "−4"),
        "---\n" + TEXT + "analysis:\n  # sums: {rule: equal}\n...\n",
    ],
    ids=lambda saved: repr(saved[:8]),
)
def test_however_it_was_saved_it_is_the_same_campaign(load, saved):
    assert load(saved).model_dump() == load(TEXT).model_dump()


def test_files_are_found_by_list_range_and_pattern_in_streams(load, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    folder = tmp_path / "données [1] {x}"
    folder.mkdir()
    for name in ("lat.0090", "lat.0100", "lat.0100.md5", "lat.1000"):
        (folder / name).touch()
    streams = {
        "a": {"files": "~/données [1] {x}/lat.*"},
        "b": {
            "files": "b/{number}/u.{number:04d}",
            "configurations": {"first": 10, "last": 40, "step": 10, "skip": 30},
        },
    }
    found = load({"ensemble": {"generate": None, "configurations": None, "streams": streams}}).configurations
    assert [each.label for each in found] == ["a-90", "a-100", "a-1000", "b-10", "b-20", "b-40"]
    assert (found[0].gauge_file, found[-1].gauge_file) == (folder / "lat.0090", tmp_path / "b/40/u.0040")


def test_a_further_analysis_inherits_the_main_one(load):
    changes = {"analysis": {"sums": {"rule": "equal"}}, "analyses": {"two": {"sums": {"subtraction": "II"}}}}
    sums = load(changes).all_analyses["two"].sums
    assert (sums.rule, sums.subtraction) == ("equal", "II")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "tolerance",
            "tolerence",
            "line 11: flavours.h.solver.tolerence: unknown key; the nearest valid one is `tolerance`",
        ),
        ("ensemble:\n", "ensemble:\n  flow: {t0: 0.2}\n", "the nearest valid one is `sqrt_t0`"),
        ("t_H", "t_h", "line 17: measure.t_h: unknown key; the nearest valid one is `t_H`"),
        ("flavours", "flavors", "line 6: flavors: unknown key; the nearest valid one is `flavours`"),
        ("  photon", "  t_H: 5\n  photon", "line 18: measure.t_H: is repeated from line 17"),
        ("mass: 0.4", 'mass: "0,4"', "line 14: flavours.no.action.mass: `0,4` has a comma within a number"),
        ("mass: 0.4", "mass: true", "line 14: flavours.no.action.mass"),
        ("mass: 0.4, ", "", "line 14: flavours.no.action.mass: is missing"),
        ("mass: 0.4", "kind: rhq, mass: 0.4", "line 14: flavours.no.action.kind: should be `mobius` or `clover`"),
        ("mass: 0.4", "kind: clover, mass: 0.4", "action.Ls: belongs to an action with `kind: mobius`"),
        (LIGHT, "mass: 0.4, c_sw: 1", "action.c_sw: belongs to an action with `kind: clover`"),
        (LIGHT, "kind: clover, mass: 0.4", "line 14: flavours.no.action.c_sw: is missing"),
        (LIGHT, "kind: clover, mass: 0.4, csw: 1", "action.csw: unknown key; the nearest valid one is `c_sw`"),
        (LIGHT, "kind: clover, c_sw: 1", "action: needs either `mass` or `kappa`"),
        (LIGHT, "kind: clover, c_sw: 1, mass: 0, kappa: 0.125", "action: needs either `mass` or `kappa`, and not both"),
        (LIGHT, "kind: clover, c_sw: 1, kappa: 0.1, zeta: 2", "action.kappa: codes disagree"),
        (LIGHT, "kind: clover, c_sw: 1, mass: -3, zeta: 0.5", "action.mass: makes the operator's diagonal"),
        ("0.71651(46)", "0.71651 46", "line 9: flavours.h.Z_V"),
        ("momenta: 0.2", "momenta: [0.1 2]", "line 18: measure.photon_momenta[0]"),
        ("-1/3", "1/3", "line 15: meson: its charge comes out as 0.333"),
        ("2/3", "2/0", "line 8: flavours.h.charge"),
        ("2/3", ".nan", "line 8: flavours.h.charge"),
        ("  h:", "  h $x:", "line 7: flavours.h $x: a name is a letter"),
        ("quark: h", "quark: hh", "line 15: meson.quark: no such flavour; the nearest is `h`"),
        ("  lattice", "\tlattice", "line 3: not valid YAML"),
        ("lat.{number}", "lat", "line 4: ensemble.files: needs {number}"),
        ("lat.{number}", "“lat.*”", "line 4: ensemble.files: has typographic quotation marks"),
        ("0108", "100", "line 5: ensemble.configurations: 100 is listed twice"),
        (
            "[0100, 0108, 0120]",
            "{first: 1, lats: 5}",
            "configurations.lats: unknown key; the nearest valid one is `last`",
        ),
        ("[0100, 0108, 0120]", "{first: 1, last: 99999999999}", "should have 1 to 20000"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, old, new, message):
    with pytest.raises(RadlepError, match=re.escape(message)):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize("key", ["diagram", "leg"])
def test_a_pin_selects_its_diagram_by_either_name(load, key):
    (pin,) = load({"analysis": {"fits": {"pinned": [{key: "antiquark", "T_min": 2}]}}}).analysis.fits.pinned
    assert "antiquark" in pin.model_dump().values()
    assert type(pin).model_validate(pin.model_dump()) == pin


def test_a_pin_on_one_diagram_is_refused_where_one_flavour_has_both(load):
    pinned = {"analysis": {"fits": {"pinned": [{"diagram": "quark", "T_min": 2}]}}}
    with pytest.raises(RadlepError, match="share one fit"):
        load(pinned | {"meson": {"quark": "h", "antiquark": "h"}})


def test_kappa_gives_the_clover_quark_of_its_mass(load):
    by_mass, by_kappa = (
        load(TEXT.replace(LIGHT, f"kind: clover, c_sw: 1.5, {given}")) for given in ("mass: 1", "kappa: 0.1")
    )
    assert measurement_of(by_kappa) == measurement_of(by_mass)
    assert measurement_of(by_kappa).quarks[1].action == Clover(1.0, 1.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"measure": {"t_H": [7]}}, "7 leaves no room after the weak current on a lattice with 16 time slices"),
        ({"measure": {"four_d": [{"T": [4]}]}}, "use at most 3"),
        ({"measure": {"photon_momenta": [0.1, 0]}}, "not defined at zero photon momentum"),
        ({"measure": {"photon_momenta": [6.5]}}, "outside the Brillouin zone"),
        ({"measure": {"photon_momenta": [[0.1, 0, 0.37]]}}, "multiple of a direction"),
        ({"measure": {"wall": {"photon_momenta": [0.5]}}}, "whole multiples"),
        ({"measure": {"point": {"exact": 3}}}, "3 exact samples are more than the 2 sloppy ones"),
        ({"measure": {"point": {"sloppy": 10**9}}}, "less than or equal to 4096"),
        ({"flavours": {"l": {"solver": {"sloppy": None}}}}, "no flavour has `solver.sloppy`"),
        ({"flavours": {"l": {"smearing": {"sigma": 4.35, "steps": 20}}}}, "use at least 29"),
        ({"flavours": {"l": {"action": {"Ls": 3}}}}, "3 is odd"),
        ({"statistics": {"bin_size": 2}}, "3 configurations make 1 bins of 2"),
        ({"statistics": {"drop": [7]}}, "7 is no configuration"),
        ({"engine": {"name": "gpt", "ranks": 5}}, "5 ranks do not divide the lattice"),
        ({"engine": {"name": "gpt", "ranks": 2, "flags": "--mpi 1.1.1.4"}}, "into 2 parts"),
        ({"engine": {"scratch": "$SCRATCH/modes"}}, "variables are not expanded"),
        ({"engine": {"ranks": 2}}, "runs as one process"),
        ({"ensemble": {"lattice": [1024] * 4}}, "the limit is"),
        ({"decay": {"lifetime": 5e-13, "ckm": 1}}, "needs meson.mass"),
        ({"ensemble": {"generate": {"action": "iwasaki"}}}, "ensemble.generate: The iwasaki action does not fit"),
        ({"ensemble": {"generate": {"action": "dbw2"}}}, "'iwasaki' or 'wilson'"),
        ({"ensemble": {"generate": {"beta": float("nan")}}}, "ensemble.generate.beta"),
        ({"ensemble": {"generate": {"beta": -1}}}, "ensemble.generate.beta"),
        ({"ensemble": {"generate": {"sweeps": -1}}}, "ensemble.generate.sweeps"),
        ({"ensemble": {"generate": {"overrelaxation": -1}}}, "ensemble.generate.overrelaxation"),
        ({"analysis": {"fits": {"pinned": [{"diagram": "sum", "leg": "quark"}]}}}, "leg: means the same as `diagram`"),
        ({"analyses": {"Main": {}}}, "this name is taken"),
    ],
)
def test_a_setting_that_makes_no_sense_is_refused(load, change, message):
    with pytest.raises(RadlepError, match=re.escape(message)):
        load(change)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(9))


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"<html></html>",
        b"\x89HDF\r\n\x1a\n\0\0",
        "[" * 9999,
        LAUGHS,
        "a: &a [*a]",
        "#" * 2_000_000,
        b"title: \xe9",
        r'title: "\UFFFFFFFF"',
    ],
    ids=range(9),
)
def test_what_is_no_config_is_refused_in_words(load, content):
    with pytest.raises(RadlepError, match=r"config\.yaml"):
        load(content)


@given(st.integers(0, len(TEXT) - 1), st.integers(0, 12), st.text("01-: []{},.#\n*e/", max_size=4))
def test_random_typing_gives_a_campaign_or_a_message(tmp_path_factory, start, length, typed):
    path = tmp_path_factory.getbasetemp() / "typed.yaml"
    path.write_text(TEXT[:start] + typed + TEXT[start + length :], encoding="utf-8")
    try:
        outcome = measurement_of(load_campaign(path)).lattice[3] > 0
    except RadlepError as error:
        outcome = str(error).startswith(str(path))
    assert outcome


@pytest.mark.parametrize("name", templates())
def test_each_template_fits_the_schema_that_editors_use(name):
    schema = json.loads((ROOT / "config" / "schema.json").read_text(encoding="utf-8"))
    validator = jsonschema.Draft202012Validator(schema)
    content = yaml.safe_load(templates()[name].read_text(encoding="utf-8"))
    assert [error.message for error in validator.iter_errors(content)] == []
    assert not validator.is_valid(content | {"mesure": {}})


def test_the_key_reference_and_the_schema_are_current():
    folder = Path(__file__).parents[2] / "config"
    assert (folder / "README.md").read_text(encoding="utf-8") == reference.readme(folder), "run `make reference`"
    assert (folder / "schema.json").read_text(encoding="utf-8") == reference.schema(), "run `make reference`"
