"""A config with `mesons` stands for one config with a `meson` for each entry."""

import re

import pytest
import yaml
from campaigns import TINY
from hypothesis import given
from hypothesis import strategies as st

from radlep.config.campaign import load_campaign
from radlep.config.reading import merged
from radlep.disk import paths
from radlep.disk.bundle import templates
from radlep.errors import RadlepError
from radlep.measure.joint import JointMeasurement
from radlep.measure.settings import measurement_of
from radlep.workflow.cluster.memory import Needs
from radlep.workflow.commands.plan import described, make_plan

DECAY = {"lifetime": 1e-12, "ckm": 0.9}
PINS = {"fits": {"pinned": [{"T_min": 2}]}}
H, K = TINY["meson"], {"name": "K+", "quark": "u", "antiquark": "l"}
SHARED = {key: value for key, value in TINY.items() if key != "meson"}
SHARED["flavours"] = TINY["flavours"] | {"u": TINY["flavours"]["l"] | {"charge": "2/3"}}


@pytest.fixture
def load(tmp_path):
    def load(config, *arguments):
        (path := tmp_path / "config.yaml").write_text(yaml.safe_dump(merged(SHARED, config), sort_keys=False))
        return load_campaign(path, tmp_path, *arguments)

    return load


def test_each_meson_has_the_settings_of_its_own_campaign(load):
    own = {"measure": {"photon_momenta": [0.2]}, "analysis": PINS, "decay": DECAY}
    shared = {"analysis": {"sums": {"rule": "equal"}}, "analyses": {"II": {"sums": {"subtraction": "II"}}}}
    campaign = load(shared | {"mesons": [H, K | {"mass": 0.5} | own]})
    assert list(campaign.all_mesons) == ["H", "K+"]
    for meson, changes in ((H, {}), (K | {"mass": 0.5}, own)):
        alone = load(merged(shared, changes) | {"meson": meson})
        assert campaign.of_meson(meson["name"]).model_dump() == alone.model_dump()
        assert alone.of_meson(meson["name"]) is alone


def test_changes_override_the_named_mesons_own_settings_and_leave_the_others(load):
    mesons = [H, K | {"analysis": {"sums": {"rule": "equal"}}}]
    changes = {"analysis": merged(PINS, {"sums": {"rule": "trapezoid"}}), "meson": {"rho_V": 2}, "seed": "new"}
    first, second = load({"mesons": mesons}, changes, "K+").each_alone
    assert (second.analysis.sums.rule, second.meson.rho_V.value, second.seed) == ("trapezoid", 2, "new")
    assert (first.analysis.fits.pinned, first.meson.rho_V, first.seed) == ((), None, "new")


def test_changes_reach_a_lone_entry_and_can_go_back_to_one_meson(load):
    assert load({"mesons": [K]}, {"meson": {"rho_V": 2}}).of_meson("K+").meson.rho_V.value == 2
    assert load({"mesons": [H, K]}, {"mesons": None, "meson": K}) == load({"meson": K})


def test_the_first_mass_sets_the_scale_of_all_unless_the_ensemble_has_one(load):
    mesons = [H, K | {"mass": 0.5}, K | {"name": "again", "mass": 0.6}]
    setters = [each.scale_from and each.scale_from.meson.name for each in load({"mesons": mesons}).each_alone]
    assert setters == ["K+", None, "K+"]
    assert not any(each.scale_from for each in load({"mesons": mesons, "ensemble": {"inverse_spacing": 2}}).each_alone)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"mesons": [H], "meson": H}, "meson: the config also has `mesons`"),
        ({"mesons": {"H": H}}, "mesons: should be a list"),
        ({"mesons": []}, "mesons: "),
        ({"mesons": [H, "K+"]}, "mesons[1]: should be a section"),
        ({"mesons": [H, {"quark": "u", "antiquark": "l"}]}, "mesons[1].name: is missing"),
        ({"mesons": [H, K | {"name": "h"}]}, "mesons[1].name: is taken"),
        ({"mesons": [H, K | {"quark": "uu"}]}, "mesons[1].quark: no such flavour"),
        ({"mesons": [H, K | {"seed": 1}]}, "mesons[1].seed: unknown key"),
        ({"mesons": [H, K | {"measure": {"t_H": 9}}]}, "mesons[1].measure.t_H: 9 leaves no room"),
        ({"mesons": [H, K | {"measure": {"tH": 3}}]}, "mesons[1].measure.tH: unknown key"),
        ({"mesons": [H | {"measure": {"photon_momenta": 1}}], "measure": {"t_H": 9}}, ": measure.t_H: 9 leaves"),
        ({"mesons": [H, K | {"decay": DECAY}]}, "mesons[1].decay: the decay rate needs"),
        ({"mesons": [H, K], "decay": DECAY}, ": decay: belongs to one meson"),
        ({"mesons": [H, K], "analyses": {"a": PINS}}, "analyses.a.fits.pinned: belongs to one meson"),
        ({"mesons": [H, K], "ensemble": {"correlators": "c/*.h5"}}, "ensemble.correlators: needs {meson}"),
    ],
)
def test_a_mistake_is_reported_where_the_file_has_it(load, config, message):
    with pytest.raises(RadlepError, match=r"line \d+.*" + re.escape(message.lstrip(": "))) as error:
        load(config)
    assert message in str(error.value)


def test_given_correlators_are_found_by_folder_and_must_cover_the_same_configurations(load, tmp_path):
    config = {"mesons": [H, K], "ensemble": {"correlators": "{meson}/*.h5", "configurations": None}}
    for name in ("H/1", "H/2", "H/3", "K+/1", "K+/2", "K+/3"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.h5").touch()
    assert load(config).of_meson("K+").configurations[2].correlator_file == tmp_path / "K+/3.h5"
    (tmp_path / "H/4.h5").touch()
    with pytest.raises(RadlepError, match="not every meson has correlators of 4"):
        load(config)


@given(st.text(min_size=1, max_size=60), st.sampled_from(["_", "/", " ", "."]))
def test_any_name_gives_a_safe_folder_of_its_own(name, extra):
    assert re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_+-]{0,66}", paths.meson_folder(name))
    assert paths.meson_folder(name) != paths.meson_folder(name + extra)


def test_folders_keep_their_names():
    assert [paths.meson_folder(name) for name in ("D_s+", "B/x", "π+", "..")] == [
        "D_s+",
        "B_x-52846a",
        "pi+-caa4c7",
        "meson-5ec1f7",
    ]


def test_the_manuals_example_takes_the_solves_that_it_states():
    page = (templates()["demo"].parents[1] / "docs" / "mesons.md").read_text(encoding="utf-8")
    light = {"action": {"kind": "clover", "mass": 0.0, "c_sw": 1.0}}
    changes = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    changes |= {"meson": None, "flavours": {"u": light | {"charge": "2/3"}, "d": light | {"charge": "-1/3"}}}
    changes |= {"measure": {"t_H": [4, 6], "point": {"exact": 4}}}
    campaign = load_campaign(templates()["demo"], changes=changes)
    plan = make_plan(campaign)
    assert plan.methods[0].solves_per_source == 3 + 3 * 2 * 2
    shown = re.search(r"```text\n(.*?)```", page, re.DOTALL)[1].splitlines()
    assert all(" ".join(line.split()) in " ".join(described(plan).split()) for line in shown)
    alone = [Needs.of(each, JointMeasurement((measurement_of(each),))).host(1, 1) for each in campaign.each_alone]
    assert max(alone) < plan.memory_bytes < sum(alone)
