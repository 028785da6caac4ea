"""The store's keys against those that the first release, commit 5f6777f, made from the same config."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import pytest
import yaml

from radlep.config.campaign import Campaign, load_campaign
from radlep.engines.interface import Sloppy
from radlep.errors import RadlepError
from radlep.measure import keys
from radlep.measure.settings import measurement_of
from radlep.measure.solving import Job
from radlep.physics.actions import Clover, Mobius, Stout, Twisted

SAMPLE = Path(__file__).parents[1] / "samples" / "keys.yaml"
RELEASED = {
    "measurement": "a92b8db4818a9bfc462d",
    "folders": ["exact-c24bb7834b5e96093ead", "sloppy-ca44ffc08e0c6633f09f"],
    "low_modes": ["7-9189e9808ac16ae2ea87", "7-8f6118db0dc46404c32b"],
}


def keys_with(changes):
    measurement = measurement_of(load_campaign(SAMPLE, changes=changes))
    job = Job(measurement, "7", Path(), "a field's digest", Path("store"), Path("scratch"))
    return {
        "measurement": measurement.digest(),
        "folders": [job.folder(exact).name for exact in (True, False)],
        "low_modes": [job.low_modes(quark.operator(exact=False)).name for quark in measurement.quarks],
    }


def test_keys_are_the_released_ones_whether_or_not_the_kind_is_named():
    assert keys_with({}) == RELEASED
    assert keys_with({"flavours": {"c": {"action": {"kind": "mobius"}}}}) == RELEASED


def test_a_new_field_changes_a_key_only_where_it_is_set(monkeypatch):
    @dataclass(frozen=True)
    class Extended(Mobius):
        twist: float = 0.0

    monkeypatch.setitem(keys._ALWAYS_HASHED, Extended, keys._ALWAYS_HASHED[Mobius])
    given = 0.1, 1.8, 1.0, 0.0, 16
    assert keys.hashed_fields(Extended(*given)) == keys.hashed_fields(Mobius(*given))
    assert keys.hashed_fields(Extended(*given, twist=0.5)) != keys.hashed_fields(Mobius(*given))


def test_every_parameter_of_a_clover_action_is_in_its_key():
    action = Clover(0.5, 1.0)
    changed = [
        replace(action, **{each.name: Stout(0.1, 1) if each.name == "stout" else 2.0}) for each in fields(action)
    ]
    assert len({keys.digest(keys.hashed_fields(each)) for each in (action, *changed)}) == 7
    plain = {"kind": "clover", "mass": 0.5, "c_sw": 1.0, "zeta": 1.0, "d1": 0.0, "stout": None}
    assert keys.hashed_fields(action) == plain


def test_every_parameter_of_a_twisted_action_is_in_its_key():
    plain = {"kind": "twisted", "mass": -0.1, "c_sw": 1.0, "mu": 0.3, "r": -1, "stout": None}
    assert keys.hashed_fields(Twisted(-0.1, 1.0, 0.3).partner) == plain


def test_ssor_gives_the_sloppy_solves_a_new_key_and_leaves_the_exact_ones():
    def folders(**sloppy):
        config = yaml.safe_load(SAMPLE.read_text())
        config["flavours"]["s"] = {"charge": "-1/3", "action": {"kind": "clover", "mass": 0.0, "c_sw": 1.0}}
        config["flavours"]["s"]["solver"] = {"sloppy": {"tolerance": 1e-3, **sloppy}}
        job = Job(measurement_of(Campaign.model_validate(config)), "7", Path(), "a field's digest", Path("store"))
        return job.folder(exact=True), job.folder(exact=False)

    assert folders(ssor=True)[0] == folders()[0] and folders(ssor=True)[1] != folders()[1]
    assert keys.hashed_fields(Sloppy(tolerance=1e-3)) == {"iterations": None, "tolerance": 1e-3}


def test_ssor_is_refused_for_a_domain_wall_quark():
    with pytest.raises(RadlepError, match=r"sloppy\.ssor.*clover and twisted quarks"):
        keys_with({"flavours": {"s": {"solver": {"sloppy": {"ssor": True}}}}})
