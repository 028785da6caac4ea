"""`radlep tune`, as a user runs it."""

import json
import os
import shutil

import numpy as np
import pytest
import yaml
from campaigns import LOCAL_MPI, TINY, Campaign, radlep

from radlep import RadlepError, load
from radlep.config.campaign import load_campaign
from radlep.config.reading import merged
from radlep.disk import paths
from radlep.measure.joint import count_solves
from radlep.measure.settings import joint_trials_of
from radlep.workflow.commands.tuning import analyse_trials, check_tunable, described
from radlep.workflow.rules.command_line import CommandLine

TARGET = {"quark": "h", "antiquark": "l", "mass": 2.0}
TUNE = {"flavours": {"h": {"mass": [0.45, 0.7]}}, "targets": [TARGET], "sources": 1}
RHQ = {"kind": "clover", "kappa": 0.125, "c_sw": 1.5}


def campaign_with(folder, changes):
    (folder / "config.yaml").write_text(yaml.safe_dump(merged(TINY | {"tune": TUNE}, changes)))
    return load_campaign(folder / "config.yaml")


def solves(campaign):
    return sum(log.read_text().count(" solved ") for log in campaign.folder.glob("results/logs/trials/*.history"))


@pytest.fixture(scope="module")
def tried(finished, once):
    """The tiny campaign, tuned to its own meson's mass."""

    def make(place):
        target = TARGET | {"mass": float(load(finished.folder).means["mass"])}
        changes = {"ensemble": {"inverse_spacing": 1.0}, "tune": TUNE | {"targets": [target]}}
        campaign = finished.copy(place / "tiny", changes)
        campaign.printed = json.loads(radlep("tune", "--json", folder=campaign.folder).stdout)
        return campaign

    return once("tried", make)


@pytest.fixture
def copied(tried, tmp_path):
    return tried.copy(tmp_path / "copy")


def test_the_mass_of_a_campaigns_meson_leads_back_to_its_quark(finished, tried, copied):
    (found,) = tried.printed["parameters"]
    assert abs(found["value"] - TINY["flavours"]["h"]["action"]["mass"]) < 2 * found["error"]
    stores = [[path.relative_to(each.folder) for path in each.stored()] for each in (tried, finished)]
    assert (solves(tried), stores[0]) == (3 * (3 + 1), stores[1])

    # The printed lines are a config's, and with them the trials are the same.
    campaign = load_campaign(copied.config, copied.folder)
    lines = described(analyse_trials(campaign, copied.folder)).rpartition("\n\n")[2]
    tuned = load_campaign(copied.change(yaml.safe_load(lines)).config, copied.folder)
    assert tuned.flavours["h"].action.mass == pytest.approx(found["value"], abs=found["error"] / 10)
    assert joint_trials_of(tuned) == joint_trials_of(campaign)


def test_on_fields_that_are_not_generated_tuning_reports_its_autocorrelation(tried, monkeypatch):
    monkeypatch.setattr("radlep.config.campaign.Campaign.uses_gamma_method", True)
    assert tried.printed["parameters"][0]["tau_int"] is None
    assert "τ_int is at most 0.5" in described(analyse_trials(load_campaign(tried.config, tried.folder), tried.folder))


def test_tuning_takes_the_weights(tried, copied):
    def tuned(*weights):
        (copied.folder / "w.txt").write_text("".join(f"{label} {w}\n" for label, w in enumerate(weights, start=1)))
        campaign = load_campaign(copied.config, copied.folder, {"ensemble": {"reweighting": "w.txt"}})
        return analyse_trials(campaign, copied.folder).parameters[0].value

    (plain,) = tried.printed["parameters"]
    assert tuned(7, 7, 7) == pytest.approx(plain["value"])
    # Small changes of the weights that cancel leave the result, and each alone moves it.
    moves = [tuned(*(1 + 1e-3 * each)) - plain["value"] for each in np.eye(3)]
    assert abs(sum(moves)) < 0.01 * np.abs(moves).max() and np.abs(moves).max() > 1e-5 * plain["parts"]["statistics"]


@pytest.mark.slow
def test_unlocking_fits_nothing(copied):
    (copied.folder / paths.trials("1")).unlink()
    assert radlep("tune", "--unlock", folder=copied.folder).returncode == 0


@pytest.mark.slow
def test_one_run_mends_all_damage_at_two_solves_for_each_file_and_a_missed_target_costs_none(copied):
    mass = float(load(copied.folder).means["mass"])
    (copied.folder / paths.trials("1")).unlink()
    for label in "23":
        min(copied.folder.glob(f"results/tuning/store/{label}/*/*.h5")).write_bytes(b"damaged")
    copied.change({"tune": {"targets": [TARGET | {"mass": 1.5 * mass}]}})
    missed = radlep("tune", folder=copied.folder)
    assert (missed.returncode, solves(copied)) == (1, 3 * (3 + 1) + 2 * 2)
    assert "outside the trial range [0.45, 0.7]" in missed.stderr


def test_a_trial_that_is_a_copy_of_another_configurations_is_named(tried, copied):
    assert "bad data" not in str(tried.printed["warnings"])
    sources, targets = (sorted((copied.folder / paths.TUNING).glob(f"store/{label}/*/*.h5")) for label in "12")
    for source, target in zip(sources, targets, strict=True):
        shutil.copy(source, target)
    alarm = analyse_trials(load_campaign(copied.config, copied.folder), copied.folder).warnings[0]
    assert "configuration 2 holds the same numbers as configuration 1" in alarm
    assert "`statistics: {drop: [2]}`" in alarm


@pytest.mark.gpt
@pytest.mark.skipif("RADLEP_GPT_PYTHON" not in os.environ, reason="GPT is absent: RADLEP_GPT_PYTHON is not set")
def test_both_engines_tune_alike(tmp_path):
    def printed(engine):
        changes = {"ensemble": {"lattice": [4, 4, 4, 16], "inverse_spacing": 1.0}, "engine": {"name": engine}}
        tune = TUNE | {"flavours": {"h": {"mass": [0.3, 0.9]}}, "targets": [TARGET | {"mass": 1.5}]}
        result = radlep(
            "tune", "--json", folder=Campaign(tmp_path / engine, changes | {"tune": tune}).folder, **LOCAL_MPI
        )
        assert not result.returncode, result.stderr
        return json.loads(result.stdout)["parameters"][0]["value"]

    assert printed("gpt") == pytest.approx(printed("builtin"), abs=1e-4)


@pytest.mark.parametrize(
    ("line", "runs_jobs"),
    [
        ("-np", False),
        ("--dag", False),
        ("--list-rules", False),
        ("-kj4 --nolock --profile n --default-resources", True),
    ],
)
def test_options_that_run_no_job_are_followed_by_no_fit(line, runs_jobs):
    assert CommandLine(line.split()).runs_jobs == runs_jobs


def test_an_rhq_quark_and_a_light_one_take_ten_and_three_solves(tmp_path):
    ranges = {"h": {"mass": [0.0, 0.4], "c_sw": [1, 2], "zeta": [1, 1.4]}, "l": {"mass": [0.3, 0.5]}}
    heavy = TARGET | {"hyperfine_splitting": 0.14, "kinetic_equals_rest": True}
    config = TINY | {"tune": TUNE | {"flavours": ranges, "targets": [heavy, TARGET | {"quark": "l"}]}}
    config["flavours"] = TINY["flavours"] | {"h": {"charge": "2/3", "action": RHQ}}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    tasks = joint_trials_of(load_campaign(tmp_path / "config.yaml")).tasks()
    assert {sample.kind: count_solves(steps) for sample, steps in tasks.items()} == {"point": 10 + 3, "wall": 3}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"flavours": {"h": {"mass": [0.7, 0.45]}}}, "low end first"),
        ({"flavours": {"h": {"mass": [0.7, 1.2]}}}, "no sound action: should be less than 1"),
        ({"flavours": {"h": {"zeta": [1, 2]}}, "targets": [TARGET | {"kinetic_equals_rest": True}]}, "its mass alone"),
        ({"flavours": {"l": {"mass": [0.1, 0.2]}}}, r"2 range\(s\) and 1 condition"),
        ({"targets": [TARGET | {"quark": "hh"}]}, "the nearest is `h`"),
        ({"targets": [TARGET | {"quark": "l"}]}, "no flavour that is tuned"),
        ({"targets": [TARGET | {"mass": 1968}]}, "in GeV"),
        ({}, "needs a scale that does not rest on the quarks"),
    ],
)
def test_a_tuning_that_cannot_work_is_refused_before_any_solve(tmp_path, change, message):
    with pytest.raises(RadlepError, match=message):
        check_tunable(campaign_with(tmp_path, {"tune": change}), tmp_path)
