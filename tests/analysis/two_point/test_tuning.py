"""Tuning on two-point functions whose masses are known functions of the parameters."""

import re

import numpy as np
import pytest

from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.resampling import jackknife, resample
from radlep.analysis.two_point.fits import Channel
from radlep.analysis.two_point.spectrum import channels_of
from radlep.analysis.two_point.tuning import Masses, fit_masses, tune, tuning_warnings
from radlep.config.spectrum import SpectrumSettings
from radlep.config.tuning import Tuning
from radlep.errors import RadlepError
from radlep.physics.correlators import CHANNELS, Correlators, TwoPoint
from radlep.physics.lattice import in_lattice_units
from radlep.physics.meson import Measured
from radlep.physics.symmetry import shells

LATTICE, INVERSE_SPACING, BINS = (16, 16, 16, 48), 2.0, 20
TRUTH = {"s": {"mass": 0.033}, "c": {"mass": 0.62, "c_sw": 1.45, "zeta": 1.16}}
RANGES = {"s": {"mass": [0.02, 0.06]}, "c": {"mass": [0.4, 0.7], "c_sw": [1.2, 2.0], "zeta": [1.0, 1.4]}}


def model(target, values):
    """m, m* and M_rest/M_kinetic, none of which is a polynomial in the parameters."""
    s, c = values["s"]["mass"], TRUTH["c"] | values.get("c", {})
    if target.quark == "s":
        return np.sqrt(3.6 * s + 2 * s**2), 0.55, 1.0
    average = 0.35 + 1.5 * s + np.log(1 + c["mass"] + 1.5 * (c["zeta"] - 1)) - 0.1 * c["c_sw"] ** 0.8
    splitting = 0.04 * c["c_sw"] ** 1.2 / average
    return (
        average - 0.75 * splitting,
        average + splitting / 4,
        (c["zeta"] / 1.16) ** 1.5 * (1.62 / (1 + c["mass"])) ** 0.2,
    )


def settings_of(ranges=RANGES, error=""):
    light, heavy = ({"quark": name, "antiquark": "s"} for name in "sc")
    bare = Tuning(flavours=ranges, targets=[each | {"mass": 1} for each in (light, heavy)])
    (eta, *_), (m, vector, _) = (INVERSE_SPACING * np.array(model(each, TRUTH)) for each in bare.targets)
    heavy |= {"spin_averaged_mass": (m + 3 * vector) / 4, "kinetic_equals_rest": True}
    heavy |= {"hyperfine_splitting": vector - m} if "c_sw" in ranges["c"] else {}
    return Tuning(flavours=ranges, targets=[light | {"mass": f"{eta}{error}"}, heavy])


def at_trial(settings, target, trial):
    return model(target, {name: settings.changes(name, settings.at(trial)) for name in settings.flavours})


def exact(settings, systematic=(0, 0, 0)):
    def masses(m, vector, speed):
        of_fits = Estimate.noise(ErrorKind.TWO_POINT_FITS.source("all"), np.diag(systematic))
        return Masses(np.array([m, vector, speed / (2 * m)]) + of_fits)

    return [{t: masses(*at_trial(settings, each, t)) for t in settings.trials(each)} for each in settings.targets]


def noisy(settings, target, trial, seed):
    """Two states in each channel. As on real fields, the noise is the same for every trial."""
    rng, t = np.random.default_rng(seed), np.arange(LATTICE[3])
    m, vector, speed = at_trial(settings, target, trial)
    p_squared = np.array([np.sum(in_lattice_units(p, LATTICE) ** 2) for p in shells(LATTICE)])
    rest = np.where(np.array(CHANNELS) == "vector", vector, m)[:, None, None, None]
    energy = np.sqrt(rest**2 + speed * p_squared[:, None])
    parity = np.where(np.array(CHANNELS) == "axial", -1, 1)[:, None, None, None]
    signal = sum(
        np.array(sizes)[:, None, None] * (np.exp(-(energy + gap) * t) + parity * np.exp(-(energy + gap) * (len(t) - t)))
        for gap, sizes in ((0, [1, 1]), (0.5, [1, 0.3]))
    )
    steps = rng.normal(size=(BINS, 1, 1, 1, len(t))) + 0.3 * rng.normal(size=(BINS, *signal.shape))
    walk = 0.01 * np.cumsum(steps, axis=-1)[..., np.minimum(t, len(t) - t)]
    two_point = {"point": TwoPoint(shells(LATTICE), signal * (1 + walk))}
    return channels_of(jackknife(Correlators(LATTICE, tuple(map(str, range(BINS))), (), two_point, {})))


def solved(settings, masses, scale_error=0.0):
    return tune(settings, masses, INVERSE_SPACING * Estimate.given(Measured(1, scale_error), "inputs: scale"))


def misses(tuned):
    return np.array([each.value - TRUTH[each.flavour][each.name] for each in tuned])


@pytest.mark.parametrize("ranges", [RANGES, RANGES | {"c": {"mass": [0.4, 0.7], "zeta": [1.0, 1.4]}}])
def test_without_noise_the_interpolations_error_covers_its_miss(ranges):
    settings = settings_of(ranges)
    tuned = solved(settings, exact(settings))
    assert all(abs(misses(tuned)) < [each.parts["interpolation"] for each in tuned])
    assert all(each.error < 0.1 * np.ptp(RANGES[each.flavour][each.name]) for each in tuned)


def test_fits_to_noisy_correlators_find_the_true_parameters():
    settings = settings_of()
    masses = [
        {
            t: fit_masses(noisy(settings, each, t, seed=0), LATTICE, each, SpectrumSettings())
            for t in settings.trials(each)
        }
        for each in settings.targets
    ]
    tuned = solved(settings, masses)
    assert all(abs(misses(tuned)) < [3 * each.error for each in tuned])
    assert list(tuning_warnings(settings, masses, tuned)) == []


def test_a_chain_that_repeats_each_field_tunes_no_more_precisely_than_its_distinct_fields():
    settings = Tuning(flavours={"s": RANGES["s"]}, targets=settings_of().targets[:1])
    (target,), fields = settings.targets, np.random.default_rng(0).normal(size=300)

    def tuned(noise, chain):
        masses, t = {}, np.arange(13)
        for trial in settings.trials(target):
            values = np.exp(-np.outer(at_trial(settings, target, trial)[0] + 0.01 * noise, t))
            values = resample(values + values[:, ::-1] * values[:, -1:], np.c_[: len(noise)])
            channel = Channel("pseudoscalar", (0, 0, 0), ("pseudoscalar local",), (1,), values[:, None])
            masses[trial] = fit_masses([channel], LATTICE, target, SpectrumSettings(), chain)
        return solved(settings, [masses])[0]

    distinct, repeated = tuned(fields, None), tuned(np.repeat(fields, 4), Chain.of([*map(str, range(1200))]))
    assert repeated.parts["statistics"] == pytest.approx(distinct.parts["statistics"], rel=0.2)
    assert (distinct.tau_int, repeated.tau_int) == (None, pytest.approx(2, rel=0.3))


def test_the_errors_of_the_target_the_scale_and_the_fit_move_the_mass_by_its_slope():
    """With m² = 3.6 s + 2 s², a shift of m moves s by 2 m / (3.6 + 4 s) times as much."""
    settings = settings_of(error=" +- 0.006")
    (light, *_), (m, *_) = solved(settings, exact(settings, (0.002, 0, 0)), 0.01), model(settings.targets[0], TRUTH)
    slope = 2 * m / (3.6 + 4 * TRUTH["s"]["mass"])
    assert light.parts["inputs"] == pytest.approx(slope * np.hypot(0.006 / INVERSE_SPACING, 0.01 * m), rel=1e-3)
    assert light.parts["fits"] == pytest.approx(slope * 0.002, rel=0.01)


@pytest.mark.parametrize("wrong", [[0.2, 0.5], [1.0, 1.1]])
def test_the_range_that_a_missed_target_suggests_leads_to_it(wrong):
    ranges = RANGES | {"c": RANGES["c"] | {"mass": wrong}}
    with pytest.raises(RadlepError, match=r"tune\.flavours\.c\.mass: the targets need about") as caught:
        solved(settings_of(ranges), exact(settings_of(ranges)))
    ends = re.search(r"c\.mass.*Set it to \[(.*), (.*)\]", str(caught.value)).groups()
    assert float(ends[0]) < TRUTH["c"]["mass"] < float(ends[1])


def test_a_target_beyond_all_three_trials_is_outside_the_range_however_they_curve():
    target = {"quark": "c", "antiquark": "s", "hyperfine_splitting": 0.1438}
    settings = Tuning(flavours={"c": {"c_sw": [1, 2]}}, targets=[target])
    splittings = {(-1,): 0.150, (0,): 0.166, (1,): 0.200}
    trials = {t: Masses(Estimate.of([1, 1 + s / 2, 0.5])) for t, s in splittings.items()}
    with pytest.raises(RadlepError, match=r"outside the trial range \[1, 2\]. Set it to \[0.5, 1.5\]"):
        solved(settings, [trials])
