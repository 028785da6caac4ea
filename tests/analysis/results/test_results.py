from dataclasses import replace

import numpy as np
import pytest
from known_curves import CONSTANTS, MESON, POINTS, known_curves

from radlep.analysis.fitting.fits import fit
from radlep.analysis.fitting.scans import scan
from radlep.analysis.results.form_factors import FormFactors, combine
from radlep.analysis.results.methods import Methods, compare_methods
from radlep.analysis.results.renormalisation import decay_constant
from radlep.analysis.statistics.estimate import EXTERNAL, INTERNAL, stack
from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import Integrals
from radlep.config.fits import FitSettings
from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.diagrams import SUMMED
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
    return [
        fit(curves, scan(curves, name, diagram, settings), settings)
        for name in NAMES
        for diagram in (*CONSTITUENTS, SUMMED)
    ]


@pytest.fixture(scope="module")
def results(curves, fits):
    return combine(curves, fits, GIVEN)


def test_the_result_is_the_sum_over_flavours_and_orderings_in_every_sample(fits, results):
    summed = (fits[0].limits + fits[1].limits).samples.reshape(-1, len(POINTS), 2).sum(axis=-1)
    found = results.estimate("F_V")
    np.testing.assert_allclose(found.value, summed[0])
    np.testing.assert_allclose(found.statistical, error(summed))
    assert np.all(np.abs(found.value - TRUTH.sum()) < 3 * found.error)


def test_the_range_error_of_the_papers_form_is_the_spread_of_its_variations_its_priors_and_few_bins(curves):
    settings = FitSettings(forms="paper")
    fits = [fit(curves, scan(curves, "F_V", diagram, settings), settings) for diagram in CONSTITUENTS]
    spread = np.nanmean((fits[1].variations - fits[1].limits.value) ** 2, axis=0)
    few_bins = (STUDENT**2 - 1) * fits[1].limits.statistical ** 2
    priors = np.vstack([shifts for source, shifts in fits[1].limits.shifts.items() if "F_V" not in source])
    expected = np.sqrt(spread + np.sum(priors**2, axis=0) + few_bins)
    found = combine(curves, fits, MESON).estimate("F_V", "antiquark", ">")
    np.testing.assert_allclose(found.error_from(*INTERNAL), expected[1::2], rtol=1e-3)


@pytest.mark.parametrize(("channel", "flagged"), [("pseudoscalar", NAMES), ("vector", NAMES[:1]), ("quark_vector", ())])
def test_a_flag_of_the_mesons_or_its_vector_partners_fit_reaches_the_form_factors(curves, fits, channel, flagged):
    states = curves.spectrum.states | {channel: replace(curves.spectrum.states[channel], status="poor")}
    found = combine(replace(curves, spectrum=replace(curves.spectrum, states=states)), fits, MESON)
    assert tuple(name for name in NAMES if set(found.status(name)) == {"poor"}) == flagged


def test_one_percent_on_a_given_Z_V_is_one_and_a_half_on_its_own_diagram_and_a_half_on_the_other(results):
    quark, antiquark, total = (results.estimate("F_V", part) for part in (*CONSTITUENTS, None))
    np.testing.assert_allclose(quark.error_from(*EXTERNAL), 0.015 * np.abs(quark.value))
    np.testing.assert_allclose(total.error_from(*EXTERNAL), np.abs(0.015 * quark.value + 0.005 * antiquark.value))


def test_the_covariance_holds_the_total_errors_and_the_sum_rule_of_the_flavours(results):
    matrix = stack(results.estimate("F_A_SD", part) for part in (None, *CONSTITUENTS)).covariance
    np.testing.assert_allclose(np.diag(matrix[0, :, 0]), results.estimate("F_A_SD").error ** 2)
    np.testing.assert_allclose(matrix[0], matrix[1] + matrix[2], atol=1e-18)


def test_the_form_factors_follow_the_mass_and_f_has_the_error_of_a_given_Z_V(curves, results):
    mass, F_V = results.mass.with_few_bins(), results.estimate("F_V")[0]
    jackknife = np.cov(mass.samples[1:], F_V.samples[1:], bias=True)[0, 1] * 24
    assert stack([mass, F_V]).covariance[0, 1] == pytest.approx(STUDENT**2 * jackknife, rel=1e-3)
    f = decay_constant(curves.spectrum, GIVEN).with_few_bins()
    assert f.error == pytest.approx(np.hypot(STUDENT * error(curves.spectrum.f.samples), 0.005 * 0.14), rel=0.01)


def test_a_direct_fit_that_disagrees_is_a_warning(curves, fits):
    shifted = replace(fits[2], limits=fits[2].limits + 1)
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
    records.save(tmp_path / "r.h5", "fits", combine(curves, fits[:2], MESON), {})
    loaded = records.load(tmp_path / "r.h5", "fits", FormFactors)
    assert [np.isnan(loaded.estimate("F_V", part).error).all() for part in (None, *CONSTITUENTS, SUMMED)] == [
        False,
        False,
        False,
        True,
    ]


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
    records.save(tmp_path / "m.h5", "fits", found, {})
    loaded = records.load(tmp_path / "m.h5", "fits", Methods)
    assert [each.method for each in loaded.results] == ["3d", "4d-split"]
    assert "one rule" in loaded.warnings[0]
