"""What was typed is what is read, in the right unit; or else a message says what to type."""

import re
from dataclasses import astuple

import pytest
import yaml
from campaigns import TINY

from radlep.config.campaign import load_campaign
from radlep.config.output import DecaySettings
from radlep.config.reading import merged
from radlep.config.study import load_study_settings
from radlep.errors import RadlepError

DECAY = {"lifetime": 5e-13, "ckm": 0.97}
CAMPAIGN = merged(
    TINY, {"meson": {"mass": 1.968}, "decay": DECAY, "cluster": {"cores_per_node": 64, "memory_per_node": 256}}
)
TUNE = {"flavours": {"l": {"mass": [0.2, 0.5]}}}
STUDY = {
    "campaigns": {name: {"folder": name, "sea_pion": 0.3} for name in "abc"},
    "meson": {"name": "D_s+", "quark": "c", "antiquark": "s", "mass": 1.968},
    "pseudoscalar": {"flavour": "s", "mass": 0.6885},
    "decay": DECAY,
}


@pytest.fixture
def typed(tmp_path):
    """Loads a config with this very text at a dotted key. `study.` starts a key of a study."""

    def load(key, text, **changes):
        change = "PLACE"
        for part in reversed(key.removeprefix("study.").split(".")):
            change = {part: change}
        is_study, path = key.startswith("study."), tmp_path / "config.yaml"
        config = merged(merged(STUDY if is_study else CAMPAIGN, changes), change)
        path.write_text(yaml.safe_dump(config).replace("PLACE", text), encoding="utf-8")
        found = load_study_settings(path) if is_study else load_campaign(path)
        for part in key.removeprefix("study.").split("."):
            found = found[part] if isinstance(found, dict) else getattr(found, part)
        return found

    return load


@pytest.mark.parametrize("key", ["title", "meson.name", "engine.scratch", "study.campaigns.a.folder"])
def test_text_stays_as_it_was_typed(typed, key):
    texts = ["6.10", "0800", "1e3", "1_000", "+5", "2.", ".50", "0x1F", "24:00:00", "2024-01-02", "no", "NA", "1e999"]
    assert [typed(key, text) for text in texts] == texts


def test_numbers_stay_text_in_lists_and_short_forms(typed):
    assert typed("study.campaigns.a.mesons", "[007, 1e5, 'null']") == ("007", "1e5", "null")
    quenched = {name: name for name in "abc"}
    assert typed("study.campaigns.a", "6.10", campaigns=quenched).folder == "6.10"


@pytest.mark.parametrize(("text", "seed"), [("0800", "800"), ("6.10", "6.1"), ("1e3", "1000.0"), ("'0800'", "0800")])
def test_a_seed_is_spelt_as_in_the_keys_of_stored_solves(typed, text, seed):
    assert typed("seed", text) == seed


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("ensemble.lattice", "[2,2, 12,16]", (2, 2, 12, 16)),
        ("ensemble.configurations", "[098,099,100,101]", (98, 99, 100, 101)),
        ("ensemble.configurations", "[0100,0108, 0120]", (100, 108, 120)),
        ("ensemble.generate.sweeps", "1_000", 1000),
        ("ensemble.generate.sweeps", "1e3", 1000),
        ("ensemble.accept_wrong_plaquette", "no", False),
        ("measure.t_H", "[3,4, 5]", (3, 4, 5)),
        ("measure.photon_momenta", "[1,2]", ((0, 0, 1), (0, 0, 2))),
        ("measure.meson_momenta", "[0,1]", ((0, 0, 0), (0, 0, 1))),
        ("measure.meson_momenta", "[[0,0, 1], [0,0,0]]", ((0, 0, 1), (0, 0, 0))),
        ("analysis.virtualities", "[0,0.02,0.1]", (0, 0.02, 0.1)),
        ("analysis.virtualities", "[-1,0]", (-1, 0)),
        ("study.fit.leading_power", "1", 1),
        ("title", r"'D \to \tau\nu'", r"D \to \tau\nu"),
        ("title", r'"D \\to \u03b3"', r"D \to γ"),
    ],
)
def test_what_can_be_read_in_one_way_is_read(typed, key, text, value):
    assert typed(key, text) == value


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("analysis.virtualities", "[0,02]", "Write 0.02"),
        ("analysis.virtualities", "[0,1]", "Write 0.1"),
        ("analysis.virtualities", "[-0,5]", "Write -0.5"),
        ("analysis.virtualities", "['0', '02']", "a decimal takes a point"),
        ("measure.photon_momenta", "[1,2, 3,4]", "Write 1.2"),
        ("measure.photon_momenta", "[1, 2,5]", "Write 2.5"),
        ("analysis.virtualities", "[-10,05]", "Write -10.05"),
        ("measure.photon_momenta", "1,5", "Write 1.5"),
        ("decay.photon_energy_cuts", "[0,01]", "Write 0.01"),
        ("study.fit.x_gamma", "[0,1]", "Write 0.1"),
        ("meson.mass", "1,968(7)", "Write 1.968(7)"),
        ("ensemble.flow", "{sqrt_t0: 0,1667}", "Write 0.1667"),
        ("ensemble.configurations", "[1,040, 2,080, 3,120]", "1040 for thousands"),
        ("ensemble.configurations", "{first: 1, last: 2,000}", "2000 for thousands"),
        ("ensemble.generate.sweeps", "2.000", "2, or 2000"),
        ("ensemble.generate.sweeps", "1:30", "valid integer"),
        ("ensemble.generate.sweeps", "0x10", "valid integer"),
        ("meson.name", "null", "put it in quotes"),
        ("title", "!first try", "YAML drops `!first`"),
        ("title", r'"D \to \tau\nu"', "use single quotes"),
        ("title", r'"a\0"', "NUL"),
        ("title", r'"\udc80"', "unknown encoding"),
        ("statistics", r'{"\udc80": 1}', "unknown encoding"),
        ("study.campaigns.a.folder", "~no_such_user/fine", "knows no home ~no_such_user"),
        ("study.correlators", "~no_such_user/{campaign}/*", "knows no home"),
        *((key, "x" * 300 + "*", "too long") for key in ("ensemble.correlators", "engine.python", "engine.scratch")),
        ("study.campaigns.a.profile", "é" * 150, "too long"),
    ],
    ids=lambda value: value[:30],
)
def test_what_could_be_misread_is_refused_with_its_line(typed, key, text, message):
    with pytest.raises(RadlepError, match=rf"line \d+: .*{re.escape(message)}"):
        typed(key, text)


def target(name):
    return f"[{{quark: h, antiquark: l, {name}: VALUE}}]"


UNITS = [
    ("meson.mass", "VALUE", ["0.135", "5.367", "9.46", "1.96835(7)"], ["1968", "135", "0.06", "1.968 +- 70"]),
    ("ensemble.inverse_spacing", "VALUE", ["0.8", "1.785(5)", "6.6"], ["1785", "0.11", "0.045"]),
    ("ensemble.flow.sqrt_t0", "VALUE", ["0.1416(8)", "0.1667"], ["0.72", "0.0278", "1.4e-16"]),
    ("decay.lifetime", "VALUE", ["2.6e-8", "5.1e-13"], ["0.5", "501", "1.5e-4", "5e-7", "1e-19"]),
    ("decay.ckm", "VALUE", ["0.0038", "1"], ["3.82", "97.5", "0"]),
    ("decay.lepton_masses", "{electron: VALUE}", ["0.000511", "1e-6"], ["0.511", "0.5", "9.1e-31"]),
    ("decay.lepton_masses", "{light: VALUE}", ["0.000511", "0.3"], ["0.511", "105.66"]),
    ("decay.lepton_masses", "{mu: VALUE}", ["0.1057", "0.3"], ["105.66", "15"]),
    ("decay.photon_energy_cuts", "[VALUE]", ["0.001", "0.9"], ["10", "1", "100"]),
    ("decay.experiments", "{E: {photon_energy: VALUE}}", ["0.01", "[0.1, 0.2, null]"], ["[10, 250]", "1", "[0, 0.2]"]),
    ("decay.experiments", "{E: {photon_energy: 0.1, lepton_momentum: VALUE}}", ["[0, 0.2]"], ["200", "[0.3, 0.2]"]),
    ("decay.experiments", "{E: {photon_energy: 0.1, angle: VALUE}}", ["40", "[0, 90, 180]"], ["[0, 360]", "[null, 9]"]),
    ("decay.experiments", "{E: {photon_energy: 0.1, leptons: VALUE}}", ["muon", "[electron, tau]"], ["mu"]),
    ("analysis.fits.vector_meson_width", "VALUE", ["0.05", "1"], ["200"]),
    ("analysis.fits.pinned", "[{ordering: '>', energy: VALUE}]", ["0.6(1)", "3.2(5)"], ["600(100)", "0.6 +- 100"]),
    ("analysis.fits.pinned", "[{gap: VALUE}]", ["0.3(5)"], ["500(100)"]),
    ("spectrum.gap_prior", "VALUE", ["0.2(3)"], ["500(300)"]),
    ("flavours.h", "{charge: 2/3, action: {kind: clover, c_sw: 1, mass: VALUE}}", ["-0.3", "8.45"], ["95", "1270"]),
    ("cluster.memory_per_node", "VALUE", ["8", "4096"], ["16000", "256000"]),
    ("cluster", "{cores_per_node: 4, memory_per_node: VALUE}", ["8", "512"], ["8000"]),
    ("cluster", "{cores_per_node: 4, memory_per_node: 8, gpus_per_node: 1, memory_per_gpu: VALUE}", ["192"], ["16000"]),
    ("figures.width", "VALUE", ["4", "7"], ["178", "510"]),
    ("figures.x_gamma", "[VALUE]", ["1.1"], ["50"]),
    ("tune.targets", target("mass"), ["0.135", "9.4"], ["688.5", "25"]),
    ("tune.targets", target("spin_averaged_mass"), ["5.403"], ["5403"]),
    ("tune.targets", target("hyperfine_splitting"), ["0.045"], ["45"]),
    ("study.campaigns.a.sea_pion", "VALUE", ["0.13", "1.5"], ["30", "340", "0.08"]),
    ("study.meson.mass", "VALUE", ["0.4937", "5.367"], ["1968", "50"]),
    ("study.pseudoscalar.mass", "VALUE", ["0.135", "2.98"], ["688.5"]),
    ("study.fit.pion", "VALUE", ["0.135", "0.42"], ["135", "30"]),
    ("study.fit.scale", "VALUE", ["0.3", "2"], ["500"]),
    ("study.decay.photon_energy_cuts", "[VALUE]", ["0.01"], ["10"]),
    ("study.decay.lepton_masses", "{e: VALUE}", ["0.000511"], ["0.511"]),
]


@pytest.mark.parametrize(("key", "form", "sensible", "wrong"), UNITS, ids=[row[0] for row in UNITS])
def test_a_quantity_in_another_unit_is_refused_and_a_sensible_one_is_not(typed, key, form, sensible, wrong):
    more = {"tune": TUNE} if key.startswith("tune") else {}
    for value in sensible:
        typed(key, form.replace("VALUE", value), **more)
    for value in wrong:
        with pytest.raises(RadlepError, match=rf"line \d+: {key.removeprefix('study.')}"):
            typed(key, form.replace("VALUE", value), **more)


def test_a_value_with_an_error_keeps_its_digits(typed):
    assert astuple(typed("meson.mass", "1.10")) == (1.1, 0)


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("ensemble.latice", "lattice"),
        ("ensemble.spacing", "inverse_spacing"),
        ("ensemble.config", "configurations"),
        ("meson.rhoA", "rho_A"),
        ("meson.anti-quark", "antiquark"),
        ("flavours.h.action.ls", "Ls"),
        ("flavours.h.solver.tol", "tolerance"),
        ("analysis.sums.normalization", "normalisation"),
        ("measure.photon_momentum", "photon_momenta"),
        ("analysis.fits.pined", "pinned"),
        ("flavours.h.solver.max_iter", "max_iterations"),
        ("cluster.gpu_per_node", "gpus_per_node"),
        ("ensemble.boundary", "time_boundary"),
        *((key, None) for key in ("ensemble.trajectory_length", "ensemble.anisotropy")),
        *((key, None) for key in ("meson.c_A", "meson.rho_T", "meson.mass_shift", "flavours.h.Z_A", "measure.t_W")),
        *((f"flavours.h.action.{key}", None) for key in ("c_t", "b_V", "mass_res", "M0")),
        *((key, None) for key in ("measure.lepton_momenta", "engine.precision", "cluster.tasks_per_node")),
    ],
)
def test_a_key_is_suggested_only_where_it_is_likely_to_be_meant(typed, key, meant):
    advice = f"the nearest valid one is `{meant}`" if meant else "here the keys are `"
    with pytest.raises(RadlepError, match=f"{key}: unknown key; {advice}"):
        typed(key, "1")


def test_a_key_of_the_section_below_is_sent_there(typed):
    with pytest.raises(RadlepError, match="`action` has one of that name"):
        typed("flavours.h.mass", "0.1")


def test_four_leptons_need_virtualities(typed):
    with pytest.raises(RadlepError, match=r"decay.pair_mass: four leptons need analysis.virtualities"):
        typed("decay.pair_mass", "0.145")


def test_a_pion_may_keep_the_cuts_of_a_heavier_meson():
    assert DecaySettings(lifetime=2.6e-8, ckm=0.97, photon_energy_cuts=[0.01, 0.1]).check_for(0.13957) is None
