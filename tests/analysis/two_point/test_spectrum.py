from dataclasses import replace

import gvar
import h5py
import lsqfit
import numpy as np
import pytest
from pydantic import ValidationError

from radlep.analysis.statistics.covariance import smooth_covariance
from radlep.analysis.statistics.resampling import deviations, error, jackknife, resample
from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.two_point.fits import HIGHER_GAPS, Channel, effective_mass, fit_channel, fold
from radlep.analysis.two_point.spectrum import Spectrum, dispersion, fit_spectrum
from radlep.config.spectrum import SpectrumSettings
from radlep.config.sums import SumSettings
from radlep.errors import RadlepError
from radlep.physics.correlators import CHANNELS, COMPONENTS
from radlep.physics.lattice import AT_REST, in_lattice_units
from radlep.physics.meson import Measured
from radlep.store.records import load, save
from radlep.testing.synthetic import Design, along_z, synthesize

DEFAULTS = SpectrumSettings()


@pytest.fixture(scope="module")
def campaign():
    return synthesize(Design(points=along_z(1.0)))


@pytest.fixture(scope="module")
def spectrum(campaign):
    return fit_spectrum(jackknife(campaign.correlators), campaign.meson, DEFAULTS)


def public_channel(public, name):
    with h5py.File(public / "correlators" / "etas-Ds.h5") as file:
        samples = resample(file[name][()], [[i] for i in range(len(file[name]))])
    return Channel("pseudoscalar", AT_REST, (name,), (1,), fold(samples, 1)[:, None])


def test_eta_s_energy_agrees_with_corrfitter(public):
    fit = fit_channel(public_channel(public, "etas"), DEFAULTS)
    assert fit.status == "ok"
    assert fit.energy.value == pytest.approx(0.41618, abs=0.00012)
    assert fit.energy.statistical == pytest.approx(0.00012, rel=0.3)


@pytest.mark.parametrize("oscillating_state", [False, True])
def test_staggered_D_s_energy_survives_its_oscillating_states(public, oscillating_state):
    fit = fit_channel(public_channel(public, "Ds"), SpectrumSettings(oscillating_state=oscillating_state))
    assert fit.energy.value == pytest.approx(1.20165, abs=2 * fit.energy.error)
    assert fit.energy.statistical < 0.0005


@pytest.mark.parametrize("noise", [1e-2, 1e-4])
def test_precise_data_give_the_first_gap_and_not_a_mean_of_the_excited_states(noise):
    t, rng = np.arange(21), np.random.default_rng(0)
    energies, amplitudes = np.array([1.0, 1.41, 1.8, 2.3, 2.9]), np.array([[1, 1.5, 3, 4, 6], [1, 0.5, -0.4, 0.6, 0.3]])
    exact = amplitudes @ (np.exp(-np.outer(energies, t)) + np.exp(-np.outer(energies, 40 - t)))
    values = exact * (1 + noise * rng.normal(size=(30, 2, 21)).cumsum(axis=-1))
    channel = Channel("vector", AT_REST, ("local", "smeared"), (1, 1), resample(values, [[i] for i in range(30)]))
    fit = fit_channel(channel, DEFAULTS)
    errors = np.r_[fit.energy.error, fit.gap.error, fit.amplitudes.error]
    assert np.all(np.abs(np.r_[fit.energy.value, fit.gap.value, fit.amplitudes.value] - [1, 0.41, 1, 1]) < 2.5 * errors)
    assert errors[0] < noise and errors[1] < (0.15 if noise > 1e-3 else 0.05)


def test_a_fit_equals_lsqfit_of_the_same_states_on_the_same_range(campaign):
    """The prior on the gap is so narrow that its cells coincide, and the average is one fit."""
    values = fold(jackknife(campaign.correlators).two_point["point"].values[:, CHANNELS.index("vector"), :, 0], 1)
    settings = SpectrumSettings(ranges={"vector": {"t_min": 4, "t_max": 18}}, gap_prior="0.35000(1)")
    fit = fit_channel(Channel("vector", AT_REST, ("local", "smeared"), (1, 1), values), settings)
    t, gaps = np.arange(4, 19), 0.35 * np.r_[0, 1, HIGHER_GAPS]

    def tower(p):
        waves = (gvar.exp(-E * (t - 2)) + gvar.exp(-E * (64 - t - 2)) for E in p["E"] + gaps)
        return sum(np.outer(A, wave) for A, wave in zip(p["A"], waves, strict=True)).ravel()

    data = values[:, :, t].reshape(len(values), -1)
    covariance = smooth_covariance(deviations(data[1:]), np.repeat([0, 1], len(t)), np.tile(t, 2), 0)
    widths = np.outer([10, 0.5] + [0.25] * len(HIGHER_GAPS), np.hypot(values[0, :, 2], error(values[:, :, 2])))
    prior = {"E": gvar.gvar(1.2, 0.6), "A": gvar.gvar(0 * widths, widths)}
    start = {"E": 1.2, "A": widths * np.eye(len(gaps), 1) / 10}
    theirs = lsqfit.nonlinear_fit(gvar.gvar(data[0], covariance), fcn=tower, prior=prior, p0=start, tol=1e-12).pmean
    expected = [theirs["E"], *theirs["A"][0] * np.exp(2 * theirs["E"])]
    np.testing.assert_allclose([fit.energy.value, *fit.amplitudes.value], expected, rtol=1e-4)


def test_a_pinned_range_is_the_only_one_and_no_datum_outside_it_counts(campaign):
    values = fold(jackknife(campaign.correlators).two_point["point"].values[:, CHANNELS.index("vector"), :, 0], 1)
    settings = SpectrumSettings(ranges={"vector": {"t_min": 4, "t_max": 18}})
    spoiled = values * np.where(np.isin(np.arange(33), [3, 20]), 2, 1)
    fit, other = (fit_channel(Channel("vector", AT_REST, ("a", "b"), (1, 1), v), settings) for v in (values, spoiled))
    assert (fit.status, fit.t_min, fit.t_max) == ("pinned", 4, (18, 18))
    np.testing.assert_array_equal(fit.energy.samples, other.energy.samples)


@pytest.mark.parametrize("parity", [1, -1])
@pytest.mark.parametrize("energy", [0.15, 1.1])
def test_effective_mass_of_one_state_is_flat_up_to_the_middle(parity, energy):
    t = np.arange(13)
    correlator = np.exp(-energy * t) + parity * np.exp(-energy * (24 - t))
    np.testing.assert_allclose(
        effective_mass(correlator[None], (parity,))[0, : 12 if parity > 0 else 11], energy, rtol=1e-4
    )


@pytest.mark.slow
def test_errors_cover_the_models_values():
    pulls = []
    for seed in range(12):
        campaign = synthesize(Design(points=along_z(1.0), vary=True), seed)
        found, model = fit_spectrum(jackknife(campaign.correlators), campaign.meson, DEFAULTS), campaign.truth.model
        pulls.append(
            [(found.f.value - model.f) / found.f.statistical, *((found.Z_V[0] - model.Z_V) / error(found.Z_V))]
        )
        for name, k in ("pseudoscalar", 0), ("pseudoscalar", 0.4), ("vector", 0.4), ("antiquark_vector", 0):
            state = found.states[name]
            pulls[-1].append((state(k**2)[0] - model.energies(name, np.array([k]))[0]) / state.energy(k**2).error)
    assert np.all(np.sqrt(np.mean(np.square(pulls), axis=0)) < 2)


def test_the_gap_is_the_first_excited_states(spectrum, campaign):
    first = campaign.truth.model.masses["pseudoscalar"][1] - campaign.truth.model.mass
    assert spectrum.gap.value == pytest.approx(first, abs=2 * spectrum.gap.error)
    assert spectrum.gap_at((0.0, 0.0, 2.0)).value < spectrum.gap.value


@pytest.mark.parametrize("seed", range(4))
def test_small_noisy_box_with_an_oscillating_state_stays_sane(seed):
    design = Design((4, 4, 16, 24), 16, along_z(0.5), (-5, -7), wall_points=(), noise=6)
    campaign = synthesize(design, seed)
    values, t = campaign.correlators.two_point["point"].values, np.minimum(np.arange(24), np.arange(24, 0, -1))
    values *= 1 + 0.5 * (-0.4) ** t
    found, model = fit_spectrum(jackknife(campaign.correlators), campaign.meson, DEFAULTS), campaign.truth.model
    assert found.mass.value == pytest.approx(model.mass, rel=0.04)
    assert found.f.value == pytest.approx(model.f, rel=0.2)
    k = in_lattice_units((0.0, 0.0, 1.3), design.lattice)
    assert found.states["vector"](k @ k)[0] == pytest.approx(model.energies("vector", k)[0], rel=0.1)
    # The series in p² is not used where it diverges.
    assert found.states["pseudoscalar"](2.4)[0] == pytest.approx(np.sqrt(model.mass**2 + 2.4), rel=0.05)


def test_given_Z_V_is_used_and_the_measured_one_kept(campaign, spectrum):
    given = replace(campaign.meson.quark, Z_V=Measured(4 * spectrum.Z_V[0, 0], 0.01))
    meson = replace(campaign.meson, quark=given, mass=Measured(1.96835, 0.001))
    found = fit_spectrum(jackknife(campaign.correlators), meson, DEFAULTS)
    assert error(found.Z_V)[0] < 1e-12
    np.testing.assert_array_equal(found.measured_Z_V, spectrum.measured_Z_V)
    assert found.f.value == pytest.approx(2 * spectrum.f.value)
    assert found.inverse_spacing.value == pytest.approx(1.785, rel=0.002)


def test_channel_without_signal_is_reported_with_its_stand_in(campaign):
    resampled = jackknife(campaign.correlators)
    for data in resampled.two_point.values():
        data.values[:, CHANNELS.index("axial_vector")] = 0
    found = fit_spectrum(resampled, campaign.meson, DEFAULTS)
    assert any("axial_vector" in warning and "stands in" in warning for warning in found.warnings)
    assert found.states["axial_vector"].energy(0).error > 0.5


def test_hopeless_input_is_refused_in_words(campaign):
    resampled = jackknife(campaign.correlators)
    with pytest.raises(RadlepError, match=r"spectrum\.ranges\.vector"):
        fit_spectrum(resampled, campaign.meson, SpectrumSettings(ranges={"vector": {"t_min": 31}}))
    for data in resampled.three_point.values():
        data.values[..., COMPONENTS.index("tt"), :] *= -1
    with pytest.raises(RadlepError, match="Give Z_V in the config"):
        fit_spectrum(resampled, campaign.meson, DEFAULTS)
    for data in resampled.two_point.values():
        data.values[...] = 0
    with pytest.raises(RadlepError, match="gives no mass"):
        fit_spectrum(resampled, campaign.meson, DEFAULTS)
    with pytest.raises(ValidationError, match="four time slices"):
        SpectrumSettings(ranges={"vector": {"t_min": 5, "t_max": 6}})


def test_spectrum_survives_the_store(spectrum, tmp_path):
    save(tmp_path / "spectrum.h5", "spectrum", spectrum, {})
    read = load(tmp_path / "spectrum.h5", "spectrum", Spectrum)
    np.testing.assert_array_equal(read.energy((1.0, 0.0, 0.0)), spectrum.energy((0.0, 0.0, 1.0)))
    np.testing.assert_array_equal(read.fits[3].band, spectrum.fits[3].band)


def test_an_unstable_fit_gives_no_moving_meson_its_energy_and_is_named():
    campaign = synthesize(Design(points=along_z(1.0, meson=2), wall_points=()))
    resampled, p = jackknife(campaign.correlators), (0.0, 0.0, 2.0)
    found = fit_spectrum(resampled, campaign.meson, DEFAULTS)
    fits = [
        replace(fit, status="unstable", energy=fit.energy + 0.3) if found.p_squared(fit.momentum) > 0.2 else fit
        for fit in found.fits
        if fit.channel == "pseudoscalar"
    ]
    relation = replace(dispersion(fits, found.lattice), doubt=0.3)
    found = replace(found, fits=tuple(fits), states=found.states | {"pseudoscalar": relation})
    truth = campaign.truth.model.energies("pseudoscalar", in_lattice_units(p, found.lattice))[0]
    assert found.energy(p)[0] == pytest.approx(truth, abs=0.02)
    (warning,) = integrate(resampled, found, campaign.meson, SumSettings()).warnings
    assert "p_H = (0, 0, 2)" in warning and "`unstable`" in warning and "beyond its reach" in warning
    with pytest.raises(RadlepError, match="unstable"):
        integrate(resampled, found, campaign.meson, SumSettings(normalisation="fitted"))


def test_beyond_its_reach_a_relation_is_wide_enough_for_the_true_energies_and_says_so():
    campaign = synthesize(Design((4, 4, 16, 32), 25, along_z(1.0, 4.0), (-5, -7), wall_points=()))
    resampled = jackknife(campaign.correlators)
    found = fit_spectrum(resampled, campaign.meson, DEFAULTS)
    for name in "pseudoscalar", "vector":
        k, state = in_lattice_units((0.0, 0.0, 4.0), found.lattice), found.states[name]
        miss = abs(state(k @ k)[0] - campaign.truth.model.energies(name, k)[0])
        assert 3 * error(state(k @ k)) < miss < state.energy(k @ k).error < 4 * miss
    warnings = [w for w in integrate(resampled, found, campaign.meson, SumSettings()).warnings if "extrapolated" in w]
    assert len(warnings) == 2 and all("at p_gamma = 4," in warning for warning in warnings)
