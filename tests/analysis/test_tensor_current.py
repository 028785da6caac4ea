"""F_TV and F_TA of synthetic campaigns, from the correlators to the tables."""

from dataclasses import replace

import numpy as np
import pytest
from exact_spectrum import exact_spectrum

from radlep.analysis.fitting import terms
from radlep.analysis.fitting.fits import fit
from radlep.analysis.fitting.scans import scan
from radlep.analysis.pipeline import Pipeline, analyse
from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.statistics.resampling import jackknife
from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.time_sums.matching import matched
from radlep.analysis.two_point.states import Twist
from radlep.config.fits import FitSettings
from radlep.config.output import FigureSettings
from radlep.config.sums import SumSettings
from radlep.physics.correlators import TENSOR
from radlep.physics.kinematics import Kinematics
from radlep.physics.meson import Constituent, Measured
from radlep.present.figures.catalogue import plots_of
from radlep.present.tables.catalogue import table
from radlep.present.tables.summary import summary
from radlep.study.mass_points import mass_point_of
from radlep.testing.synthetic import Design, along_z, synthesize
from radlep.testing.tensor import Z_T, with_tensor

NAMES = "F_TV", "F_TA"
POINTS = (*along_z(0.4, 2.0), *along_z(1.4, meson=1), Kinematics((1.0, 0.0, 0.0), (0.0, 0.0, 0.6)))


@pytest.fixture(scope="module")
def campaign():
    return with_tensor(synthesize(Design(points=POINTS, configurations=12, variants=True, noise=0.1)))


@pytest.fixture(scope="module")
def analysis(campaign):
    meson = replace(campaign.meson, mass=Measured(1.968), Z_T=replace(Z_T, value=Measured(0.8, 0.008)))
    pipeline = analyse(campaign.correlators, meson, finite_box=False, auxiliary=False)
    pipeline.comparisons = ()
    return pipeline


def changed(correlators, **arrays):
    three_point = {kind: replace(data, **arrays) for kind, data in correlators.three_point.items()}
    return replace(correlators, three_point=three_point)


def sums_of(campaign, meson=None, correlators=None, twist=None, **settings):
    """The time sums with the model's own spectrum."""
    resampled, meson = jackknife(correlators or campaign.correlators), meson or campaign.meson
    spectrum = exact_spectrum(campaign.truth.model, resampled.lattice, len(resampled.configurations) + 1)
    spectrum = replace(spectrum, f=spectrum.f * meson.rho("axial").value)
    if twist:
        Z_V = twist * Estimate(spectrum.Z_V.prod(axis=1) ** 0.5)
        spectrum = replace(spectrum, f=twist * spectrum.f, twist=Twist(0 * Z_V, Z_V, 1.3 + 0 * Z_V))
    given = matched(resampled, spectrum, meson), spectrum, meson, SumSettings(**settings)
    return integrate(*given, compare=False, finite_box=False)


def test_each_flavours_part_agrees_with_the_truth_in_every_frame(campaign, analysis):
    for name in NAMES:
        for diagram in "quark", "antiquark":
            found, truth = analysis.results.form_factors.estimate(name, diagram), campaign.truth.value(name, diagram)
            assert np.all(np.abs(found.value - truth[: len(POINTS)]) < 3 * found.error)
            assert np.all(found.error < 0.15 * np.abs(found.value))


def test_the_tables_and_figures_have_them_with_their_scheme_and_the_error_of_Z_T(analysis):
    rows = table(analysis, "form_factors").as_read()
    assert set(rows.tensor_scheme) == {"MS-bar"} and set(rows.tensor_scale) == {2}
    for name in NAMES:
        np.testing.assert_allclose(rows[name], rows[f"{name}_c"] + rows[f"{name}_s"])
        np.testing.assert_allclose(rows[f"{name}_err_external"], 0.01 * rows[name].abs())
        checked = {row.name for row in analysis.checks.rows if row.detail.startswith(name) and row.status != "fail"}
        assert checked == {"weak against EM at origin", "wall against point", "outermost sites"}
        assert name in analysis.results.bands and name in set(table(analysis, "error_budget").frame.quantity)
    covariance = table(analysis, "tensor_covariance").as_read().set_index("name")
    assert covariance.loc["F_TA[1]", "F_TA[1]"] == pytest.approx(rows.F_TA_err[1] ** 2)
    assert covariance.iloc[:8, :8].equals(table(analysis, "covariance").as_read().set_index("name"))
    plots = plots_of(analysis, FigureSettings())
    assert [next(plots).name, (plot := next(plots)).name] == ["form_factors", "form_factors_tensor"]
    assert "MS-bar at 2 GeV" in plot.caption


def test_a_study_takes_them_with_their_scheme(analysis):
    point = mass_point_of(analysis, "H")
    expected = analysis.results.form_factors.estimate("F_TA", "quark")
    np.testing.assert_allclose(point.results["tensor"][1, 0].samples, expected.samples)
    assert point.Z_T.scheme == "MS-bar" and point.tensor_status.shape == point.status.shape


def test_without_Z_T_they_are_marked_as_bare(analysis):
    inputs = replace(analysis.inputs, meson=replace(analysis.inputs.meson, Z_T=None))
    known = {
        name: getattr(analysis, name) for name in ("sampling", "spectrum", "integrals", "checks", "fits", "results")
    }
    bare = Pipeline(inputs, scans=(), comparisons=(), **known)
    assert set(table(bare, "form_factors").frame.tensor_scheme) == {"bare"}
    assert "F_TV and F_TA are bare" in summary("", {"main": bare})


def test_the_tensor_current_takes_Z_T_and_no_factor_of_the_other_currents(campaign):
    def F_TA(**given):
        return sums_of(campaign, sources="point", **given).main.curves("F_TA", "antiquark", 0)[0].values

    expected = F_TA()
    np.testing.assert_allclose(F_TA(meson=replace(campaign.meson, Z_T=None)), expected / Z_T.value.value)
    np.testing.assert_allclose(F_TA(meson=replace(campaign.meson, rho_V=Measured(1.2), rho_A=Measured(0.9))), expected)
    np.testing.assert_allclose(F_TA(twist=1.1), expected)


@pytest.mark.parametrize("sources", ["control_variates", "improved"])
def test_the_other_time_sums_are_the_same_without_the_tensor_current(campaign, sources):
    without = changed(campaign.correlators, tensor=None, tensor_variants={})
    whole, smaller = (sums_of(campaign, correlators=each, sources=sources) for each in (None, without))
    assert smaller.main.form_factors == ("F_V", "F_A_SD", "F_A", "f") and whole.warnings == smaller.warnings
    for name in smaller.main.form_factors:
        np.testing.assert_allclose(*(each.main.curves(name, "quark", 0)[0].values for each in (whole, smaller)))


def test_a_neutral_meson_of_two_flavours_says_that_it_lacks_them(campaign):
    B_s = replace(campaign.meson, quark=Constituent("b", -1 / 3))
    without = changed(campaign.correlators, tensor=None, tensor_variants={})
    for correlators, lacking in (without, True), (campaign.correlators, False):
        warnings = sums_of(campaign, B_s, correlators, sources="point").warnings
        assert ("F_TV and F_TA are missing" in "".join(warnings)) == lacking


def test_files_without_the_tensor_currents_variants_give_it_for_all_directions_alone(campaign):
    older = changed(campaign.correlators, tensor_variants={})
    for directions, has_it in ("all", True), ("trimmed", False):
        assert ("F_TV" in sums_of(campaign, correlators=older, directions=directions).main.form_factors) == has_it


def pull(campaign, curves, name):
    fits = fit(curves, scan(curves, name, "antiquark", FitSettings()), FitSettings())
    total = fits.limits.sum(axis=0)
    return abs(total.value - campaign.truth.value(name, "antiquark")[0]) / total.error


@pytest.mark.slow
def test_F_TV_of_a_hard_photon_needs_the_axial_vector_meson_at_k_0(monkeypatch):
    campaign = with_tensor(synthesize(Design(points=along_z(2.0), wall_points=(), noise=0.003)))
    curves = sums_of(campaign).main
    whole = pull(campaign, curves, "F_TV")
    monkeypatch.setattr(terms, "second_channel", lambda *_, **__: ())
    assert whole < 2 < 3 < pull(campaign, curves, "F_TV")


def test_the_vector_meson_at_k_0_biases_no_limit_of_twisted_quarks():
    campaign = with_tensor(synthesize(Design(points=along_z(1.0), wall_points=(), noise=0.01)))
    data, model = campaign.correlators.three_point["point"], campaign.truth.model
    t, tensor = np.arange(1, 32), data.tensor.copy()
    for component, k in ("Tn", 2 * np.pi / 24), ("Tn0", 0):
        energy = np.sqrt(model.masses["vector"][0] ** 2 + (2 * np.sin(k / 2)) ** 2)
        added = 0.01 * data.axial[..., None] * np.exp((model.mass - energy) * t)
        tensor[:, :, :, 0, 1, TENSOR.index(component), -t] += added
        tensor[:, :, :, 1, 1, TENSOR.index(component), t] += added * np.exp(-model.mass * t)
    spoiled = changed(campaign.correlators, tensor=tensor)
    twisted, plain = (pull(campaign, sums_of(campaign, None, spoiled, twist).main, "F_TA") for twist in (1, None))
    assert twisted < 2 < 4 < plain
