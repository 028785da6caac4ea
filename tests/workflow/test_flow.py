"""The gradient flow in a campaign: what it gives, and that no field is flowed twice."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from campaigns import JACKKNIFE

import radlep
from radlep.config.campaign import load_campaign
from radlep.disk import paths
from radlep.disk.bundle import initialise
from radlep.gauge.flow import Flow
from radlep.present.figures.history import history
from radlep.store.flow import FlowRecord, beside, read_flow, write_flow
from radlep.workflow.files.flow_files import FlowFiles
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.files.in_memory import start_pipeline
from radlep.workflow.flow import flow_configuration

T = np.arange(1, 17) / 4
SLOPES = 0.2 * (1 + 0.05 * np.random.default_rng(0).normal(size=25))
SCALE = {"ensemble": {"flow": {"sqrt_t0": "0.1667(20)"}, "configurations": [*range(1, 13)]}}


@pytest.fixture
def given(tmp_path):
    """The shipped correlators, beside flows with t² E = s t."""
    initialise(tmp_path, "quenched")
    for number, slope in enumerate(SLOPES, start=1):
        record = FlowRecord([8, 8, 24, 40], T.tolist(), (slope / T).tolist(), [number % 3] * len(T))
        write_flow(tmp_path / f"data/quenched/{number}.flow.json", record)
    return tmp_path


@pytest.mark.slow
def test_flow_files_beside_given_correlators_set_the_scale_on_the_campaigns_bins(given):
    analysis = radlep.analyse(given, SCALE | {"statistics": {"bin_size": 2}})
    slopes = np.array([np.delete(SLOPES[:12], [int(label) - 1 for label in out]).mean() for out in analysis.bins])
    assert analysis.samples["a_fm"] == pytest.approx(0.1667 * np.sqrt(slopes / 0.3))
    table = analysis.table("spectrum").set_index("quantity")
    assert table.value["t0"] == pytest.approx(0.3 / SLOPES[:12].mean(), rel=1e-5)
    assert table.value_err["a_fm"] > table.value["a_fm"] * 20 / 1667
    assert table.GeV["m"] == pytest.approx(table.value["m"] * 0.197327 / table.value["a_fm"], rel=1e-4)
    assert any("With the flow's scale the meson weighs" in warning for warning in analysis.warnings)


def test_an_odd_flow_is_the_first_warning_and_is_marked_in_the_history_until_it_is_dropped(given):
    path = given / "data/quenched/7.flow.json"
    write_flow(path, replace(read_flow(path), energy_density=(4 * SLOPES[6] / T).tolist()))

    def started(drop):
        changes = SCALE | {"statistics": {"drop": drop}}
        campaign = load_campaign(given / paths.CONFIG, given, changes)
        return start_pipeline(given, campaign, "main", campaign.meson.name)

    spoilt = started([])
    assert spoilt.sampling.warnings[0].startswith("[bad data] Odd data went into the averages: configuration 7 has")
    assert "`statistics: {drop: [7]}`" in spoilt.sampling.warnings[0]
    (plot,) = history(spoilt)
    (panel,) = (each for row in plot.rows for each in row if each.title == "flowed energy density")
    assert panel.series[-1].x.tolist() == [7]
    assert started([7]).sampling.findings == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"field": "0" * 64}, "another gauge field"),
        ({"lattice": [8, 8, 8, 8]}, "another gauge field"),
        ({"t": (T / 2).tolist()}, "other flow times"),
        ({"charge": [0]}, "of one length"),
        ({"format_version": 99}, "99"),
        (None, "no such file"),
    ],
)
def test_a_wrong_flow_file_is_named(given, change, message):
    path = given / "data/quenched/7.flow.json"
    if change:
        path.write_text(json.dumps(json.loads(path.read_text()) | change))
    else:
        path.unlink()
    with pytest.raises(radlep.RadlepError, match=rf"7\.flow\.json: .*{message}"):
        radlep.analyse(given, {"ensemble": SCALE["ensemble"] | {"configurations": [5, 6, 7]}})


@pytest.mark.parametrize(
    ("ensemble", "message"),
    [
        ({"flow": {"sqrt_t0": 0.1667, "w0": 0.17}}, "only one length"),
        ({"flow": {"w0": 0.87}}, "in fm"),
        ({"flow": {"w0": 0.17}, "inverse_spacing": 1.7}, "also sets the scale"),
    ],
)
def test_the_scale_is_set_once_and_in_fm(given, ensemble, message):
    with pytest.raises(radlep.RadlepError, match=message):
        load_campaign(given / paths.CONFIG, given, {"ensemble": ensemble})


def test_a_number_at_the_end_of_a_name_is_no_suffix(tmp_path):
    assert [beside(tmp_path / name).name for name in ("7.h5", "run.7")] == ["7.flow.json", "run.7.flow.json"]


def test_a_users_field_is_flowed_once_and_may_then_go(copied, monkeypatch):
    folder = copied.folder
    shutil.move(folder / paths.CORRELATORS, folder / "data")
    shutil.move(next(folder.glob("results/gauge/1.*")), folder / "field.1")
    shutil.rmtree(folder / paths.STORE)
    changes = {"correlators": "data/{number}.h5", "files": "field.{number}", "generate": None, "flow": {}}

    def run():
        campaign = load_campaign(copied.config, folder, {"ensemble": changes})
        flow_configuration(FlowFiles(GaugeFiles(campaign, folder)).request("1", 1), folder)
        return read_flow(folder / paths.flow("1"))

    first = run()
    (folder / "field.1").unlink()
    (folder / paths.flow("1")).unlink()
    monkeypatch.delattr(Flow, "history")
    assert run() == first


@pytest.mark.slow
def test_adding_the_flow_solves_nothing_and_puts_the_charge_into_the_history(copied):
    run = copied.change({"ensemble": {"flow": {}}}).run(JACKKNIFE)
    assert (run.jobs, run.solves) == ({"flow": 3, "jackknife": 1}, 0)
    (plot,) = history(start_pipeline(copied.folder, load_campaign(copied.config, copied.folder), "main", "H"))
    (panel,) = (each for row in plot.rows for each in row if each.title == "topological charge")
    charges = [read_flow(copied.folder / paths.flow(label)).charge[-1] for label in "123"]
    assert panel.series[0].y == pytest.approx(charges)
    assert copied.change({"ensemble": {"flow": {"w0": 0.17}}}).run(JACKKNIFE, "--dry-run").jobs == {"jackknife": 1}
    assert copied.change({"ensemble": {"flow": {"t_max": 9}}}).due()["flow"] == 3
