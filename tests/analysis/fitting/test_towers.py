from dataclasses import replace

import numpy as np
import pytest
import yaml
from known_curves import CONSTANTS, GAP, MESON, POINTS, known_curves, spoiled

from radlep.analysis.fitting.fits import fit
from radlep.analysis.fitting.pins import pin_text
from radlep.analysis.fitting.records import Fits
from radlep.analysis.fitting.scans import scan
from radlep.analysis.fitting.towers import WIDENINGS
from radlep.analysis.results.form_factors import combine
from radlep.analysis.statistics.estimate import INTERNAL
from radlep.config.fits import FitSettings
from radlep.errors import RadlepError
from radlep.physics.correlators import CONSTITUENTS, ORIGINS
from radlep.store import records

TRUTH = np.array([CONSTANTS[ordering][1] for _ in POINTS for ordering in "<>"])


def fitted(curves, form_factor="F_V", diagram="antiquark", **keys):
    settings = FitSettings(**keys)
    return fit(curves, scan(curves, form_factor, diagram, settings), settings)


def total(fits):
    return fits.limits.error


def added(curves, ordering, term):
    """With term(T, d) in both three-point functions, where d is the distance from the meson's source."""
    for origin, toward in zip(ORIGINS, ("<", ">"), strict=True):
        curves = spoiled(curves, origin, ordering, lambda t_H, T, own=toward: term(T, -t_H - T * (ordering == own)))
    return curves


@pytest.fixture(scope="module")
def curves():
    return known_curves()


@pytest.fixture(scope="module")
def fits(curves):
    return fitted(curves)


@pytest.mark.parametrize("form_factor", ["F_V", "F_A_SD"])
@pytest.mark.parametrize("origins", [ORIGINS, ORIGINS[:1], ORIGINS[1:]])
def test_precise_data_give_back_the_known_constants(form_factor, origins):
    found = fitted(known_curves(noise=1e-7), form_factor, origins=origins)
    np.testing.assert_allclose(found.limits.value, TRUTH, rtol=5e-3)
    assert np.all(np.abs(found.limits.value - TRUTH) < 2 * total(found))


def test_a_second_intermediate_state_and_a_third_of_the_meson_bias_the_papers_forms_and_not_the_towers():
    def more(T, d):
        return 0.02 * np.exp(-0.62 * T) * (1 - 2 * np.exp(-1.9 * GAP * d))

    curves = added(known_curves(noise=2e-6), "<", more)
    towers, paper = fitted(curves), fitted(curves, pinned=[{"form": "full", "T_min": 3, "distance": 2}])
    assert np.all(np.abs(towers.limits.value - TRUTH) < 2 * total(towers))
    assert np.all(np.abs(towers.limits.value - TRUTH)[::2] < np.abs(paper.limits.value - TRUTH)[::2] / 3)


def test_the_error_falls_with_the_noise():
    errors = [total(fitted(known_curves(noise=noise))) for noise in (1e-2, 1e-3, 1e-4)]
    assert np.all(np.diff(np.log(errors), axis=0) < -np.log(2))


def test_the_result_is_the_weighted_mean_of_the_fits_and_its_error_has_their_spread(fits):
    assert fits.weights.sum(axis=0) == pytest.approx(1)
    assert np.sum(fits.weights * fits.variations, axis=0) == pytest.approx(fits.limits.value)
    spread = np.sum(fits.weights * (fits.variations - fits.limits.value) ** 2, axis=0)
    mean_variance = np.sum(fits.weights * fits.variation_errors**2, axis=0)
    assert total(fits) == pytest.approx(np.sqrt(spread + mean_variance), rel=0.05)


def test_all_of_a_fits_error_reaches_the_form_factor(curves, fits):
    found = combine(curves, [fitted(curves, diagram="quark"), fits], MESON).estimate("F_V", "antiquark", "<")
    assert np.all(found.error_from(*INTERNAL) ** 2 > fits.limits.systematic[::2] ** 2)
    assert found.error == pytest.approx(total(fits)[::2], rel=0.06)


def test_a_term_that_no_tower_has_moves_the_weight_to_shorter_ranges(curves, fits):
    found = fitted(added(curves, "<", lambda T, d: 0.03 * (T == 2) + 0 * d))
    longest_two = slice(2 * len(WIDENINGS))
    assert found.weights[longest_two, 0].sum() < 1e-3 < 0.5 < fits.weights[longest_two, 0].sum()
    assert abs(found.limits.value[0] - TRUTH[0]) < 2.5 * total(found)[0]


def test_excited_states_far_beyond_their_priors_move_the_weight_to_wider_ones():
    found = fitted(known_curves(noise=1e-4, B_exc=20, C=20))
    assert found.weights[:: len(WIDENINGS)].sum(axis=0).max() < 0.5
    assert np.all(np.abs(found.limits.value - TRUTH) < 2.5 * total(found))


def test_data_that_no_range_describes_are_flagged(curves):
    found = fitted(spoiled(curves, "em_at_origin", ">", lambda t_H, T: 0.05 * (-1.0) ** T))
    assert [each.status in ("poor", "unstable") for each in found.fits] == [False, True] * 2


def test_a_sum_that_may_not_converge_is_flagged(curves):
    vector = replace(curves.spectrum.states["vector"], mass=curves.spectrum.mass - 0.2)
    spectrum = replace(curves.spectrum, states=curves.spectrum.states | {"vector": vector})
    assert "may not decay" in fitted(replace(curves, spectrum=spectrum)).fits[0].notes[0]


def test_data_without_a_number_give_a_failed_fit_and_spare_the_other_ordering(curves):
    found = fitted(spoiled(curves, "weak_at_origin", "<", lambda t_H, T: np.nan), origins=ORIGINS[:1])
    assert (
        [each.status == "failed" for each in found.fits] == np.isnan(found.limits.value).tolist() == [True, False] * 2
    )


def test_with_one_t_H_the_excited_states_are_in_the_error_and_in_a_warning():
    one, two = (known_curves(t_H=t_H, noise=1e-6) for t_H in ((-9,), (-9, -12)))
    found = fitted(one)
    assert np.all(np.abs(found.limits.value - TRUTH) < 2 * total(found))
    assert np.all(total(found) > 2 * total(fitted(two)))
    assert (
        "one t_H alone" in combine(one, [fitted(one, diagram=diagram) for diagram in CONSTITUENTS], MESON).warnings[0]
    )


def test_pasting_the_written_choices_gives_the_same_result(curves, fits):
    again = fitted(curves, **yaml.safe_load(pin_text(fits.choices))["analysis"]["fits"], forms="paper")
    np.testing.assert_array_equal(again.limits.samples, fits.limits.samples)
    assert {each.status for each in again.fits} == {"pinned"}


def test_no_datum_outside_a_pinned_range_counts(curves):
    pins = [{"form": "towers", "T_min": 3, "distance": 3}]
    changed = spoiled(curves, "weak_at_origin", "<", lambda t_H, T: 1.0 * (-t_H - T < 3))
    np.testing.assert_array_equal(
        fitted(changed, pinned=pins).limits.samples, fitted(curves, pinned=pins).limits.samples
    )


def test_a_range_pinned_without_a_form_takes_the_papers_forms_in_that_fit_alone(curves, fits):
    pins = [{"p_gamma": 0.6, "ordering": ">", "T_min": 4, "distance": 2}]
    mixed, paper = fitted(curves, pinned=pins), fitted(curves, pinned=pins, forms="paper")
    assert [each.averaged for each in mixed.fits] == [True, False, True, True]
    np.testing.assert_array_equal(mixed.limits.value, np.where([1, 0, 1, 1], fits.limits.value, paper.limits.value))
    expected = np.where([1, 0, 1, 1], *(each.limits.systematic for each in (fits, paper)))
    assert mixed.limits.systematic == pytest.approx(expected)


def test_only_a_range_that_silently_takes_the_papers_forms_is_a_warning(curves):
    def warnings(pin, **keys):
        return scan(curves, "F_V", "quark", FitSettings(pinned=[{"T_min": 3} | pin], **keys)).warnings

    assert "take the paper's forms" in "".join(warnings({}))
    assert warnings({"form": "towers"}) == warnings({"form": "full"}) == warnings({}, forms="paper") == ()


def test_the_prior_on_the_gap_follows_gap_width_factor(curves, fits):
    assert fits.fits[0].priors["ΔE"].error == pytest.approx(curves.spectrum.gap.error)
    assert fitted(curves, gap_width_factor=3).fits[0].priors["ΔE"].error == pytest.approx(2 * curves.spectrum.gap.error)


def test_a_pinned_gap_is_stated_and_its_width_enters_the_error():
    curves = known_curves(noise=1e-6)
    narrow, wide = (fitted(curves, pinned=[{"gap": f"{GAP} +- {width}"}]) for width in (1e-3, 0.1))
    assert wide.fits[0].priors["ΔE"].error == 0.1
    assert np.all(total(wide) > total(narrow))


@pytest.mark.parametrize(
    ("pins", "words"),
    [
        ([{"form": "towers"}, {"origin": "em_at_origin", "form": "full"}], "for both or for neither"),
        ([{"form": "towers", "T_min": 40}], "T_min = 40"),
    ],
)
def test_a_pin_that_cannot_apply_is_refused(curves, pins, words):
    with pytest.raises(RadlepError, match=words):
        fitted(curves, pinned=pins)


def test_the_bands_follow_the_data_and_the_record_survives_the_store(fits, tmp_path):
    rows = fits.bands[fits.bands.used]
    assert np.all(np.abs(rows.data - rows.fitted) < 3.5 * rows.data_error)
    records.save(tmp_path / "fits.h5", "fits", fits, {})
    loaded = records.load(tmp_path / "fits.h5", "fits", Fits)
    assert loaded.fits == fits.fits
    np.testing.assert_array_equal(loaded.limits.covariance, fits.limits.covariance)
    np.testing.assert_array_equal(loaded.limits.samples, fits.limits.samples)


def test_a_slow_drift_that_chi2_mostly_overlooks_makes_the_fit_poor():
    def found(drift):
        """One series gains this many errors with every step."""
        campaigns = (known_curves(seed, noise=1e-3, bins=100) for seed in range(6))
        drifting = (spoiled(c, "em_at_origin", "<", lambda t_H, T: 1e-3 * drift * T * (t_H == -9)) for c in campaigns)
        return [each for curves in drifting for each in fitted(curves).fits if each.ordering == "<"]

    assert {each.status for each in found(0)} == {"ok"}
    drifting = found(1.6)
    by_sums = [each for each in drifting if "the time sums drift away from the fit" in each.notes]
    assert {each.status for each in by_sums} == {"poor"}
    assert np.mean([each.p_value < 0.005 for each in drifting]) < 0.5 < 0.75 < len(by_sums) / len(drifting)
