import gvar
import lsqfit
import numpy as np
import pytest
from scipy import stats

from radlep.analysis.fitting.paper.separable import Model, overcounting, respond, solve
from radlep.analysis.statistics.goodness import goodness
from radlep.analysis.statistics.resampling import deviations

t = np.arange(1.0, 15)
TWO_STATES = Model(np.ones((2, len(t))), np.array([[t, t], [0 * t, t]]))
TRUTH = TWO_STATES(np.array([2.0, 1.0]), np.array([0.5, 0.6]))
WEIGHTS = 300 / TRUTH
NO_PRIOR = np.full(2, np.inf)


def jackknife(values):
    return np.concatenate([[values.mean(0)], (values.sum(0) - values) / (len(values) - 1)])


def test_exact_data_give_back_their_parameters_on_every_range():
    weights = WEIGHTS * (t >= np.arange(1, 5)[:, None])
    found = solve(TWO_STATES, TRUTH, weights, [0.3, 1.5], NO_PRIOR, tolerance=1e-16)
    assert found.converged.all()
    np.testing.assert_allclose(found.energies, [[0.5, 0.6]] * 4, rtol=1e-6)
    np.testing.assert_allclose(found.coefficients, [[2, 1]] * 4, rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_fit_with_priors_equals_lsqfit(seed):
    data = TRUTH + np.random.default_rng(seed).normal(size=len(t)) / WEIGHTS
    found = solve(TWO_STATES, data, WEIGHTS, [0.45, 0.7], [0.1, 0.05])
    reference = lsqfit.nonlinear_fit(
        data=gvar.gvar(data, 1 / WEIGHTS),
        prior=gvar.gvar([0, 0, 0.45, 0.7], [1e5, 1e5, 0.1, 0.05]),
        p0=[1, 1, 0.45, 0.7],
        fcn=lambda p: np.exp(-p[2] * t) * (p[0] + p[1] * np.exp(-p[3] * t)),
        tol=1e-12,
    )
    assert np.all(np.abs(np.r_[found.coefficients, found.energies] - reference.pmean) < 1e-3 * reference.psdev)


def test_one_amplitude_can_multiply_both_halves_of_a_cosh():
    cosh = Model(np.ones((2, len(t))), np.array([[t, 24 - t]]), sharing=np.ones((1, 2)))
    data = 3 * np.cosh(0.4 * (t - 12))
    found = solve(cosh, data, 1e3 / data, [1.0], [np.inf])
    np.testing.assert_allclose([found.energies[0], found.coefficients[0]], [0.4, 1.5 * np.exp(4.8)], rtol=1e-6)


def test_a_fit_without_a_minimum_or_with_nan_is_flagged_and_spares_the_others():
    decay = Model(np.ones((1, len(t))), t[None, None])
    data = np.array([np.exp(0.1 * t), np.where(t == 3, np.nan, 1), np.exp(-0.2 * t)])
    assert solve(decay, data, np.ones(len(t)), [0.5], [np.inf]).converged.tolist() == [False, False, True]


def test_linear_response_equals_refitting_for_small_shifts():
    shifts = np.random.default_rng(1).normal(size=(3, len(t))) / WEIGHTS * 1e-2
    moves, centres, widths = np.array([[0, 0], [1e-3, 0], [0, 1e-3]]), np.array([0.5, 0.6]), np.array([0.01, 0.02])
    central = solve(TWO_STATES, TRUTH, WEIGHTS, centres, widths)
    refit = solve(TWO_STATES, TRUTH + shifts, WEIGHTS, centres + moves, widths, tolerance=1e-16)
    parameters, _ = respond(TWO_STATES, central, WEIGHTS, widths, shifts, moves)
    np.testing.assert_allclose(parameters[:, 2:], refit.energies - central.energies, rtol=0.02, atol=1e-7)


@pytest.mark.parametrize(("points", "correlation"), [(6, 0.0), (40, 0.0), (40, 0.9), (12, 0.99)])
def test_p_values_are_uniform_with_25_samples_even_for_a_singular_covariance(points, correlation):
    lag = np.abs(np.subtract.outer(np.arange(points), np.arange(points)))
    noise = np.random.default_rng(0).normal(size=(25, 2000, points)) @ np.linalg.cholesky(correlation**lag).T
    samples = jackknife(noise)
    residuals = samples - samples.mean(-1, keepdims=True)
    found = goodness(np.sum(residuals[0] ** 2, axis=-1), deviations(residuals[1:]).swapaxes(0, 1))
    assert found.chi2.mean() == pytest.approx(found.expected.mean(), rel=0.06)
    for level, allowed in ((0.05, 0.02), (0.5, 0.06)):
        assert np.mean(found.p_value < level) == pytest.approx(level, abs=allowed)


def test_one_residual_gives_students_t_test():
    values = np.random.default_rng(2).normal(0.4, size=(25, 1))
    found = goodness(values.mean() ** 2, deviations(jackknife(values)[1:]))
    assert found.p_value == pytest.approx(stats.ttest_1samp(values[:, 0], 0).pvalue)


def test_chi2_counts_noise_as_often_as_the_data_repeat_it():
    thrice = Model(np.tile(TWO_STATES.factors, 3), np.tile(TWO_STATES.times, 3))
    shifts = np.tile(np.diag(1 / WEIGHTS), 3)
    found = overcounting(thrice, np.tile(TRUTH, 3), np.tile(WEIGHTS, 3), np.array([0.5, 0.6]), shifts)
    np.testing.assert_allclose(found, 3)
