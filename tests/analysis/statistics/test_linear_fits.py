import gvar
import lsqfit
import numpy as np
import pytest
from scipy import stats

from radlep.analysis.statistics.covariance import smooth_covariance, with_smooth_errors
from radlep.analysis.statistics.linear_fits import compressed, fit_linear, weights_from, whitening
from radlep.analysis.statistics.resampling import few_bins_factor

T = np.arange(12)
COVARIANCE = 1e-4 * 0.8 ** np.abs(T[:, None] - T) * np.outer(*[np.exp(-0.2 * T)] * 2)
DESIGN, WIDTHS = np.exp(-np.outer(T, [0.3, 0.7, 1.2, 2.0])), np.array([10, 0.5, 0.5, 0.1])
DATA = DESIGN @ [1, 0.3, -0.4, 0.1] + np.random.default_rng(0).multivariate_normal(0 * T, COVARIANCE)
RANGES = np.eye(len(T)) * (np.array([0, 3])[:, None] <= T)[..., None]


@pytest.mark.parametrize(("index", "start"), [(0, 0), (1, 3)])
def test_a_linear_fit_equals_lsqfits_correlated_fit_of_its_range(index, start):
    ours = fit_linear(DESIGN, WIDTHS, whitening(COVARIANCE, RANGES), DATA)
    data, prior = gvar.gvar(DATA, COVARIANCE)[start:], gvar.gvar(0 * WIDTHS, WIDTHS)
    theirs = lsqfit.nonlinear_fit(data=data, fcn=DESIGN[start:].dot, prior=prior, tol=1e-12)
    assert ours.parameters[index] == pytest.approx(theirs.pmean, abs=1e-6)
    assert ours.chi2[index] == pytest.approx(theirs.chi2)


def test_with_exact_weights_and_wide_priors_the_criterion_is_that_of_jay_and_neil():
    fits = fit_linear(DESIGN[:, :2], np.full(2, 1e4), whitening(COVARIANCE, RANGES), DATA)
    expected = fits.chi2 + 2 * 2 + 2 * np.array([0, 3]) - 2 * len(T)
    assert fits.information(np.linalg.cholesky(COVARIANCE).T) == pytest.approx(expected, abs=1e-4)
    assert weights_from(np.array([2000, 2002, np.nan])) == pytest.approx(np.array([np.e, 1, 0]) / (np.e + 1))


@pytest.mark.parametrize("bins", [2, 5, 20_000])
def test_the_smooth_covariance_can_be_inverted_with_two_bins_and_finds_a_markov_chain_with_many(bins):
    scatter = np.random.default_rng(0).multivariate_normal(0 * T, COVARIANCE, bins) / np.sqrt(bins)
    found = with_smooth_errors(smooth_covariance(scatter, 0 * T, T, 1e-12), 0 * T, T)
    assert np.linalg.cond(found / np.sqrt(np.outer(*[np.diag(found)] * 2))) < 1e3
    assert bins < 100 or np.abs((found - COVARIANCE) / np.sqrt(np.outer(*[np.diag(COVARIANCE)] * 2))).max() < 0.03


def test_compressed_shifts_have_the_same_covariance():
    shifts = np.random.default_rng(0).normal(size=(40, 3))
    assert compressed(shifts).shape == (3, 3)
    assert compressed(shifts).T @ compressed(shifts) == pytest.approx(shifts.T @ shifts)


@pytest.mark.parametrize(("bins", "errors"), [(5, 3), (10, 3), (25, 2)])
def test_widened_errors_from_few_bins_cover_as_known_errors_do(bins, errors):
    data = np.random.default_rng(0).normal(size=(100_000, bins))
    missed = np.mean(np.abs(data.mean(axis=1)) > errors * few_bins_factor(bins) * stats.sem(data, axis=1))
    assert missed == pytest.approx(2 * stats.norm.sf(errors), rel=0.2)
