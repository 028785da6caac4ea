"""`radlep status`, and the estimate of `radlep preflight`."""

import json
import re
import shutil

import pytest
from campaigns import radlep

from radlep.config.campaign import load_campaign
from radlep.disk.bundle import templates
from radlep.measure.settings import joint_measurement_of
from radlep.measure.timing import SolveTiming, Timing
from radlep.store import json_records
from radlep.store.attempts import Attempt


def status(campaign):
    return json.loads(radlep("status", campaign.folder, "--json").stdout)


def test_a_finished_campaign_has_nothing_left(finished):
    found = status(finished)
    assert (found["finished"], found["running"], found["core_hours_left"]) == (["1", "2", "3"], [], 0)
    assert found["core_hours"] > 0
    assert re.search("sources +9 of 9 done", radlep("status", folder=finished.folder).stdout)


def test_what_is_left_follows_from_the_times_of_finished_sources(copied):
    """On ten cores a start takes an hour, an exact source two, and a sloppy one half an hour."""
    for label in "123":
        folder = copied.folder / "results" / "propagators" / "store" / label
        shutil.rmtree(folder / "attempts")
        ends = {"point-0000-exact": 3, "point-0001-exact": 5, "point-0000-sloppy": 5.5, "point-0001-sloppy": 6}
        attempt = Attempt(2, 10, 0, seconds=6 * 3600, ended=True, finished={k: 3600 * v for k, v in ends.items()})
        json_records.save(folder / "attempts" / "1.json", "attempt", attempt)
    found = status(copied.change({"measure": {"point": {"exact": 2, "sloppy": 4}}}))
    assert [(each["done"], each["wanted"]) for each in found["sources"]] == [(3, 6), (6, 12)]
    assert (found["core_hours"], found["node_hours"]) == (3 * 6 * 10, 3 * 6 * 2)
    assert found["core_hours_left"] == pytest.approx(3 * 10 * (1 + 2 + 2 * 0.5))


def test_a_store_of_traces_alone_is_counted(copied):
    """So a job of an earlier release leaves it, if it is killed."""
    for path in copied.stored("*/attempts/*") + copied.stored("*/*.json") + copied.stored("2/sloppy*/*1.3d*"):
        path.unlink()
    found = status(copied)
    assert (found["finished"], found["unrecorded"], found["core_hours_left"]) == (["1", "3"], 8, None)


def test_the_preflight_counts_the_papers_solves_by_flavour():
    """Each flavour has half of the 6 solves of a point source and of the 8 of a wall."""
    charm = dict.fromkeys((True, False), SolveTiming(1, 0.1, 100))
    strange = {True: SolveTiming(2, 0.2, 1000), False: SolveTiming(2, 0.2, 110)}
    seconds = Timing(0.6, (charm, strange), beside_solve=0.5).seconds(
        joint_measurement_of(load_campaign(templates()["24I"]))
    )
    assert seconds["exact point sources"] == pytest.approx(4 * 3 * (11.5 + 202.5))
    assert seconds["sloppy wall sources"] == pytest.approx(64 * 4 * (11.5 + 24.5))


@pytest.mark.slow
def test_the_preflight_runs_on_this_machine_and_stores_nothing(copied):
    before = copied.stored()
    result = radlep("preflight", "--profile", "none", folder=copied.folder)
    assert re.search(r"reference case +passed.*the campaign +[\d.]+ node-hours", result.stdout, re.S), result.stderr
    assert copied.stored() == before
