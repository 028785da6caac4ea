import gvar
import lsqfit
import numpy as np
import pytest

from radlep.analysis.results.shapes import PRIOR_WIDTH, fit_shape, pole_position
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack

X = np.array([0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.4, 1.8, 2.2, 2.4]) / 2.4
DISTANCE = abs(X[:, None] - X)
NEARLY_SINGULAR = 0.012**2 * (np.exp(-(DISTANCE**2) / 2) + 1e-10 * np.eye(len(X)))
ROUGH = 0.012**2 * np.exp(-DISTANCE)
X_POLE = 0.15


def noise(covariance, name="noise"):
    return Estimate.correlated_noise(ErrorKind.STATISTICS.source(name), covariance)


def factor(error):
    return 1 + Estimate.noise(ErrorKind.INPUTS.source("factor"), [error])


def estimated(truth, covariance, samples, rng):
    data = rng.multivariate_normal(truth, samples * covariance, samples)
    return data.mean(axis=0) + noise(np.cov(data.T) / samples)


def test_precise_data_give_back_their_curve():
    shape = fit_shape("F", X, 0.03 - 0.2 / (1 + X / X_POLE) + noise(1e-10 * ROUGH), X_POLE)
    assert shape.coefficients.value == pytest.approx([0.03, 0, 0, -0.2], abs=1e-10)


def test_the_curve_of_independent_points_is_lsqfits():
    values, errors = -0.1 + 0.03 * X + 0.002 * np.sin(9 * X), 0.012 * (1 + X)
    ours = fit_shape("F", X, values + noise(np.diag(errors**2)), None)
    prior = gvar.gvar([0] * 3, [PRIOR_WIDTH * np.hypot(values, errors).max()] * 3)
    data = X, gvar.gvar(values, errors)
    theirs = lsqfit.nonlinear_fit(data, lambda x, p: p[0] + p[1] * x + p[2] * x**2, prior=prior, tol=1e-12)
    assert ours.coefficients.value[:3] == pytest.approx(theirs.pmean, rel=1e-5)
    assert ours.coefficients.covariance[:3, :3] == pytest.approx(theirs.cov, rel=1e-5)
    assert ours.fit.chi2 == pytest.approx(np.sum(theirs.residuals[: len(X)] ** 2))


def test_the_curve_passes_through_points_that_move_together_and_has_their_errors():
    truth = -0.03 / (0.1 + X) + 0.004 * np.sin(5 * X)
    curve = fit_shape("F", X, truth * factor(0.12) + noise(1e-8 * np.eye(len(X))), X_POLE)(X)
    assert abs(np.mean(curve.value / truth) - 1) < 0.01
    assert curve.error == pytest.approx(0.12 * abs(truth), rel=0.1)


def test_what_the_form_misses_of_precise_points_is_in_the_error():
    truth = -0.03 / (0.1 + X) + 0.004 * np.sin(9 * X)
    curve = fit_shape("F", X, truth + noise(1e-10 + 1e-12 * np.eye(len(X))), X_POLE)(X)
    assert np.sqrt(np.mean(((curve.value - truth) / curve.error) ** 2)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("samples", [16, 25])
@pytest.mark.parametrize("covariance", [NEARLY_SINGULAR, ROUGH], ids=["nearly singular", "rough"])
def test_the_band_covers_a_curve_that_no_form_has(samples, covariance):
    rng, x, pulls = np.random.default_rng(0), np.array([0.1, 0.5, 0.95]), []
    for _ in range(200):
        curve = fit_shape("F", X, estimated(-0.15 * np.exp(-1.2 * X), covariance, samples, rng), X_POLE)(x)
        pulls.append((curve.value + 0.15 * np.exp(-1.2 * x)) / curve.error)
    assert 0.6 < np.mean(np.abs(pulls) < 1) < 0.82
    assert np.mean(np.abs(pulls) < 2) > 0.9


@pytest.mark.parametrize("true_pole", [0.1, 0.25])
def test_the_band_covers_a_misplaced_pole_whose_noise_has_the_signals_shape(true_pole):
    rng, truth, pulls = np.random.default_rng(0), -0.2 / (1 + X / true_pole), []
    covariance = np.outer(truth, truth) * 0.15**2 * (np.exp(-(DISTANCE**2)) + 1e-10 * np.eye(len(X)))
    for _ in range(200):
        curve = fit_shape("F", X, estimated(truth, covariance, 25, rng), X_POLE)(X)
        pulls.append((curve.value - truth) / curve.error)
    assert 0.6 < np.mean(np.abs(pulls) < 1) < 0.82
    assert np.mean(np.abs(pulls) < 2) > 0.9


def test_the_curve_stays_correlated_with_a_common_factor():
    shape = fit_shape("F", X, factor(0.1) * (1 + noise(1e-4 * np.eye(len(X)))), X_POLE)
    both = stack([shape(np.array([0.5]))[0], factor(0.1)])
    assert both.covariance[0, 1] / both.error.prod() > 0.99


def test_failed_points_are_left_out_and_two_points_make_no_curve():
    values = np.array([1.0, np.nan, 2.0, 3.0]) + noise(0.01 * np.eye(4))
    assert fit_shape("F", X[:4], values, X_POLE).x_range == (X[0], X[3])
    assert fit_shape("F", X[:3], values[:3], X_POLE) is None


def test_the_pole_lies_at_its_mesons_mass():
    assert 1.968**2 * (1 + pole_position(1.968, 2.112)) == pytest.approx(2.112**2)
    assert pole_position(1.0, 0.9) is None
