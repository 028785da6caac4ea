"""A finished campaign gets a second meson. tests/slurm takes such a campaign from the heat bath to the figures."""

import json
import shutil

import gvar
import numpy as np
import pandas as pd
import pytest
from campaigns import TABLE, TINY, radlep
from measuring import assert_close, measure_all

import radlep as api
from radlep.config.campaign import load_campaign
from radlep.disk import paths
from radlep.gauge import open_gauge
from radlep.measure.settings import measurement_of
from radlep.physics.lattice import Block
from radlep.store.correlators import read_correlators
from radlep.workflow.commands.status import read_status
from radlep.workflow.files.in_memory import start_pipeline
from radlep.workflow.files.inventory import Inventory

NAME = "B/x {y} $"
FOLDER = paths.meson_folder(NAME)
ALONE = {
    "flavours": {"b": {"charge": "-1/3", "action": TINY["flavours"]["h"]["action"] | {"mass": 0.7}}},
    "meson": {"name": NAME, "quark": "b", "antiquark": "l"},
}
BOTH = ALONE | {"meson": None, "mesons": [TINY["meson"], ALONE["meson"]]}


@pytest.mark.slow
def test_an_added_meson_is_solved_alone_and_both_have_the_correlators_of_their_own_campaigns(finished, copied):
    def status():
        return json.loads(radlep("status", copied.folder, "--json").stdout)

    before = {path: path.stat().st_mtime_ns for path in copied.stored()}
    run = copied.change(BOTH).run(*(f"results/mesons/{folder}/correlators/1.h5" for folder in ("H", FOLDER)))
    assert run.solves == 3 * 4  # three samples, with two direct and two sequential solves each
    assert before.items() <= {path: path.stat().st_mtime_ns for path in copied.stored()}.items()
    assert status()["finished"] == ["1"]
    assert copied.read(TABLE) == finished.read(TABLE)

    alone = load_campaign(finished.config, finished.folder, ALONE)
    lattice = alone.ensemble.lattice
    links = open_gauge(next(finished.folder.glob("results/gauge/1.*"))).read(Block.whole(lattice))
    expected = {
        "H": read_correlators([finished.folder / "results/correlators/1.h5"]),
        FOLDER: measure_all(links, measurement_of(alone), alone.measure.requested)[0],
    }
    for folder, own in expected.items():
        found = read_correlators([copied.folder / f"results/mesons/{folder}/correlators/1.h5"])
        assert_close(found.three_point["point"].values, own.three_point["point"].values, 1e-12)
        assert_close(found.two_point["point"].values, own.two_point["point"].values, 1e-12)


@pytest.fixture
def twins(finished, copied):
    """Two mesons with the same flavours, and so with the finished campaign's results."""
    for folder in ("H", FOLDER):
        shutil.copytree(finished.folder / paths.RESULTS, copied.folder / paths.MESONS / folder)
    return copied.change({"meson": None, "mesons": [TINY["meson"], TINY["meson"] | {"name": NAME}]})


@pytest.mark.slow
def test_the_released_targets_gather_the_mesons_and_notice_a_lost_part(finished, twins):
    twins.run("--allowed-rules", "all", "outdated", "tables", "figures")
    table, own = (pd.read_csv(each.folder / TABLE) for each in (twins, finished))
    assert list(table.pop("meson")) == ["H", "H", NAME, NAME]
    pd.testing.assert_frame_equal(table, pd.concat([own, own], ignore_index=True))
    written = {path.name for path in (twins.folder / paths.TABLES).iterdir()}
    assert written == {"form_factors.csv", "provenance.json", "summary.txt"}
    record = json.loads((twins.folder / paths.PROVENANCE).read_text())
    assert [meson["name"] for meson in record["config"]["mesons"]] == list(record["sources"]) == ["H", NAME]
    assert {path.name for path in (twins.folder / paths.FIGURES).glob("*.pdf")} == {"form_factors.pdf"}

    shutil.rmtree(twins.folder / "results/mesons/H/figures")
    assert "H.figures" in twins.run("--dry-run", "--allowed-rules", "all", "outdated", "figures", "H.figures").jobs


def test_python_takes_a_meson_by_its_name(finished, twins):
    expected = api.load(finished.folder, meson="H").table("form_factors")
    (twins.folder / "results/mesons/H/tables/form_factors.h5").unlink()
    pd.testing.assert_frame_equal(api.load(twins.folder, meson=NAME).table("form_factors"), expected)
    for place in ("", "results", "results/tables"):
        F_V = api.load_form_factors(twins.folder / place, meson=NAME)["F_V"]
        assert [each.mean for each in F_V] == pytest.approx(list(expected["F_V"]))
    for function in api.load, api.analyse, api.load_form_factors:
        with pytest.raises(api.RadlepError, match="has several mesons: name one"):
            function(twins.folder)
        for campaign in twins, finished:
            with pytest.raises(api.RadlepError, match="no meson 'h'; the nearest is 'H'"):
                function(campaign.folder, meson="h")


def test_given_correlators_are_analysed_on_the_configurations_that_all_mesons_have(twins, monkeypatch):
    ensemble = {"correlators": "results/mesons/{meson}/correlators/{number}.h5", "configurations": [1, 2, 3, 4]}
    twins.change({"ensemble": ensemble, "statistics": {"only_finished": True}})
    shutil.copy(*(twins.folder / f"results/mesons/H/correlators/{label}.h5" for label in "14"))
    monkeypatch.chdir(twins.folder)
    campaign = load_campaign(paths.CONFIG)
    assert Inventory(campaign).selection["used"] == ("1", "2", "3")
    assert start_pipeline(twins.folder, campaign, "main", "H").selection.unfinished == ("4",)
    assert read_status(campaign, twins.folder).finished == ("1", "2", "3")


def test_the_second_meson_takes_the_first_ones_spacing_and_its_mass_is_a_prediction(twins):
    twins.change({"mesons": [TINY["meson"] | {"mass": 2.0}, TINY["meson"] | {"name": NAME, "mass": 5.0}]})
    analysis = api.analyse(twins.folder, meson=NAME)
    assert np.allclose(analysis.samples["inverse_spacing"] * analysis.samples["mass"], 2.0)
    assert analysis.table("spectrum").iloc[0, 3] == pytest.approx(2.0)
    assert "the meson weighs 2.000 GeV, and meson.mass is 5" in "".join(analysis.warnings)


def test_the_gvars_of_separate_calls_are_correlated_between_mesons(finished, twins):
    first, second = (api.load_form_factors(twins.folder, meson=name)["F_V"] for name in ("H", NAME))
    alone = api.load_form_factors(finished.folder)["F_V"]
    assert gvar.evalcov(second) == pytest.approx(gvar.evalcov(alone))
    assert (gvar.sdev(first - second) < 1e-6 * gvar.sdev(first)).all()
    shutil.rmtree(twins.folder / paths.MESONS / "H" / "final")
    gvar.switch_gvar()
    with pytest.warns(UserWarning, match="not correlated"):
        assert gvar.sdev(api.load_form_factors(twins.folder, meson="H")["F_V"]) == pytest.approx(gvar.sdev(alone))
    gvar.restore_gvar()
