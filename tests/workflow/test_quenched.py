"""The template `quenched`, and the correlators that ship with it."""

import json
import re
import shutil

import gvar
import h5py
import numpy as np
import pytest
from campaigns import JACKKNIFE
from manual import TUTORIAL, printed_form_factors
from shipped_numbers import assert_as_recorded

import radlep
from radlep.analysis.fitting.fits import fit
from radlep.analysis.fitting.scans import scan
from radlep.analysis.results.form_factors import combine
from radlep.config.campaign import load_campaign
from radlep.config.fits import FitSettings
from radlep.disk.bundle import ROOT, templates
from radlep.store.correlators import read_contracted
from radlep.workflow.files.inventory import Inventory, contraction_of
from radlep.workflow.rules.steps import Steps

SHIPPED = sorted(ROOT.glob("data/quenched/*.h5"))


def test_the_config_describes_the_shipped_files():
    inventory = Inventory(load_campaign(templates()["quenched"], ROOT))
    assert sorted(path.stem for path in SHIPPED) == sorted(inventory.gauge_files.by_label)
    assert sum(path.stat().st_size for path in SHIPPED) <= 15e6
    for path in SHIPPED:
        assert read_contracted(path).made_from == contraction_of(inventory.campaign)
        with h5py.File(path) as file:
            assert json.loads(file.attrs["settings"])["gauge"]["file"] == inventory.gauge_files.identity(path.stem)


def test_all_figures_come_without_a_solve(analysed):
    assert {"gauge", "propagators", "contract"}.isdisjoint(analysed.first_run.jobs)
    assert all((analysed.folder / f"results/figures/{name}.pdf").exists() for name in ("form_factors", "rates"))
    assert "was made with other" not in analysed.first_run.output


def test_each_flavour_emits_with_the_sign_of_its_charge_and_the_strange_quark_wins(analysed):
    results = radlep.load_form_factors(analysed.folder)
    charm, strange = results["F_V_c"], results["F_V_s"]
    assert (gvar.mean(charm) > 5 * gvar.sdev(charm)).all()
    assert (gvar.mean(strange) < -5 * gvar.sdev(strange)).all()
    assert np.mean(results["F_V"]).mean < 0


def test_the_numbers_are_those_on_record(analysed):
    assert_as_recorded(radlep.load(analysed.folder), "quenched")


def test_the_error_covers_a_lightest_axial_state_at_the_smeared_effective_mass(analysed):
    """The prior's centre is λ_0 = 0.464, and the smeared correlator's effective gap dips to 0.406(18)."""
    whole = radlep.load(analysed.folder)._pipeline
    curves, energy = whole.integrals.main, whole.spectrum.mass.value + 0.40
    settings = FitSettings(pinned=[{"ordering": "<", "energy": f"{energy:.3f}(86)"}])
    lowered = [fit(curves, scan(curves, "F_A_SD", diagram, settings), settings) for diagram in ("quark", "antiquark")]
    moved, usual = (
        each.estimate("F_A_SD") for each in (combine(curves, lowered, whole.inputs.meson), whole.results.form_factors)
    )
    assert 0.3 < np.max(abs(moved.value - usual.value) / usual.error) < 0.7


def test_the_docs_give_what_the_shipped_files_give(analysed):
    x_gamma, stated = printed_form_factors(TUTORIAL.read_text(encoding="utf-8"))
    results = radlep.load_form_factors(analysed.folder)
    assert x_gamma == pytest.approx(gvar.mean(results["x_gamma"]), abs=0.006)
    for name, column in stated.items():
        assert (abs(gvar.mean(column - results[name])) < 0.1 * gvar.sdev(column)).all(), name
        assert gvar.sdev(results[name]) == pytest.approx(gvar.sdev(column), rel=0.1), name


def test_deleting_one_line_starts_from_the_heat_bath(analysed, tmp_path):
    campaign = analysed.copy(tmp_path / "copy")
    campaign.config.write_text(re.sub(r"\n  correlators:.*", "", campaign.config.read_text()))
    shutil.rmtree(campaign.folder / "data")
    jobs = campaign.run("--dry-run").jobs
    assert jobs["gauge"] == jobs["propagators"] == len(SHIPPED)
    assert jobs["figures"] == 1


@pytest.mark.slow
def test_a_setting_that_the_given_correlators_ignore_is_a_warning(analysed, tmp_path):
    campaign = analysed.copy(tmp_path / "copy", {"flavours": {"s": {"action": {"mass": 0.04}}}})
    campaign.run(JACKKNIFE)
    with h5py.File(campaign.folder / "results/jackknife/sampling.h5") as file:
        assert "was made with other quarks, sources or momenta" in file.attrs["warnings"]


def test_correlators_without_4d_data_give_no_table_of_methods(analysed):
    assert not list(analysed.folder.glob("results/tables/methods.*"))


def test_other_groups_points_are_drawn_and_a_change_of_their_file_redraws_and_no_more(analysed, tmp_path):
    copy = analysed.copy(tmp_path / "copy")
    copy.config.write_text(copy.config.read_text() + "figures: {compare: [data/other.csv]}\n")
    (other := copy.folder / "data/other.csv").write_text("x_gamma,F_V,F_V_err\n0.5,-0.5,0.01\n")
    assert radlep.load(copy.folder).figure("form_factors").axes[0].get_ylim()[0] < -0.51

    def receipts():
        return Steps(Inventory(load_campaign(copy.config, copy.folder), copy.folder)).receipts

    before = receipts()
    other.write_text("x_gamma,F_V,F_V_err\n0.5,-0.6,0.01\n")
    changed = {name for name, step in receipts().steps.items() if step != before.steps[name]}
    assert changed == before.outdated == {"results/receipts/figures.txt"}
