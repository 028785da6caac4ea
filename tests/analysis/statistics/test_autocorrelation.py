"""The Γ method, against pyerrors and on chains whose autocorrelation is known."""

import numpy as np
import pytest
from scipy import signal

from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.chain_warnings import chain_warnings
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.goodness import goodness
from radlep.analysis.statistics.resampling import bins, resample


def noise(tau, *shape, seed=0):
    """With unit variance, and along the first axis ρ(t) = a^t."""
    a, white = 1 - 1 / (tau + 0.5), np.random.default_rng(seed).normal(size=(shape[0] + 100, *shape[1:]))
    return signal.lfilter([np.sqrt(1 - a * a)], [1, -a], white, axis=0)[100:]


def estimate(values, labels=None, weights=()):
    labels = labels or [str(number) for number in range(len(values))]
    return Estimate(resample(values, bins(labels, 1), weights), chain=Chain.of(labels))


@pytest.mark.parametrize("lengths", [[300], [120, 200, 64]])
@pytest.mark.parametrize("tau", [0.5, 3])
def test_the_error_window_and_tau_of_a_reweighted_ratio_are_those_of_pyerrors(lengths, tau):
    pyerrors = pytest.importorskip("pyerrors")
    x, y, z = noise(tau, sum(lengths), 3).T
    x, y, w = 10 + x + z, 20 + y, 1 + z / 2
    labels = [f"r{stream}-{4 * step}" for stream, length in enumerate(lengths) for step in range(length)]
    ours = estimate(x, labels, w) / estimate(y, labels, w)

    def observable(values):
        return pyerrors.Obs(np.split(values, np.cumsum(lengths)[:-1]), [f"e|r{i}" for i in range(len(lengths))])

    theirs = pyerrors.reweight(observable(w), [observable(x)])[0] / pyerrors.reweight(observable(w), [observable(y)])[0]
    theirs.gamma_method()
    # A jackknife is linear up to 1/N. pyerrors takes each stream about its own mean, and so misses their differences.
    tolerance = 1 / 300 if len(lengths) == 1 else 0.05
    assert w.min() < 0
    assert ours.value == pytest.approx(theirs.value, rel=1e-12)
    assert ours.statistical == pytest.approx(theirs.dvalue, rel=tolerance)
    assert ours.autocorrelation.tau == pytest.approx(theirs.e_tauint["e"], rel=2 * tolerance)
    assert abs(ours.autocorrelation.window - theirs.e_windowsize["e"]) <= (len(lengths) > 1)


@pytest.mark.parametrize("tau", [2, 4])
def test_two_errors_cover_the_truth_on_a_chain_of_200(tau):
    found = estimate(noise(tau, 200, 2000)).with_few_bins()
    assert 0.93 < np.mean(abs(found.value) < 2 * found.error) < 0.97
    assert found.autocorrelation.tau.mean() == pytest.approx(tau, rel=0.1)
    assert np.linalg.norm(list(found.budget.values()), axis=0) == pytest.approx(found.error)


def test_the_errors_of_200_independent_fields_grow_by_less_than_five_per_cent():
    found = estimate(noise(0.5, 200, 2000)).with_few_bins()
    assert 1 < np.mean(found.error / found.error_from(ErrorKind.STATISTICS)) < 1.05


@pytest.mark.parametrize("missing", [np.s_[150:290], np.random.default_rng(1).random(400) < 0.4])
def test_gaps_and_streams_give_the_true_variance_of_the_mean(missing):
    steps = np.delete(np.arange(400), missing)
    values = np.concatenate([noise(3, 400, 1000, seed=seed)[steps] for seed in (1, 2)])
    found = estimate(values, [f"{stream}-{1000 + 20 * step}" for stream in "ab" for step in steps])
    exact = 2 * np.sum((1 - 1 / 3.5) ** abs(steps[:, None] - steps)) / len(values) ** 2
    assert np.mean(found.error**2) ** 0.5 == pytest.approx(exact**0.5, rel=0.05)


def test_no_correlation_reaches_from_one_stream_into_the_next():
    values = np.array([0, 0, 0, 1, 1, -1, 0, 0, 0, 0, 0, -1.0])
    labels = [f"{'abc'[step // 4]}-{step}" for step in range(12)]
    assert estimate(values, labels).autocorrelation.rho[1] == pytest.approx(-1 / 4 * 12 / 9)


def test_results_with_a_common_slow_mode_are_more_correlated_than_single_configurations_show():
    found = estimate(noise(5, 4000)[:, None] + 1.5 * noise(0.5, 4000, 2, seed=1))
    # On one configuration they are correlated by 1 / 3.25, and their means by 10 / 12.25. The shifts see most of that.
    assert 0.55 < found.covariance[0, 1] / found.error.prod() < 10 / 12.25


@pytest.mark.parametrize("tau", [0.5, 4])
def test_p_values_allow_for_autocorrelation(tau):
    p_values = []
    for data in np.moveaxis(noise(tau, 200, 300, 8), 1, 0):
        found = Estimate(
            np.vstack([mean := data.mean(axis=0), mean - (data - mean) / 199]), chain=Chain((200,), np.r_[:200])
        )
        p_values.append(goodness(np.sum(found.value**2), found.blocks).p_value)
    assert 0.02 < np.mean(np.less(p_values, 0.05)) < 0.09
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("labels", [["1", "2", "3"], ["a-1", "b-1", "c-1"], ["1", "2", "900000000000"]])
def test_a_chain_without_room_for_a_window_adds_nothing(labels):
    found = estimate(np.array([[1, 1, np.nan], [2, 1, 1], [4, 1, 1]]), labels)
    assert found.error == pytest.approx([np.sqrt(7 / 9), 0, np.nan], nan_ok=True)


def warnings(values, bin_size):
    probes = dict(enumerate((values - values.mean(axis=0)).T))
    return "".join(chain_warnings(probes, [*map(str, range(len(values)))], bin_size))


def test_bins_that_are_too_short_and_a_chain_that_is_too_short_are_warned_of():
    assert "Raise the bin size" in warnings(noise(2, 1000, 6), 1)
    assert not warnings(noise(2, 1000, 6), 25) + warnings(noise(2, 1000, 6), None)
    assert "60 configurations are too few" in warnings(noise(20, 60, 6), None)


@pytest.mark.parametrize("bin_size", [1, None])
def test_independent_configurations_rarely_give_a_warning(bin_size):
    assert sum(bool(warnings(noise(0.5, 25, 6, seed=seed), bin_size)) for seed in range(100)) <= 6
