"""The limit of synthetic campaigns' results, against known truths and textbook formulas."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.fitting.records import STATUSES
from radlep.analysis.results.renormalisation import source_of
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.config.output import FigureSettings
from radlep.config.study import StudySettings
from radlep.errors import RadlepError
from radlep.physics.rates import HBAR_C, two_photon_width
from radlep.present.study.figures import plots_of
from radlep.present.study.summary import summary
from radlep.present.study.tables import table
from radlep.study.entries import Action, entries_of
from radlep.study.extrapolation import Design, extrapolate
from radlep.study.forms import Coordinates, Form
from radlep.study.limit import continuum_limit
from radlep.study.mass_points import CampaignResults
from radlep.study.records import BUDGET
from radlep.testing.studies import StudyDesign, synthetic_study

ACTION = Action("clover", 1)
MIDDLE = {"x_gamma": [0.5]}
TWO_MASSES = StudyDesign(masses=((0.95, 1), (1.05, 1)), configurations=4)


def limit_of(study, **changes):
    return continuum_limit(study.campaigns, StudySettings.model_validate(study.settings.model_dump() | changes))


def changed(study, name, results=lambda name, result: result, **fields):
    points = study.campaigns[name].mass_points
    points = [replace(p, results={n: results(n, r) for n, r in p.results.items()}, **fields) for p in points]
    return replace(study, campaigns=study.campaigns | {name: CampaignResults(tuple(points))})


def scaled(**factors):
    return lambda name, result: result * factors.get(name, 1)


def pulls(study):
    limit = limit_of(study)
    truth = study.world.form_factors(limit.x_gamma).reshape(4, -1)
    return (limit.mean[2:] - truth) / np.linalg.norm(limit.budget, axis=0)[2:]


def test_the_errors_cover_known_limits():
    found = np.array([pulls(synthetic_study(StudyDesign(), seed, fit=MIDDLE)) for seed in range(10)])
    assert np.mean(abs(found) < 2) >= 0.9
    assert abs(found.mean()) < 0.35
    assert found.std() > 0.5


def test_precise_chiral_ensembles_find_the_limit_to_percents_although_each_is_far_off():
    design = StudyDesign((0.11, 0.085, 0.065, 0.05), chiral=True, noise=0.05, artefacts=0.2, drift=0.3, mistuning=0.002)
    study = synthetic_study(design, fit=MIDDLE)
    limit, truth = limit_of(study), study.world.form_factors([0.5])[0, 1, 0]
    assert limit.interpolated[0, 3, 0].max() / truth > 1.05
    error = np.linalg.norm(limit.budget[:, 3, 0])
    assert abs(limit.mean[3, 0] - truth) / 2 < error < 0.02 * abs(truth)


def test_more_mass_points_than_bins_on_an_ensemble_still_give_sound_errors():
    masses = tuple((m, s) for m in (0.92, 1.08) for s in (0.9, 1, 1.1))
    assert abs(pulls(synthetic_study(StudyDesign(masses=masses, configurations=4), fit=MIDDLE))).max() < 3


def test_with_a_free_slope_alone_the_fit_is_the_textbooks_straight_line():
    a, y, error = np.array([0.6, 0.5, 0.4]), np.array([1.31, 1.245, 1.2]), np.array([0.01, 0.02, 0.03])
    exact = Estimate.of(0 * a)
    at = Coordinates(a + exact, [ACTION] * 3, 0 * a, (exact, exact))
    line = Design(Form("plain", False, 1e7, 1e-6, (ACTION,)), at)  # Λ is so small that higher powers vanish
    found = extrapolate(
        "y", np.zeros(1), (y + Estimate.noise("statistics: y", np.diag(error)))[None], np.ones(1), [line], 0
    ).limit[0]
    (_, intercept), covariance = np.polyfit(a, y, 1, w=1 / error, cov="unscaled")
    assert (found.value, found.error) == pytest.approx((intercept, covariance[1, 1] ** 0.5), rel=2e-4)


def test_the_flavours_and_the_budget_add_up_and_a_mistuning_enters_the_error():
    tuned = limit_of(synthetic_study(StudyDesign(mistuning=0, noise=0.1), fit=MIDDLE))
    mistuned = limit_of(synthetic_study(StudyDesign(mistuning=0, noise=0.1, masses=((1.1, 1),)), fit=MIDDLE))
    assert tuned.mean[:2] == pytest.approx(tuned.mean[2::2] + tuned.mean[3::2])
    assert np.sum(tuned.budget**2, axis=0) == pytest.approx(np.einsum("cxcx->cx", tuned.covariance))
    part = BUDGET.index(ErrorKind.QUARK_MASSES), 2, 0
    assert mistuned.budget[part] > max(0.07 * mistuned.mean[2, 0], 5 * tuned.budget[part])
    assert [text for text in mistuned.warnings if "radlep tune" in text]
    assert not [text for text in tuned.warnings if "radlep tune" in text]


def test_campaigns_on_one_ensemble_have_the_covariance_of_their_jackknife():
    def only_statistics(name, result):
        return result.without_shifts()

    study = changed(synthetic_study(TWO_MASSES), "e1", only_statistics)
    first, second = study.campaigns["e1"].mass_points
    campaigns = study.campaigns | {"e1": CampaignResults((first,)), "more": CampaignResults((second,))}

    def covariance(**entry):
        members = study.settings.model_dump()["campaigns"] | {"more": {"folder": "more", **entry}}
        settings = StudySettings.model_validate(study.settings.model_dump() | {"campaigns": members})
        entries = entries_of(campaigns, settings)
        return stack([entries[0].inverse_spacing, entries[-1].inverse_spacing]).covariance[0, 1]

    shifts = [each.results["inverse_spacing"].shifts_of(ErrorKind.STATISTICS) for each in (first, second)]
    assert (covariance(ensemble="e1"), covariance()) == pytest.approx((shifts[0] @ shifts[1], 0))


def test_a_second_meson_leaves_the_firsts_covariance_and_shares_most_of_its_fits_errors():
    def only_common_shifts(name, result):
        shifts = 0.05 * np.array([result.value] * (2 if name == "form_factors" else 1))
        return (
            0 * result.without_shifts() + result.value + Estimate.noise(ErrorKind.TIME_SUM_FITS.source("all"), shifts)
        )

    study = changed(synthetic_study(TWO_MASSES), "e1", only_common_shifts)
    first, second = (each.form_factors.reshape(-1) for each in entries_of(study.campaigns, study.settings)[:2])
    assert first.covariance == pytest.approx(2 * 0.05**2 * np.outer(*[first.value] * 2))
    both = stack([first[0], second[0]])
    assert both.covariance[0, 1] / both.error.prod() == pytest.approx(0.75)


def test_scales_of_different_definitions_are_a_warning():
    mixed = changed(STUDY, "e2", scale_origin="w0", flow_length=0.1755)
    assert "sqrt_t0 in e3, w0 in e2" in "".join(limit_of(mixed, fit=MIDDLE).warnings)


def test_the_error_of_rho_passes_into_the_limit_as_it_is_and_a_missing_one_is_a_warning():
    def with_rhos(name, result):
        rho_V, rho_A = (1 + Estimate.noise(source_of(factor), [0.03]) for factor in ("rho_V", "rho_A"))
        return result * {"form_factors": stack([rho_V, rho_A])[:, None, None], "decay_constant": rho_A}.get(name, 1)

    bare = study = synthetic_study(StudyDesign(), fit=MIDDLE)
    for name in study.campaigns:
        study = changed(study, name, with_rhos)
    limit = limit_of(study)
    assert limit.budget[BUDGET.index(ErrorKind.RENORMALISATION), 3] == pytest.approx(-0.03 * limit.mean[3], rel=0.05)
    assert ["meson.rho_V" in "".join(each.warnings) for each in (limit, limit_of(bare))] == [False, True]


def test_an_ensemble_off_every_form_is_flagged_and_widens_the_error():
    study = synthetic_study(StudyDesign((0.125, 0.1, 0.083, 0.07), noise=0.1, mistuning=0), fit=MIDDLE)
    sound, odd = limit_of(study), limit_of(changed(study, "e2", scaled(form_factors=1.2)))
    assert (sound.status["F_V"], odd.status["F_V"]) == (("ok",), ("poor",))
    assert np.linalg.norm(odd.budget[:, 2]) > 2 * np.linalg.norm(sound.budget[:, 2])
    assert odd.warnings[0].startswith("[unsound fit]")


STUDY = synthetic_study(StudyDesign())
FINE = STUDY.campaigns["e3"].mass_points[0].results["inverse_spacing"].value
REFUSED = {
    "Add a campaign at another spacing": changed(
        STUDY, "e2", scaled(inverse_spacing=FINE * 0.1 / HBAR_C, mass=0.83, pseudoscalars=0.83)
    ),
    "do not overlap.*measure.photon_momenta": changed(
        changed(STUDY, "e1", scaled(x_gamma=0.3)),
        "e2",
        lambda name, result: result + 0.5 if name == "x_gamma" else result,
    ),
    "fewer than 3 values of x_γ": changed(STUDY, "e1", scaled(x_gamma=8)),
    "are different mesons.*charges": changed(STUDY, "e1", charges=(-1 / 3, -1 / 3)),
    "weighs 5.*different meson.*radlep tune": changed(STUDY, "e3", scaled(mass=2.7)),
    "pseudoscalar s meson of 0.2.*different meson": changed(STUDY, "e3", scaled(pseudoscalars=0.35)),
    "on the ensemble e1, but differ in lattice": changed(changed(STUDY, "e1", fields=("f",)), "e2", fields=("f",)),
    "rest on the same correlators": changed(changed(STUDY, "e1", data=("1", "2")), "e2", data=("2", "3")),
    "quark c and the antiquark s, but.*e2 has s of charge 0.67": changed(STUDY, "e2", flavours=("s", "c")),
    "e2 has h of charge 0.67 and h of": changed(STUDY, "e2", flavours=("h", "h")),
    "sqrt_t0 = 0.1667 and 0.16 fm.*same value": changed(STUDY, "e2", flow_length=0.16),
    "count twice": replace(STUDY, campaigns=STUDY.campaigns | {"e2": STUDY.campaigns["e1"]}),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_has_no_limit_is_refused_with_its_cure(words):
    with pytest.raises(RadlepError, match=words):
        limit_of(REFUSED[words])


def test_an_x_gamma_beyond_a_campaign_is_refused():
    with pytest.raises(RadlepError, match=r"0.9 is out of reach.*campaign e2 ends at"):
        limit_of(changed(STUDY, "e2", scaled(x_gamma=0.5)), fit={"x_gamma": [0.3, 0.9]})


def test_other_bins_on_one_ensemble_are_refused():
    study = synthetic_study(TWO_MASSES)
    first, second = study.campaigns["e1"].mass_points
    second = replace(second, bins=(("0", "1"), ("2", "3"), ("4", "5"), ("6", "7")))
    with pytest.raises(RadlepError, match=r"same statistics\.bin_size"):
        limit_of(replace(study, campaigns=study.campaigns | {"e1": CampaignResults((first, second))}))


def test_a_campaigns_flag_reaches_the_rows_beside_it_the_curve_and_the_rate_and_its_finding_is_stated():
    point = STUDY.campaigns["e2"].mass_points[0]
    x_gamma, status = point.results["x_gamma"].value, point.status.copy()
    status[1, 3] = STATUSES.index("unstable")
    finding = "F_A_SD (s), ordering >: unstable fit. Look at it."
    warnings = f"[unsound fit] {finding}", "[results unaffected] An auxiliary fit failed."
    limit = limit_of(changed(STUDY, "e2", status=status, warnings=warnings))
    beside = (x_gamma[2] < limit.x_gamma) & (limit.x_gamma <= x_gamma[4])
    assert beside.any() and list(np.equal(limit.status["F_A_SD"], "unstable")) == list(beside)
    assert limit.interpolated_status.any(axis=1).tolist() == [[False, False, False], [False, True, False]]
    assert (limit.curve_status("F_V"), limit.curve_status("F_A_SD"), limit.rate_status) == ("ok", *["unstable"] * 2)
    assert limit.warnings[0] == f"[unsound fit] In the campaign e2: {finding}"
    assert "auxiliary" not in "".join(limit.warnings)


def test_a_study_has_an_experiments_bins_and_refuses_four_leptons():
    study = synthetic_study(StudyDesign())
    decay = {"lifetime": 5e-13, "ckm": 0.975, "experiments": {"mine": {"photon_energy": [0.01, 0.5, None]}}}
    limit = limit_of(study, decay=decay)
    rows, usual = (table(limit, name).as_read() for name in ("experiments", "branching_fractions"))
    np.testing.assert_allclose(rows.query("bin_of == 'whole'")[["total", "total_err"]], usual[["total", "total_err"]])
    np.testing.assert_allclose(rows.query("bin_of != 'whole'").groupby("lepton").total.sum(), usual.total, rtol=1e-6)
    with pytest.raises(ValueError, match="a study has no virtual photons"):
        limit_of(study, decay=decay | {"pair_mass": 0.145})


def test_a_decay_constant_that_no_form_describes_flags_the_rate():
    study = synthetic_study(StudyDesign((0.125, 0.1, 0.083, 0.07), noise=0.1, mistuning=0), fit=MIDDLE)
    limit = limit_of(changed(study, "e2", scaled(decay_constant=1.3)))
    assert (limit.curve_status("F_V"), limit.curve_status("F_A_SD"), limit.rate_status) == ("ok", "ok", "poor")


def test_a_study_that_calls_the_charm_quark_strange_is_refused_whatever_the_campaigns_call_it():
    study = changed(STUDY, "e1", flavours=("heavy", "light"))
    meson = study.settings.meson.model_dump() | {"quark": "s", "antiquark": "c"}
    with pytest.raises(RadlepError, match=r"quark s and the antiquark c, but.*heavy of charge 0.67"):
        limit_of(study, meson=meson, pseudoscalar={"flavour": "c", "mass": 0.69})


def test_campaigns_that_share_gauge_fields_but_name_different_ensembles_are_refused():
    study = changed(changed(STUDY, "e1", fields=("f",)), "e2", fields=("f",))
    members = {name: {"folder": name, "ensemble": name} for name in study.campaigns}
    with pytest.raises(RadlepError, match=r"share gauge fields.*ensemble: e1"):
        limit_of(study, campaigns=members)


def of_one_flavour(x_gamma):
    """The limit of the quark's diagram, taken twice, and the world that it comes from."""

    def of_the_quark(name, result):
        return 2 * result[:1, :1] if name == "form_factors" else result

    study = synthetic_study(StudyDesign(mistuning=0, noise=0.3), fit={"x_gamma": [x_gamma]})
    for name, campaign in study.campaigns.items():
        status = campaign.mass_points[0].status[:1]
        study = changed(study, name, of_the_quark, charges=(2 / 3, 2 / 3), flavours=("c", "c"), status=status)
    return limit_of(study, meson=study.settings.meson.model_dump() | {"antiquark": "c"}, pseudoscalar=None), study.world


def test_at_the_end_of_its_range_one_flavour_decays_to_two_photons():
    limit, world = of_one_flavour(1.0)
    (row,), F_V = table(limit, "two_photons").as_read().itertuples(), 2 * world.form_factors([1.0])[0, 0, 0]
    mass = limit.meson.mass.value
    assert abs(row.F_V - F_V) < 2 * row.F_V_err
    assert abs(row.F_V_m_over_f - row.F_V * mass / limit.decay_constant.value) < row.F_V_m_over_f_err
    assert row.width_keV == pytest.approx(1e6 * two_photon_width(row.F_V, mass, 2 / 3))
    assert row.width_keV_err / row.width_keV == pytest.approx(2 * row.F_V_err / row.F_V, rel=1e-3)
    assert "two photons" in summary("", limit)


def test_one_flavour_has_one_part_and_needs_no_second_mass():
    limit, world = of_one_flavour(0.5)
    assert limit.two_photons is None
    rows = table(limit, "continuum").frame
    assert [column for column in rows if "_err" not in column] == ["x_gamma", "F_V", "F_V_c", "status_F_V"]
    assert (
        rows.F_V[0] == rows.F_V_c[0] == pytest.approx(2 * world.form_factors([0.5])[0, 0, 0], abs=2 * rows.F_V_err[0])
    )
    assert "F_A" not in summary("", limit) and len(list(plots_of(limit, FigureSettings()))) == 4


def test_the_caption_of_the_limit_says_what_its_errors_leave_out():
    biased = changed(STUDY, "e2", warnings=("[bias] Closure check failed. Use a longer box.",))
    assert "quenching or disconnected diagrams, nor the bias" in table(limit_of(biased), "continuum").caption
