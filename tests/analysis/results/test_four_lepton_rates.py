"""A campaign's four-lepton rates, from virtual form factors that are known everywhere."""

from dataclasses import replace

import numpy as np
import pytest
from known_surfaces import MASS, PHI, SPECTRUM, TRUTH, campaign

import radlep
from radlep.analysis.statistics.estimate import ErrorKind
from radlep.physics.meson import Measured
from radlep.present.figures import rate_plots
from radlep.present.tables.catalogue import table
from radlep.testing.spectral import MESON


def exact(row):
    given = {"mass": MASS, "f": MASS * SPECTRUM.f.value / SPECTRUM.mass.value, "ckm": 0.975, "lifetime": 5e-13}
    window = row.pair_mass_min, row.pair_mass_max
    return radlep.four_lepton_fraction(*TRUTH.values(), lepton=row.lepton, pair=row.pair, pair_mass=window, **given)


def test_windows_within_the_measured_range_have_the_true_rate_and_those_beyond_have_no_total():
    analysis = campaign([0.145, 0.3, 0.6, 0.9, None])
    rows = table(analysis, "four_leptons").as_read()
    assert rows.total.notna().tolist() == [False, True, True, False, False] * 2
    for row in rows.dropna().itertuples():
        assert abs(row.total - exact(row)) < 2 * row.total_err < 0.1 * row.total
    whole, *bins = rows[:5].itertuples()
    assert sum(each.inside for each in bins) / whole.inside == pytest.approx(1)
    assert whole.extrapolated == 1 and 0.1 < whole.above_threshold < whole.unmeasured < 0.9
    assert (bins[-1].inside, bins[-1].unmeasured, bins[2].above_threshold) == (0, 1, 0)
    (said,) = analysis.four_leptons.warnings
    assert "no total for electron with muon pair, muon with electron pair" in said and f"{PHI * MASS:.3f} GeV" in said

    spectrum = table(analysis, "four_lepton_spectra").as_read().query("lepton == 'muon'").dropna()
    assert 0.55 < spectrum.pair_mass.max() < MASS * 0.1**0.5
    masses = np.linspace(0.3, 0.55)
    found = np.trapezoid(np.interp(masses, spectrum.pair_mass, spectrum.total), masses)
    assert found / exact(rows.iloc[-1].replace({0.9: 0.3, np.inf: 0.55})) == pytest.approx(1, abs=0.02)
    (plot,) = rate_plots.four_leptons(analysis.four_leptons)
    np.testing.assert_allclose(plot.rows[0][1].series[0].y[: len(spectrum)], spectrum.total)


def test_a_window_below_a_pairs_threshold_holds_no_rate():
    rows = table(campaign([0.145, 0.2]), "four_leptons").as_read().set_index("pair")
    assert rows.inside["muon"] == 0 < rows.inside["electron"]


def test_missing_momenta_or_a_threshold_of_two_mesons_take_the_total_away():
    few = table(campaign([0.3, 0.6], momenta=(0.03, 0.2)), "four_leptons").as_read()
    assert few.total.isna().all() and (few.extrapolated > 0.5).all() and not few.above_threshold.any()
    assert all(0 < row.inside < exact(row) / 2 for row in few.itertuples())

    light = campaign([0.3, 0.43, 0.6], sea_pion=0.25)
    pion = replace(SPECTRUM.states["pseudoscalar"], mass=SPECTRUM.mass * 0.25 / MASS)
    states = SPECTRUM.states | dict.fromkeys(["quark_pseudoscalar", "antiquark_pseudoscalar"], pion)
    light.spectrum = replace(SPECTRUM, states=states, inverse_spacing=None)
    rows = table(light, "four_leptons").as_read()
    assert light.four_leptons.threshold == pytest.approx(0.5)
    assert rows.total.notna().tolist() == (rows.above_threshold == 0).tolist() == [False, True, False] * 2


def test_the_rate_of_the_opposite_charge_is_the_same_and_the_error_of_the_mass_reaches_it():
    usual = campaign([0.3, 0.6], mass=Measured(MASS, 0.01))
    found = usual.virtual.form_factors
    odd = [replace(each, limit=each.limit * (1 if each.form_factor == "F_V" else -1)) for each in found.contributions]
    opposite = campaign([0.3, 0.6], mass=Measured(MASS + 0.01), quark=MESON.antiquark, antiquark=MESON.quark)
    opposite.virtual = replace(usual.virtual, form_factors=replace(found, contributions=tuple(odd)))
    first, second = (each.four_leptons.modes[1].fractions.total for each in (usual, opposite))
    assert (second.value - first.value) / first.error_from(ErrorKind.INPUTS) == pytest.approx(1, rel=0.02)


def test_without_H1_there_is_a_warning_and_no_rate():
    analysis = campaign(0.145)
    found = analysis.virtual.form_factors
    analysis.virtual = replace(analysis.virtual, form_factors=replace(found, contributions=found.contributions[:2]))
    assert table(analysis, "four_leptons").frame.empty and "need F_V" in analysis.four_leptons.warnings[0]


@pytest.mark.slow
def test_the_errors_cover_the_true_rate():
    found = [table(campaign([0.25, 0.6], seed, noise=0.1), "four_leptons").as_read() for seed in range(12)]
    truth = [exact(row) for row in found[0].itertuples()]
    pulls = np.array([(rows.total - truth) / rows.total_err for rows in found])
    assert 0.4 < np.sqrt(np.mean(pulls**2)) < 1.4
