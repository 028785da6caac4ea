"""Sloppy solves with their own Ls, b and c: what they compute, what they are stored under, and what they need."""

from dataclasses import replace
from pathlib import Path

import pytest
from measuring import HEAVY, LIGHT, TIGHT, assert_close, measure_all

from radlep.config.campaign import load_campaign
from radlep.disk.bundle import templates
from radlep.engines.builtin import BuiltinEngine
from radlep.engines.interface import Deflation, Sloppy
from radlep.errors import RadlepError
from radlep.gauge import generate
from radlep.measure import solving
from radlep.measure.flavours import Operator
from radlep.measure.joint import JointMeasurement
from radlep.measure.schedule import Measurement, Series
from radlep.measure.settings import measurement_of
from radlep.measure.timing import time_solves
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST
from radlep.workflow.commands.plan import make_plan

LATTICE = (2, 2, 4, 8)
Z = (0.0, 0.0, 1.0)
LONG = replace(LIGHT.action, Ls=4)
SHORT = replace(LIGHT.action, b=1.25, c=0.25)
CHEAP = replace(LIGHT, action=LONG, sloppy=Sloppy(tolerance=1e-7), sloppy_action=SHORT)
KEYS = Path(__file__).parents[1] / "samples" / "keys.yaml"


@pytest.fixture(scope="module")
def links():
    return generate(LATTICE, "wilson", 6.0, 5, 1, seed=4)


def measurement(light, exact, sloppy):
    series = (
        Series("3d", kind, exact, sloppy, (-2,), (AT_REST,), photons)
        for kind, photons in (("point", ()), ("wall", (AT_REST, Z)))
    )
    return Measurement(LATTICE, "seed", "builtin", (HEAVY, light), tuple(series))


def three_point(links, *settings):
    data, _ = measure_all(links, measurement(*settings), (Kinematics(AT_REST, Z),))
    return {kind: each.values for kind, each in data.three_point.items()}


@pytest.mark.parametrize("deflation", [None, Deflation(4)])
def test_the_estimate_is_the_sloppy_actions_mean_plus_the_difference_of_the_actions_on_the_exact_source(
    links, deflation
):
    """Each term comes from a campaign of exact solves alone. Sources are uniform, so the sum has no bias."""
    found = three_point(links, replace(CHEAP, deflation=deflation), 1, 2)
    short, long = (replace(LIGHT, action=action, exact=TIGHT) for action in (SHORT, LONG))
    both, first, exact = (
        three_point(links, short, 2, 0),
        three_point(links, short, 1, 0),
        three_point(links, long, 1, 0),
    )
    for kind, values in found.items():
        assert_close(values, both[kind] + exact[kind] - first[kind], 1e-4)
        assert abs(exact[kind] - first[kind]).max() > 1e-2 * abs(exact[kind]).max()


def test_each_action_keeps_its_own_low_modes_in_scratch_and_a_second_job_reads_them(links, tmp_path, caplog):
    planned = measurement(replace(CHEAP, deflation=Deflation(4), exact_deflation=Deflation(2)), 1, 1)
    job = solving.Job(planned, "1", Path(), "field", tmp_path / "store", tmp_path / "scratch")
    tasks = {
        sample: steps[:1] for sample, steps in JointMeasurement((planned,)).tasks().items() if sample.kind == "point"
    }
    with caplog.at_level("INFO"):
        for _ in range(2):
            solving.solve_and_store([job], tasks, BuiltinEngine(links))
    assert [each.args[0] for each in caplog.records if each.msg.startswith("Read")] == [2, 4]
    folders = {job.low_modes(Operator(LONG, Deflation(2))), job.low_modes(Operator(SHORT, Deflation(4)))}
    assert set((tmp_path / "scratch").iterdir()) == folders


def test_work_counts_the_fifth_dimension_that_was_solved(links):
    light = replace(CHEAP, sloppy=Sloppy(3))
    planned = replace(measurement(light, 1, 1), quarks=(light, light))
    data, _ = measure_all(links, replace(planned, series=planned.series[:1]), (Kinematics(AT_REST, Z),))
    assert data.efforts[0].sloppy_work == 4 * 12 * 3 * SHORT.Ls


def test_the_preflight_times_each_action(links, monkeypatch):
    engine, made = BuiltinEngine(links), []
    monkeypatch.setattr(engine, "solver", lambda *given: made.append(given[:2]) or BuiltinEngine.solver(engine, *given))
    planned = JointMeasurement((measurement(replace(CHEAP, sloppy=Sloppy(5), deflation=Deflation(4)), 1, 2),))
    timing = time_solves(planned, "1", engine)
    assert made == [(HEAVY.action, None), (LONG, None), (SHORT, None)]
    assert timing.seconds(planned)["low modes"] == pytest.approx(4 * 375 / 12 * timing.solves[1][False].per_iteration)


def folders(solver):
    campaign = load_campaign(KEYS, changes={"flavours": {"s": {"solver": solver}}})
    job = solving.Job(measurement_of(campaign), "7", Path(), "field", Path())
    return job.folder(exact=True), job.folder(exact=False)


def test_each_parameter_changes_the_sloppy_key_alone():
    exact, sloppy = zip(*(folders({"sloppy": each}) for each in ({}, {"Ls": 8}, {"b": 1.25}, {"c": 0.25})), strict=True)
    assert (len(set(exact)), len(set(sloppy))) == (1, 4)


def test_settings_that_change_no_number_change_no_key():
    assert folders({"sloppy": {"Ls": 16, "b": 1, "c": 0}}) == folders({})
    assert folders({"sloppy": {"Ls": 8}, "deflation": {"exact_modes": 20}}) == folders({"sloppy": {"Ls": 8}})


def test_the_plan_counts_the_low_modes_of_the_action_that_has_them():
    def plan(template, **deflation):
        changes = {"engine": {"scratch": "/scratch"}, "flavours": {"s": {"solver": {"deflation": deflation}}}}
        return make_plan(load_campaign(templates()[template], changes=changes))

    paper, fast, both = plan("24I"), plan("24I-fast"), plan("24I-fast", exact_modes=400)
    assert (fast.scratch_bytes, both.scratch_bytes) == (paper.scratch_bytes // 2, 3 * paper.scratch_bytes // 2)
    assert fast.memory_bytes < 0.7 * paper.memory_bytes
    assert both.memory_bytes > paper.memory_bytes + fast.scratch_bytes / 25


@pytest.mark.parametrize(
    ("flavour", "message"),
    [
        ({"solver": {"sloppy": {"Ls": 5}}}, r"s\.solver\.sloppy\.Ls.*even"),
        ({"solver": {"sloppy": {"c": -1}}}, r"s\.solver\.sloppy.*b \+ c = 0"),
        ({"solver": {"deflation": {"exact_modes": 8}}}, r"deflation\.exact_modes.*their own `Ls`"),
    ],
)
def test_a_sloppy_action_that_cannot_work_is_refused(flavour, message):
    with pytest.raises(RadlepError, match=message):
        load_campaign(KEYS, changes={"flavours": {"s": flavour}})


@pytest.mark.parametrize("key", ["Ls", "b", "c"])
def test_a_clover_quark_has_no_fifth_dimension_to_shorten(key):
    clover = {"charge": 1, "action": {"kind": "clover", "mass": 1, "c_sw": 1}}
    with pytest.raises(RadlepError, match=rf"w\.solver\.sloppy\.{key}.*clover quark.*Remove it"):
        load_campaign(KEYS, changes={"flavours": {"w": clover | {"solver": {"sloppy": {"iterations": 9, key: 2}}}}})
