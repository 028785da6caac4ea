import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from radlep.analysis.fitting.fits import fit, refit
from radlep.analysis.fitting.scans import scan
from radlep.analysis.pipeline import Pipeline, analyse
from radlep.analysis.results.form_factors import combine
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.analysis.time_sums.integrals import integrate
from radlep.config.fits import FitSettings
from radlep.config.sums import SumSettings
from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.diagrams import SUMMED
from radlep.testing.synthetic import Design, along_z, synthesize

CALIBRATION = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibrate.py"))
SHIFT = ErrorKind.TWO_POINT_FITS.source("one more")


@pytest.fixture(scope="module")
def campaign():
    return synthesize(Design(points=along_z(0.4, 1.4), variants=True), seed=1)


@pytest.fixture(scope="module")
def analysis(campaign):
    return analyse(campaign.correlators, campaign.meson, finite_box=False)


@pytest.fixture(scope="module")
def comparisons(analysis):
    return analysis.comparisons


def changed(spectrum, change):
    """With `change(name, estimate)` in the place of the meson's mass, gap and f."""
    meson = replace(spectrum.states["pseudoscalar"], mass=change("mass", spectrum.mass))
    states = spectrum.states | {"pseudoscalar": meson}
    return replace(spectrum, states=states, gap=change("gap", spectrum.gap), f=change("f", spectrum.f))


def pulls(results, truth, name, known_as=None, part=None):
    found = results.estimate(name, part)
    return np.abs(found.value - truth.value(known_as or name)[: len(found.value)]) / found.error


@pytest.mark.parametrize("name", ["F_V", "F_A_SD"])
@pytest.mark.parametrize("part", [None, SUMMED])
def test_the_flavours_fits_and_the_direct_fit_find_the_truth(campaign, analysis, name, part):
    assert np.all(pulls(analysis.results.form_factors, campaign.truth, name, part=part) < 3)


@pytest.mark.parametrize("name", ["F_A", "f"])
def test_F_A_and_f_follow_from_the_three_point_function(campaign, analysis, name):
    results = analysis.results.form_factors
    np.testing.assert_allclose(results.estimate(name).value, campaign.truth.value(name)[:2], rtol=0.05)


@pytest.mark.parametrize("noise", [1, 0.02])
def test_moving_frames_find_the_truth(noise):
    points = along_z(0.6, 1.4, meson=1) + along_z(0.6, meson=-1)
    campaign = synthesize(Design(points=points, wall_points=(), noise=noise, vary=True), seed=2)
    results = analyse(campaign.correlators, campaign.meson, finite_box=False, auxiliary=False).results.form_factors
    rows = [campaign.truth.points.index(point) for point in results.points]
    for name in "F_V", "F_A_SD":
        found = results.estimate(name)
        assert np.all(np.abs(found.value - campaign.truth.value(name)[rows]) < 3 * found.error)
        assert np.all(found.error < 0.3 * noise**0.5 * np.abs(found.value))


def test_the_same_data_give_the_same_bits(campaign, analysis):
    on_two_cores = Pipeline(analysis.inputs, 2, correlators=campaign.correlators, selection=analysis.selection)
    again, first = on_two_cores.results.form_factors, analysis.results.form_factors
    again, first = (stack(each.limit for each in found.contributions) for found in (again, first))
    np.testing.assert_array_equal(again.samples, first.samples)
    np.testing.assert_array_equal(again.covariance, first.covariance)


def test_every_comparison_finds_the_truth(campaign, comparisons):
    assert [(each.value, each.held) for each in comparisons if each.form_factor == "F_A_SD"] == [
        *((value, True) for value in ("point", "one_direction", "one_axis", "trimmed")),
        *((value, False) for value in ("I", "II", "weak_at_origin", "em_at_origin")),
    ]
    for each in comparisons:
        known_as = "F_A_SD_I" if each.setting == "subtraction" else each.form_factor
        assert np.all(pulls(each.form_factors, campaign.truth, each.form_factor, known_as) < 3.5), each.value


@pytest.mark.slow
def test_the_papers_improvements_shrink_the_error_at_small_x_gamma(campaign):
    """With the paper's ratio. Control variates would cancel much of the same noise."""
    settings = {"sums": SumSettings(sources="improved"), "finite_box": False, "auxiliary": False}
    analysis = analyse(campaign.correlators, campaign.meson, **settings)
    found = {(each.value, each.form_factor): each.form_factors for each in analysis.comparisons}
    for value, name in (("one_direction", "F_V"), ("I", "F_A_SD")):
        without = found[value, name].estimate(name).statistical[0]
        assert without > 1.5 * analysis.results.form_factors.estimate(name).statistical[0]


def test_the_comparison_of_origins_is_the_analysis_of_one_origin(analysis, comparisons):
    inputs = replace(analysis.inputs, fits=FitSettings(origins=["em_at_origin"]), auxiliary=False)
    alone = Pipeline(inputs, integrals=analysis.integrals).results.form_factors
    for each in (each for each in comparisons if each.value == "em_at_origin"):
        assert each.form_factors.estimate(each.form_factor).error == pytest.approx(
            alone.estimate(each.form_factor).error
        )


def test_an_axial_vector_lighter_than_the_vector_is_replaced_and_reported(campaign, analysis):
    curves, settings = analysis.integrals.main, FitSettings()
    ghost = replace(curves.spectrum.states["axial_vector"], mass=curves.spectrum.mass - 0.1)
    curves = replace(curves, spectrum=replace(curves.spectrum, states=curves.spectrum.states | {"axial_vector": ghost}))
    fits = [fit(curves, scan(curves, "F_A_SD", diagram, settings), settings) for diagram in CONSTITUENTS]
    results = combine(curves, fits, campaign.meson)
    assert "lighter than the vector meson" in results.warnings[0]
    assert np.all(pulls(results, campaign.truth, "F_A_SD") < 3)


@pytest.mark.parametrize(("name", "subtraction"), [("F_V", "III"), ("F_A_SD", "I")])
def test_a_shift_of_the_mesons_fit_moves_the_constants_as_a_new_analysis_does(campaign, analysis, name, subtraction):
    """A new analysis also has new weights. In method III their effect is as large as the shift, 1/500 of the error."""
    shifts, settings = {"mass": -2e-4, "gap": -2e-3, "f": -5e-5}, FitSettings()
    uncertain = changed(analysis.spectrum, lambda name, old: old + Estimate.noise(SHIFT, [shifts[name]]))
    moved = changed(analysis.spectrum, lambda name, old: old + shifts[name])
    before, after = (
        integrate(analysis.resampled, spectrum, campaign.meson, SumSettings(subtraction=subtraction), False).main
        for spectrum in (uncertain, moved)
    )
    fits = fit(before, scan(before, name, "antiquark", settings), settings)
    change = refit(after, fits, settings).limits.value - fits.limits.value
    np.testing.assert_allclose(fits.limits.shifts[SHIFT][0], change, atol=0.1 * np.abs(change).max())


def test_the_papers_forms_count_the_gaps_systematic_error_once(analysis):
    curves, settings = analysis.integrals.main, FitSettings(forms="paper")
    sources = fit(curves, scan(curves, "F_V", "quark", settings), settings).limits.shifts
    assert curves.spectrum.gap.shifts.keys() <= sources.keys()
    assert not [source for source in sources if "gap" in source]


def test_a_comparison_that_fails_is_reported_and_the_main_result_still_comes(campaign, analysis):
    data = campaign.correlators.three_point["point"]
    broken = replace(data, variants={"trimmed": data.values * np.nan, "one_axis": data.values[:, :1]})
    three_point = campaign.correlators.three_point | {"point": broken}
    other = analyse(replace(campaign.correlators, three_point=three_point), campaign.meson, finite_box=False)
    other.spectrum, other.scans, other.fits = analysis.spectrum, analysis.scans, analysis.fits
    failed = {
        each.value for each in other.comparisons if np.isnan(each.form_factors.estimate(each.form_factor).value).all()
    }
    assert failed == {"trimmed", "one_axis"}
    assert sum("The main result does not depend on it" in warning for warning in other.warnings) == 4
    np.testing.assert_array_equal(other.results.published.mean, analysis.results.published.mean)


def test_a_shift_of_f_alone_scales_all_form_factors_and_cancels_in_their_ratio_to_f(campaign, analysis):
    main, settings = analysis.integrals.main, FitSettings()

    def variables(relative):
        spectrum = replace(main.spectrum, f=main.spectrum.f * (1 + Estimate.noise(SHIFT, [relative])))
        curves = replace(main, spectrum=spectrum)
        found = combine(curves, [refit(curves, fits, settings) for fits in analysis.fits[:2]], campaign.meson)
        return found.estimate("F_V"), spectrum.f

    (F, f), (F_0, f_0) = variables(0.05), variables(0)
    np.testing.assert_allclose(F.covariance - F_0.covariance, 0.05**2 * np.outer(F.value, F.value), rtol=1e-3)
    np.testing.assert_allclose((F / f).error, (F_0 / f_0).error, rtol=1e-3)


@pytest.mark.parametrize("noise", [1, 0.03])
@pytest.mark.slow
def test_a_small_calibration_covers_the_truth(noise):
    """The rows are pooled. The bounds are the whole calibration's, widened by the scatter of so few campaigns."""
    trial = CALIBRATION["Trial"](noise)
    rows = CALIBRATION["calibrate"](trial, campaigns=12, seed=0)
    assert 0.5 < np.mean([row.one_sigma for row in rows]) < 0.92
    assert np.mean([row.two_sigma for row in rows]) > 0.85
    assert abs(np.mean([row.pull for row in rows])) < 0.6
    assert "branching, electron" in CALIBRATION["report"](rows, trial)


@pytest.mark.slow
def test_a_small_calibration_covers_the_true_tensor_form_factors():
    rows = CALIBRATION["calibrate"](CALIBRATION["Trial"](photons=(), tensor=True), campaigns=8, seed=0)
    assert {row.name for row in rows} == {f"{name}{part}" for name in ("F_TV", "F_TA") for part in ("", "_c", "_s")}
    assert 0.5 < np.mean([row.one_sigma for row in rows]) < 0.92
    assert np.mean([row.two_sigma for row in rows]) > 0.85
    assert abs(np.mean([row.pull for row in rows])) < 0.6


@pytest.mark.parametrize(
    ("scale", "shift", "error", "noise", "passes"),
    [
        (1, 0, 0.1, 1, True),
        (1.3, 0, 0.1, 1, False),
        (0.6, 0, 0.1, 1, False),
        (1, 0.4, 0.1, 1, False),
        (1, 0, 0.2, 1, False),
        (0.5, 0.5, 0.03, 0.1, True),
        (1, 1, 0.03, 0.1, False),
        (1, 0, 0.04, 0.1, False),
    ],
)
def test_the_calibration_misses_errors_that_are_too_small_too_large_or_biased(scale, shift, error, noise, passes):
    values = 1 + error * (shift + scale * np.random.default_rng(0).normal(size=5000))
    cases = tuple(CALIBRATION["Case"]("F_V", 0.5, value, error, 1.0) for value in values)
    assert CALIBRATION["summary"](cases).passes(CALIBRATION["Trial"](noise)) == passes
