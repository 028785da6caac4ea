"""The paper's forms, and the rule that chooses their ranges."""

from dataclasses import asdict, replace
from functools import partial

import gvar
import lsqfit
import numpy as np
import pydantic
import pytest
import yaml
from known_curves import CONSTANTS, GAP, MESON, POINTS, known_curves, spoiled

from radlep.analysis.fitting.fits import fit, refit
from radlep.analysis.fitting.paper.fits import VARIATIONS
from radlep.analysis.fitting.pins import pin_text
from radlep.analysis.fitting.records import Fits
from radlep.analysis.fitting.scans import Scan, scan
from radlep.analysis.results.form_factors import combine
from radlep.analysis.statistics.resampling import error
from radlep.config.fits import FitSettings
from radlep.errors import RadlepError
from radlep.physics.correlators import CONSTITUENTS, ORIGINS
from radlep.store import records

PAPER = partial(FitSettings, forms="paper")
TRUTH = np.array([CONSTANTS[ordering][1] for _ in POINTS for ordering in "<>"])


def fitted(curves, form_factor="F_V", diagram="antiquark", **keys):
    settings = PAPER(**keys)
    return fit(curves, scan(curves, form_factor, diagram, settings), settings)


def warnings(curves, **keys):
    return "\n".join(
        combine(curves, [fitted(curves, diagram=diagram, **keys) for diagram in CONSTITUENTS], MESON).warnings
    )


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
    np.testing.assert_allclose(found.limits.value, TRUTH, rtol=2e-4)
    assert {choice.data_set.origin for choice in found.choices} == set(origins)


def lsqfit_of_section_X(curves, record, sample):
    """The ordering "<" of F_V, as the paper prints it."""
    weak, em = curves.curves("F_V", "antiquark", 0, "<")
    point, x, y = weak.point, [], []
    for curve, choice in zip((weak, em), record.choices, strict=True):
        t_H, T = np.meshgrid(curve.t_H, curve.T, indexing="ij")
        kept = curve.usable & (choice.T_min <= T) & ((curve is em) | (-t_H - T >= choice.distance))
        x.append((t_H[kept], T[kept]))
        y.append(gvar.gvar(curve.values[sample, kept], error(curve.values)[kept]))

    def form(p):
        (t_H, T), (t_H_em, T_em) = x
        rate = point.E_gamma - p["m"] + p["E"]
        near = p["B"] * (1 + p["B_exc"] * np.exp(p["gap"] * (T + t_H))) * np.exp(-rate * T)
        far = p["B"] * np.exp(-rate * T_em)
        return p["F"] + np.r_[near + p["C"] * np.exp(p["gap"] * t_H), far + p["C_em"] * np.exp(p["gap"] * t_H_em)]

    vector = weak.exponents[0].energy.samples
    prior = {name: gvar.gvar(0.05, 1e4) for name in ("F", "B", "B_exc", "C", "C_em")} | {
        "m": gvar.gvar(point.E_H[sample], error(point.E_H)),
        "E": gvar.gvar(vector[sample], error(vector)),
        "gap": gvar.gvar(curves.spectrum.gap.samples[sample], 1.5 * curves.spectrum.gap.error),
    }
    return lsqfit.nonlinear_fit(udata=np.concatenate(y), fcn=form, prior=prior, p0=gvar.mean(prior), tol=1e-12)


@pytest.mark.parametrize("sample", [0, 1, 25])
def test_the_combined_fit_equals_lsqfit_of_the_papers_form_with_priors_that_follow_the_sample(curves, sample):
    found = fitted(curves, pinned=[{"form": "full"}])
    reference = lsqfit_of_section_X(curves, found.fits[0], sample)
    assert found.limits.samples[sample, 0] == pytest.approx(
        reference.pmean["F"], abs=1e-4 * error(found.limits.samples)[0]
    )


def test_first_order_errors_of_the_variations_agree_with_the_full_jackknife(fits):
    unseen = np.linalg.norm(np.vstack([s for name, s in fits.limits.shifts.items() if "F_V" not in name]), axis=0)
    np.testing.assert_allclose(fits.variation_errors[13], np.hypot(error(fits.limits.samples), unseen), rtol=0.1)


@pytest.mark.parametrize("variation", [0, 5, 19])
def test_a_variation_equals_the_fit_that_is_pinned_to_its_ranges(curves, variation):
    def pinned(toward, away, distance):
        near = {"origin": "weak_at_origin", "T_min": 3 + toward, "distance": 2 + distance}
        return fitted(curves, pinned=[{"form": "full", "T_min": 3 + away, "distance": 2}, {"ordering": "<", **near}])

    expected = pinned(*VARIATIONS[variation].tolist()).limits.value[0]
    assert pinned(0, 0, 0).variations[variation, 0] == pytest.approx(expected, abs=1e-6)


def test_a_state_that_the_form_lacks_moves_the_range_out(curves):
    contaminated = spoiled(curves, "em_at_origin", "<", lambda t_H, T: 2 * np.exp(-1.2 * T))
    clean, moved = (
        scan(c, "F_V", "antiquark", PAPER()).of(POINTS[0], "<", "em_at_origin") for c in (curves, contaminated)
    )
    assert moved[0].T_min >= max(5, clean[0].T_min + 1)
    assert not moved[1].stable[moved[1].T_min <= 3].any()


def test_a_data_set_with_no_stable_range_is_left_out_and_reported(curves):
    drifting = spoiled(curves, "em_at_origin", ">", lambda t_H, T: 0.05 * (-1.0) ** T)
    found, alone = fitted(drifting), fitted(curves, origins=ORIGINS[:1])
    assert [choice.form == "left_out" for choice in found.fits[1].choices] == [False, True]
    assert found.limits.value[1] == alone.limits.value[1]
    assert "(s), ordering >: the em_at_origin data set has no stable range and is left out" in warnings(drifting)


def test_a_fit_whose_only_data_set_is_unstable_says_so(curves):
    drifting = spoiled(curves, "em_at_origin", ">", lambda t_H, T: 0.05 * (-1.0) ** T)
    assert fitted(drifting, origins=ORIGINS[1:]).fits[1].status in ("unstable", "failed")
    assert "no data set" in warnings(drifting, origins=ORIGINS[1:])


def test_data_without_a_number_give_a_failed_fit_and_spare_the_other_ordering(curves):
    found = fitted(spoiled(curves, "weak_at_origin", "<", lambda t_H, T: np.nan), origins=ORIGINS[:1])
    assert (
        [each.status == "failed" for each in found.fits] == np.isnan(found.limits.value).tolist() == [True, False] * 2
    )


def test_B_is_dropped_where_the_data_have_reached_their_plateau_and_kept_where_they_have_not():
    far = {"origins": ORIGINS[:1], "pinned": [{"T_min": 3, "distance": 1}, {"ordering": ">", "energy": "4.0(1)"}]}
    plateau, rising = (fitted(known_curves(B=B, drift=0.01), **far) for B in (0, -1))
    assert (plateau.fits[1].choices[0].form, rising.fits[1].choices[0].form) == ("no_B", "no_B_exc")


@pytest.mark.parametrize(("form", "symbols"), [("full", {"B<", "B B_exc"}), ("no_B_exc", {"B<"}), ("no_B", set())])
def test_a_pinned_form_has_the_parameters_that_its_name_says(curves, form, symbols):
    found = fitted(curves, pinned=[{"form": form, "T_min": 3, "distance": 2}]).fits[0]
    assert found.parameters.keys() - found.priors.keys() == {"F", "C", "C_EM"} | symbols


def test_pasting_the_written_choices_gives_the_same_result_under_any_rule(curves, fits):
    pasted = yaml.safe_load(pin_text(fits.choices))["analysis"]["fits"]
    again = fitted(curves, **pasted, margin=3, smallest_p_value=1e-9)
    np.testing.assert_array_equal(again.limits.samples, fits.limits.samples)
    np.testing.assert_array_equal(again.variations, fits.variations)
    assert {choice.status for choice in again.choices} == {"pinned"}


def test_a_later_pin_overrides_an_earlier_one_where_it_selects(curves):
    pins = [{"T_min": 3}, {"p_gamma": 0.6, "ordering": ">", "T_min": 4}]
    assert [choice.T_min for choice in fitted(curves, pinned=pins).choices] == [3, 3, 4, 4] + [3] * 4


def test_a_pinned_prior_is_stated_and_its_width_enters_the_error(curves):
    narrow, wide = (
        fitted(curves, pinned=[{"T_min": 3, "distance": 2, "gap": f"{GAP} +- {width}"}]) for width in (1e-4, 0.1)
    )
    assert wide.fits[0].priors["ΔE"].error == 0.1
    assert wide.limits.systematic[0] > narrow.limits.systematic[0]


@pytest.mark.parametrize(
    ("pin", "words"),
    [({"p_gamma": 0.7, "T_min": 3}, r"entry 1.*selects no data set.*\[0, 0, 0.6\]"), ({"T_min": 40}, "T_min = 40")],
)
def test_a_pin_that_cannot_apply_is_refused(curves, pin, words):
    with pytest.raises(RadlepError, match=words):
        fitted(curves, pinned=[pin])


@pytest.mark.parametrize("pin", [{"diagram": "quark"}, {"energy": "0.6(1)"}, {"gap": 0.5}, {"T_min": 0}])
def test_an_incomplete_pin_is_refused(pin):
    with pytest.raises(pydantic.ValidationError):
        PAPER(pinned=[pin])


def test_one_t_H_gives_a_fit_without_C_and_a_warning():
    curves = known_curves(t_H=(-12,), C=0, B_exc=0, noise=1e-6)
    np.testing.assert_allclose(fitted(curves).limits.value, TRUTH, rtol=1e-3)
    assert warnings(curves).count("one t_H alone") == 1


def test_a_refit_holds_forms_and_ranges(fits):
    held = refit(replace(known_curves(seed=1, noise=1e-2), source="wall"), fits, PAPER())
    assert [(c.form, c.T_min, c.distance) for c in held.choices] == [
        (c.form, c.T_min, c.distance) for c in fits.choices
    ]
    assert np.all(error(held.limits.samples) > 4 * error(fits.limits.samples))


def test_the_bands_give_back_each_fits_chi2(fits):
    for index, record in enumerate(fits.fits):
        rows = fits.bands[(fits.bands.fit == index) & fits.bands.used]
        assert len(rows.T) == record.points
        assert np.sum(((rows.data - rows.fitted) / rows.data_error) ** 2) == pytest.approx(record.chi2, rel=1e-3)


def test_stored_stages_give_the_same_bits(curves, fits, tmp_path):
    records.save(tmp_path / "scan.h5", "scans", scan(curves, "F_V", "antiquark", PAPER()), {})
    again = fit(curves, records.load(tmp_path / "scan.h5", "scans", Scan), PAPER())
    records.save(tmp_path / "fits.h5", "fits", again, {})
    loaded = records.load(tmp_path / "fits.h5", "fits", Fits)
    np.testing.assert_equal([*map(asdict, loaded.fits)], [*map(asdict, fits.fits)])  # some fields are NaN
    np.testing.assert_array_equal(loaded.limits.samples, fits.limits.samples)


def test_unstable_4d_data_are_not_passed_off_as_a_plateau_in_their_last_T():
    curves = known_curves(method="4d", t_H=range(-1, -27, -1), T=(6, 9, 12), B_exc=0, C=0)
    ragged = spoiled(curves, "weak_at_origin", "both", lambda t_H, T: 0.05 * (-1.0) ** t_H * (T > 6))
    choices = scan(ragged, "F_V", "quark", PAPER(), final=False).choices
    assert {(choice.form, choice.status) for choice in choices} == {("no_B_exc", "unstable")}
