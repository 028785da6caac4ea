"""The template `study`, from the correlators that ship with it to the result in the docs."""

import json
import re
import shutil
from hashlib import sha256

import gvar
import h5py
import numpy as np
import pandas as pd
import pytest
from campaigns import Campaign
from manual import DOCS, section, stated_form_factors
from shipped_numbers import assert_as_recorded

import radlep
from radlep.config.campaign import load_campaign
from radlep.disk.bundle import ROOT, STUDIES, initialise
from radlep.store.correlators import read_contracted
from radlep.workflow.files.inventory import Inventory, contraction_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("shipped study")]

DATA = ROOT / "data" / "study"
CONFIGS = {path.stem: path for path in ROOT.glob("config/study/campaigns/*.yaml")}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shipped") / "study"
    initialise(folder, "study")
    study = Campaign(folder)
    study.run("results/figures", timeout=1800)
    study.results = radlep.load_study(folder)
    return study


def test_the_shipped_data_are_small():
    assert sum(path.stat().st_size for path in DATA.glob("*/*")) <= 40e6
    assert sum(path.stat().st_size for path in DATA.parent.rglob("*.*")) <= 60e6


@pytest.mark.parametrize("template", STUDIES)
def test_the_configs_describe_the_shipped_files(template):
    data, configs = ROOT / "data" / template, list(ROOT.glob(f"config/{template}/campaigns/*.yaml"))
    assert {folder.name for folder in data.iterdir()} == {config.stem for config in configs}
    for config in configs:
        inventory = Inventory(load_campaign(config))
        endings = ("h5", "flow.json") if inventory.campaign.ensemble.flow else ("h5",)
        expected = {f"{label}.{ending}" for label in inventory.gauge_files.by_label for ending in endings}
        assert {path.name for path in (data / config.stem).iterdir()} == expected
        for path in (data / config.stem).glob("*.h5"):
            assert read_contracted(path).made_from == contraction_of(inventory.campaign)
            with h5py.File(path) as file:
                assert json.loads(file.attrs["settings"])["gauge"]["file"] == inventory.gauge_files.identity(path.stem)


def test_all_figures_come_without_a_gauge_field_or_a_solve(study):
    assert all((study.folder / f"results/figures/{name}.pdf").exists() for name in study.results.figures)
    assert {path.name for path in study.folder.glob("campaigns/*/results/*")}.isdisjoint({"gauge", "propagators"})


def test_the_spacings_are_the_published_ones_and_the_quarks_are_tuned(study):
    """Necco and Sommer's r0 has other artefacts than t0, by a few percent on the coarsest lattices."""
    for row in study.results.table("ensembles").itertuples():
        d = load_campaign(CONFIGS[row.campaign]).ensemble.generate.beta - 6
        assert row.a_fm == pytest.approx(0.5 * np.exp(-1.6804 - 1.7331 * d + 0.7849 * d**2 - 0.4428 * d**3), rel=0.03)
        assert abs(row.m - 1.96835) < 3 * row.m_err
        assert abs(row.m_s_pseudoscalar - 0.6885) < 3 * row.m_s_pseudoscalar_err


def test_each_flavour_emits_with_the_sign_of_its_charge(study):
    row = study.results.table("continuum").set_index("x_gamma").loc[0.5]
    assert row.F_V_c > 3 * row.F_V_c_err
    assert row.F_V_s < -3 * row.F_V_s_err
    assert row.F_A_SD_s < -3 * row.F_A_SD_s_err


def test_the_numbers_are_those_on_record(study):
    assert_as_recorded(study.results, "study")


def test_the_docs_give_what_the_shipped_files_give(study):
    found, page = study.results.form_factors, (DOCS / "results.md").read_text(encoding="utf-8")
    x_gamma, stated = stated_form_factors(section(page, "The continuum limit"))
    assert x_gamma == pytest.approx(found["x_gamma"])
    for name, column in stated.items():
        assert (abs(gvar.mean(column - found[name])) < 0.1 * gvar.sdev(column)).all(), name
        assert gvar.sdev(found[name]) == pytest.approx(gvar.sdev(column), rel=0.1), name


@pytest.mark.parametrize("name", ["F_V", "F_A_SD"])
def test_the_readme_gives_what_the_shipped_files_give(study, name):
    text = (ROOT / "README.md").read_text(encoding="utf-8").split("For D_s")[1]
    *cells, second = re.search(rf"(?m)^\| {name.replace('_SD', ',SD')} \|(.*)", text)[1].replace("|", "").split()
    row = study.results.table("continuum").set_index("x_gamma").loc[0.5]
    for stated, part in zip(gvar.gvar(cells), ("_c", "_s", "_disc", ""), strict=True):
        assert [stated.mean, stated.sdev] == pytest.approx([row[name + part], row[f"{name}{part}_err"]], abs=6e-4)
    width = study.results.table("box_width").set_index(["quantity", "x_gamma"]).error[name, 0.5]
    assert float(second) == pytest.approx(width, abs=6e-4)


def test_the_sea_quarks_have_no_charge_and_their_part_is_in_the_budget_as_one_quenched_spacings(study):
    checks = radlep.load(study.folder / "campaigns/wide").table("checks").set_index("detail")
    charge = checks.loc["charge of the sea quarks"]
    assert abs(charge.value) < 3 * charge.difference_err < 0.02
    row = study.results.table("continuum").set_index("x_gamma").loc[0.5]
    assert row["F_A_SD"] == pytest.approx(row.F_A_SD_c + row.F_A_SD_s + row.F_A_SD_disc)
    budget = study.results.table("error_budget").set_index(["quantity", "x_gamma"])
    assert budget.disconnected["F_A_SD", 0.5] == pytest.approx(row.F_A_SD_disc_err)
    summary = " ".join((study.folder / "results/tables/summary.txt").read_text(encoding="utf-8").split())
    assert "comes from one quenched spacing (0.164 fm)" in summary


def test_the_figure_of_the_limit_shows_its_whole_band(study):
    table, axes = study.results.table("continuum"), study.results.figure("continuum").axes[0]
    low, high = axes.get_ylim()
    assert low < (table.F_V - table.F_V_err).min() and (table.F_V + table.F_V_err).max() < high


def test_python_analyses_a_campaign_from_the_correlators_that_the_study_gives_it(study, monkeypatch):
    monkeypatch.chdir(study.folder)
    found, stored = (open_it("campaigns/very_coarse").means["F_V"] for open_it in (radlep.analyse, radlep.load))
    assert found == pytest.approx(stored, rel=1e-6)


def test_a_finished_study_has_nothing_to_do_without_snakemakes_records(study, tmp_path):
    shutil.copytree(study.folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".snakemake"))
    assert Campaign(tmp_path / "copy").run().jobs == {}


def test_a_campaigns_poor_fit_is_named_and_reaches_the_rates_and_the_figures(study):
    results, figures = study.results, study.folder / "results/figures"
    flagged = list(results.table("continuum").query("status_F_A_SD == 'poor'").x_gamma)
    assert flagged and set(results.table("branching_fractions").status) == {"poor"}
    assert any("In the campaign coarse: F_A_SD (s), ordering >: poor fit" in each for each in results.warnings)
    for name in "continuum", "form_factors", "budget":
        drawn = pd.read_csv(figures / f"{name}.csv").query("kind == 'open' and row == 1")
        assert set(drawn.column) == {2} and list(drawn[drawn.series.str.match("continuum|total")].x) == flagged


def test_the_error_budget_adds_up_and_the_provenance_has_every_file(study):
    budget = study.results.table("error_budget")
    assert np.linalg.norm(budget.iloc[:, 4:], axis=1) == pytest.approx(budget.total.to_numpy(), rel=1e-9, abs=0)
    assert {"F_V", "F_A_SD_s", "f", "branching_muon_0.01"} <= set(budget.quantity)
    record = json.loads((study.folder / "results/tables/provenance.json").read_text())
    files = {str(path.relative_to(ROOT)): path for name in CONFIGS for path in (DATA / name).glob("[0-9]*.h5")}
    assert record["correlators"] == {name: sha256(path.read_bytes()).hexdigest() for name, path in files.items()}
    assert record["sources"]["fine: D_s+"]["config"]["ensemble"]["lattice"] == [12, 12, 30, 46]


def test_deleting_one_line_starts_every_campaign_from_the_heat_bath(study, tmp_path):
    copy = study.copy(tmp_path / "copy")
    copy.config.write_text(re.sub(r"\ncorrelators:.*", "", copy.config.read_text()))
    shutil.rmtree(copy.folder / "data")
    output = copy.run("--dry-run").output
    solving = dict(re.findall(r"The campaign (\w+) has .* solves on (\d+) configurations", output))
    assert solving == {name: str(len(list((DATA / name).glob("*.h5")))) for name in CONFIGS}


@pytest.mark.parametrize("name", sorted(name for name in CONFIGS if name.endswith("_twisted")))
def test_twisted_quarks_share_the_clover_fields_at_maximal_twist_and_the_docs_give_their_tensor_parts(study, name):
    assert study.results.table("ensembles").set_index("campaign").ensemble[name] == name.removesuffix("_twisted")
    own = radlep.load(study.folder / "campaigns" / name)
    pcac_mass = own.table("spectrum").set_index("quantity").loc["m_PCAC"]
    assert abs(pcac_mass.value) + 2 * pcac_mass.value_err < 0.1 * load_campaign(CONFIGS[name]).flavours["s"].action.mu
    row = own.table("form_factors").set_index("p_gamma").loc[1]
    cells = re.search(rf"(?m)^\| `{name}` \|(.*)", (DOCS / "results.md").read_text(encoding="utf-8"))[1]
    columns = (each + part for each in ("F_TV", "F_TA") for part in ("", "_c", "_s"))
    for stated, column in zip(gvar.gvar(cells.replace("|", "").split()), columns, strict=True):
        assert [stated.mean, stated.sdev] == pytest.approx([row[column], row[f"{column}_err"]], abs=6e-4)


def test_the_two_actions_have_one_limit(study):
    actions = study.results.table("actions")
    assert set(actions.action) == {"clover", "twisted"} and actions.tension.max() < 2
