"""A campaign on a Markov chain with weights, from its files to its tables, figures and a study."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from synthetic_campaign import write_campaign

import radlep
from radlep.analysis.statistics.estimate import ErrorKind
from radlep.config.campaign import load_campaign
from radlep.disk import paths
from radlep.present.tables.summary import summary
from radlep.study.entries import _in_study
from radlep.study.mass_points import mass_point_of
from radlep.testing.synthetic import Design, along_z
from radlep.workflow.files.in_memory import start_pipeline

WEIGHTS = np.where(np.arange(60) == 20, -0.5, 1 + 0.3 * np.sin(np.arange(60)))
CHANGES = {"ensemble": {"reweighting": "weights.txt"}, "statistics": {"drop": 59}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    design = Design((12, 12, 24, 32), 60, along_z(0.5, 1.0, 1.5), (-6, -9), wall_points=(), autocorrelation=0.6)
    write_campaign(folder, design, "analysis: {finite_box: false}\n")
    np.savetxt(folder / "weights.txt", np.c_[:59, WEIGHTS[:59]])
    return folder


@pytest.fixture(scope="module")
def analysis(folder):
    return radlep.analyse(folder, CHANGES)


def started(folder, changes):
    return start_pipeline(folder, load_campaign(folder / paths.CONFIG, folder, changes), "main", "D_s+")


def test_the_gamma_method_is_skipped_for_bins_and_for_generated_fields(folder):
    assert started(folder, {}).selection.chain
    assert not started(folder, {"statistics": {"bin_size": 1}}).selection.chain
    assert not started(folder, {"ensemble": {"generate": {"beta": 6}}}).selection.chain


@pytest.mark.slow
def test_the_tables_have_the_errors_that_pyerrors_finds_in_the_samples(analysis):
    pyerrors = pytest.importorskip("pyerrors")
    table, times = analysis.table("form_factors"), analysis.table("autocorrelation").set_index("quantity")
    budget = analysis.table("error_budget").set_index("quantity")
    for name in "F_V", "F_A_SD":
        for row, samples in enumerate(analysis.samples[name].T):
            theirs = pyerrors.import_jackknife(np.r_[samples.mean(), samples], "e")
            theirs.gamma_method()
            own, parts = times.loc[name].iloc[row], budget.loc[name].iloc[row]
            assert table[f"{name}_err_stat"][row] == pytest.approx(theirs.dvalue, rel=1e-3)
            assert np.hypot(parts.statistics, parts.autocorrelation) == pytest.approx(theirs.dvalue, rel=1e-3)
            assert (own.tau_int, own.window) == pytest.approx((theirs.e_tauint["e"], theirs.e_windowsize["e"]))
    assert (budget.autocorrelation > 0).all()
    assert np.linalg.norm(budget.loc[:, "statistics":], axis=1) == pytest.approx(budget.total.to_numpy())


@pytest.mark.slow
def test_the_flavours_errors_add_up_to_the_wholes_in_the_stored_covariance(analysis):
    stored, table = analysis._pipeline.results.published, analysis.table("form_factors")
    whole, *parts = map(stored.names.index, ("F_V", "F_V_c", "F_V_s"))
    summed = stored.covariance[parts][:, :, parts].sum(axis=(0, 2))
    assert summed == pytest.approx(stored.covariance[whole, :, whole])
    assert np.diag(stored.covariance[parts[0], :, parts[0]]) ** 0.5 == pytest.approx(table.F_V_c_err.to_numpy())


@pytest.mark.slow
def test_the_summary_and_the_figure_report_the_weights_and_the_autocorrelation(analysis):
    text = " ".join(summary("", {"main": analysis._pipeline}).split())
    assert f"effective number of {WEIGHTS[:59].sum() ** 2 / np.sum(WEIGHTS[:59] ** 2):.1f} configurations" in text
    slowest = analysis.table("autocorrelation").iloc[:20].sort_values("tau_int").iloc[-1]
    assert f"with a window of {slowest.window}, for {slowest.quantity}" in text
    assert len(analysis.figure("autocorrelation").axes) == 4


@pytest.mark.slow
def test_a_study_keeps_a_campaigns_autocorrelation_under_its_own_name(analysis):
    point = mass_point_of(analysis._pipeline, "D_s+")
    found = _in_study("campaign", "ensemble", "action", point, sorted(point.bins))
    for name in "form_factors", "decay_constant":
        own, kind = point.results[name], ErrorKind.AUTOCORRELATION
        assert found[name].error == pytest.approx(own.error)
        assert found[name].error_from(kind) == pytest.approx(own.error_from(kind))
        assert np.all(own.error_from(kind) > 0)


@pytest.mark.slow
def test_a_reweighted_chain_with_streams_and_gaps_finds_the_truth():
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibrate_chains.py"))
    found = benchmark["calibrate"](benchmark["Trial"](4, reweighted=True), campaigns=4, seed=1)
    assert found["within 2σ"].mean() > 0.8
    assert found["τ_int"].mean() > 1.5
    assert found["p < 0.05: two-point, time sums"].max() < 0.25
