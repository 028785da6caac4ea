from dataclasses import replace

import gvar
import numpy as np
import pytest
from known_curves import CONSTANTS, MESON, POINTS, known_curves

from radlep.analysis.fitting.fits import fit
from radlep.analysis.fitting.scans import scan
from radlep.analysis.results.form_factors import PARTS, FormFactors, combine
from radlep.analysis.results.methods import Methods, compare_methods
from radlep.analysis.statistics.resampling import covariance, error
from radlep.analysis.time_sums.curves import SUM, Integrals
from radlep.config.fits import FitSettings
from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.kinematics import Kinematics
from radlep.physics.meson import Constituent, Measured
from radlep.store import records

STUDENT = 1.0549
"""With 24 degrees of freedom, t exceeds twice this as often as a normal variable exceeds 2."""
NAMES = ("F_V", "F_A_SD")
GIVEN = replace(MESON, quark=Constituent("c", 2 / 3, Measured(2.0, 0.02)))
TRUTH = CONSTANTS["<"] + CONSTANTS[">"]


@pytest.fixture(scope="module")
def curves():
    return known_curves()


@pytest.fixture(scope="module")
def fits(curves):
    settings = FitSettings()
    return [fit(curves, scan(curves, name, leg, settings), settings) for name in NAMES for leg in (*CONSTITUENTS, SUM)]


@pytest.fixture(scope="module")
def results(curves, fits):
    return combine(curves, fits, GIVEN)


def test_the_result_is_the_sum_over_flavours_and_orderings_in_every_sample(fits, results):
    summed = (fits[0].samples + fits[1].samples).reshape(-1, len(POINTS), 2).sum(axis=-1)
    found = results.estimate("F_V")
    np.testing.assert_allclose(found.value, summed[0])
    np.testing.assert_allclose(found.statistical, error(summed))
    assert np.all(np.abs(found.value - TRUTH.sum()) < 3 * found.total)


def test_the_range_error_of_the_papers_form_is_the_spread_of_its_variations_its_priors_and_few_bins(curves):
    settings = FitSettings(forms="paper")
    fits = [fit(curves, scan(curves, "F_V", leg, settings), settings) for leg in CONSTITUENTS]
    spread = np.nanmean((fits[1].variations - fits[1].samples[0]) ** 2, axis=0)
    few_bins = (STUDENT**2 - 1) * error(fits[1].samples) ** 2
    expected = np.sqrt(spread + sum(shift**2 for shift in fits[1].prior_shifts.values()) + few_bins)
    found = combine(curves, fits, MESON).estimate("F_V", "antiquark", ">")
    np.testing.assert_allclose(found.fit_range, expected[1::2], rtol=1e-3)


@pytest.mark.parametrize(("channel", "flagged"), [("pseudoscalar", NAMES), ("vector", NAMES[:1]), ("quark_vector", ())])
def test_a_flag_of_the_mesons_or_its_vector_partners_fit_reaches_the_form_factors(curves, fits, channel, flagged):
    states = curves.spectrum.states | {channel: replace(curves.spectrum.states[channel], status="poor")}
    found = combine(replace(curves, spectrum=replace(curves.spectrum, states=states)), fits, MESON)
    assert tuple(name for name in NAMES if set(found.estimate(name).status) == {"poor"}) == flagged


def test_one_percent_on_a_given_Z_V_is_one_and_a_half_on_its_own_leg_and_a_half_on_the_other(results):
    quark, antiquark, total = (results.estimate("F_V", part) for part in (*CONSTITUENTS, SUM))
    np.testing.assert_allclose(quark.external, 0.015 * np.abs(quark.value))
    np.testing.assert_allclose(total.external, np.abs(0.015 * quark.value + 0.005 * antiquark.value))


def test_the_covariance_holds_the_total_errors_and_the_sum_rule_of_the_flavours(results):
    matrix = results.covariance()
    np.testing.assert_allclose(np.diag(matrix[1, 0, :, 1, 0]), results.estimate("F_A_SD").total ** 2)
    np.testing.assert_allclose(matrix[:, 0], matrix[:, 1] + matrix[:, 2], atol=1e-18)


def test_gvars_have_that_covariance_and_follow_the_mass(results):
    found = results.gvars()
    np.testing.assert_allclose(gvar.evalcov([found[name] for name in NAMES]), results.covariance(), atol=1e-16)
    expected = covariance(np.c_[results.mass, results.samples[:, 0, 0, 0, 0]])
    assert gvar.cov(found["mass"], found["F_V"][0, 0]) == pytest.approx(STUDENT**2 * expected[0, 1], rel=1e-3)
    assert found["decay_constant"].sdev == pytest.approx(
        np.hypot(STUDENT * error(results.decay_constant), 0.005 * 0.14), rel=0.01
    )


def test_a_direct_fit_that_disagrees_is_a_warning(curves, fits):
    shifted = replace(fits[2], samples=fits[2].samples + 1, variations=fits[2].variations + 1)
    assert any(
        "direct fit of both flavours is over 2σ" in w for w in combine(curves, [*fits[:2], shifted], MESON).warnings
    )


def test_warnings_are_one_for_each_flavour_and_ordering_and_one_for_all_auxiliary_fits(curves, fits):
    def flagged(each, name):
        own = [replace(f, status="poor", notes=(f"note {i}",)) for i, f in enumerate(each.fits)]
        return replace(each, form_factor=name, fits=tuple(own))

    every = [flagged(each, name) for name in ("F_V", "F_A", "f") for each in fits[:3]]
    *main, auxiliary = combine(curves, every, MESON).warnings
    assert [w.partition(":")[0] for w in main] == [f"[unsound fit] F_V ({q}), ordering {o}" for q in "cs" for o in "<>"]
    assert all(f"note {i}" in main[i % 2] for i in range(4))
    assert all(t in auxiliary for t in ("12 of 12 direct", "8 of 8 fits of F_A", "8 of 8 fits of f", "fits.csv"))


def test_results_survive_the_store_without_the_direct_fit(curves, fits, tmp_path):
    records.save(tmp_path / "r.h5", "results", combine(curves, fits[:2], MESON), {})
    loaded = records.load(tmp_path / "r.h5", "results", FormFactors)
    assert [np.isnan(loaded.estimate("F_V", part).total).all() for part in PARTS] == [False, False, False, True]


MOVING = (POINTS[1], Kinematics((0.0, 0.0, 2.0), (0.0, 0.0, 1.0)))


def all_methods(noise):
    four_d = {"t_H": range(-1, -27, -1), "T": (3, 5, 7, 9), "points": MOVING, "noise": noise, "B_exc": 0, "C": 0}
    three_d = known_curves(1, noise, t_H=(-6, -9, -12), B_exc=0, C=0)
    sets = three_d, known_curves(2, method="4d", **four_d), known_curves(3, method="4d-split", **four_d)
    return Integrals(three_d, sets)


@pytest.fixture(scope="module")
def methods():
    return compare_methods(all_methods(1e-6), MESON, FitSettings())


def test_every_method_gives_back_the_known_form_factor_in_every_frame(methods):
    assert [(each.method, len(each.form_factors.points)) for each in methods.results] == [
        ("3d", 2), ("4d", 2), ("4d-split", 2), ("combined", 3)
    ]  # fmt: skip
    for each in methods.results:
        found = each.form_factors.estimate("F_V")
        assert np.all(np.abs(found.value - TRUTH.sum()) < 1e-3 * abs(TRUTH.sum()))


def test_a_global_fit_shares_each_energy_between_the_points_that_have_it(methods):
    split = methods.results[2].fits[1]
    for ordering in "<>":  # both points have |k| = |p - k| = 1
        first, second = (split.fits[split.index(point, ordering)].parameters for point in MOVING)
        assert first[f"E{ordering}"] == second[f"E{ordering}"]
        assert first["F"] != second["F"]
    assert "C" in first
    assert "C" not in split.fits[0].parameters


def test_the_simultaneous_fit_has_one_constant_for_the_data_of_both_methods(methods):
    three_d, _, split, both = methods.results
    shared = both.fits[0].fits[both.fits[0].index(POINTS[1], ">")]
    assert [choice.data_set.method for choice in shared.choices if choice.used] == ["3d", "4d-split"]
    assert both.form_factors.estimate("F_V").statistical[1] < three_d.form_factors.estimate("F_V").statistical[1]
    assert shared.points > split.fits[0].fits[1].points


def test_sums_by_different_rules_are_not_fitted_together(tmp_path):
    three_d, _, split = all_methods(1e-4).methods
    found = compare_methods(Integrals(three_d, (replace(three_d, rule="trapezoid"), split)), MESON, FitSettings())
    records.save(tmp_path / "m.h5", "results", found, {})
    loaded = records.load(tmp_path / "m.h5", "results", Methods)
    assert [each.method for each in loaded.results] == ["3d", "4d-split"]
    assert "one rule" in loaded.warnings[0]
