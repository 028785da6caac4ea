"""A campaign's four-lepton rates, from virtual form factors that are known everywhere."""

from dataclasses import replace

import numpy as np
import pytest
from known_curves import known_spectrum

import radlep
from radlep.analysis.pipeline import Inputs, Pipeline
from radlep.analysis.results.form_factors import Contribution, FormFactors
from radlep.analysis.results.virtual import Virtual
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.time_sums.curves import BOTH
from radlep.config.output import DecaySettings
from radlep.physics.kinematics import VirtualKinematics
from radlep.physics.lattice import AT_REST
from radlep.physics.meson import Measured
from radlep.present.figures import rate_plots
from radlep.present.tables.catalogue import table
from radlep.testing.spectral import MESON

MASS, LEPTONS = 1.968, {"electron": 0.00051099895, "muon": 0.1056583755}
SPECTRUM = known_spectrum(np.random.default_rng(0), 25)
PHI = float(SPECTRUM.states["antiquark_vector"].mass.value / SPECTRUM.mass.value)


def two_flavours(charm, strange, x_pole):
    """With the poles of J/ψ and φ, and a pole in q² that is not the campaign's."""
    return lambda x, v: (charm / (1 - v / 2.5) + strange / (1 - v / PHI**2)) / (1 + (x - v) / x_pole)


TRUTH = {
    "F_V": two_flavours(0.3, -0.6, 0.25),
    "F_A_SD": two_flavours(0.03, -0.1, 0.7),
    "H1": two_flavours(0.15, 0.5, 0.8),
    "H2": two_flavours(0.1, 0.3, 0.9),
}


def campaign(pair_mass, seed=0, noise=1e-3, momenta=(0.03, 0.5), virtualities=(0, 0.02, 0.05, 0.1), **meson):
    """Its points have a noise of their own, and one that a form factor shares."""
    k, v = (each.ravel() for each in np.meshgrid(np.linspace(*momenta, 8), virtualities))
    x, rng, contributions = 2 * np.sqrt(k**2 + v), np.random.default_rng(seed), []
    for name, truth in TRUTH.items():
        shifts = noise * np.vstack([np.eye(len(x)) / 3, np.ones(len(x))])
        limit = truth(x, v) + rng.normal(size=len(shifts)) @ shifts
        limit = limit + Estimate.noise(ErrorKind.TIME_SUM_FITS.source(name), shifts)
        contributions.append(Contribution(name, "quark", BOTH, limit, ("ok",) * len(x)))
    points = tuple(VirtualKinematics(AT_REST, (0, 0, each), own) for each, own in zip(k, v, strict=True))
    virtual = Virtual(virtualities, FormFactors(points, Estimate.of(x), SPECTRUM.mass, tuple(contributions)))
    decay = DecaySettings(lifetime=5e-13, ckm=0.975, lepton_masses=LEPTONS, pair_mass=pair_mass)
    inputs = Inputs(replace(MESON, **{"mass": Measured(MASS), "sea_pion": None} | meson), decay=decay)
    return Pipeline(inputs, spectrum=SPECTRUM, virtual=virtual)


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
