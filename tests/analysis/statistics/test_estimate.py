"""Estimates against gvar, which propagates errors by its own means, and against the jackknife's definition."""

import gvar
import numpy as np
import pytest

from radlep.analysis.statistics.estimate import ErrorKind, Estimate, concatenate, flattened, propagated, stack
from radlep.analysis.statistics.resampling import resample
from radlep.physics.meson import Measured
from radlep.store import records

FIT, INPUT = ErrorKind.TIME_SUM_FITS.source("a fit"), ErrorKind.INPUTS.source("1/a, in %")
SHIFTS = np.array([[0.1, 0.2, -0.1], [0.0, 0.05, 0.3]])
X = np.array([1.0, 2.0, 4.0]) + Estimate.noise(FIT, SHIFTS)
Y = Estimate.given(Measured(3.0, 0.2), INPUT) + Estimate.noise(FIT, [0.4])
UNITS = gvar.gvar(np.zeros(3), np.ones(3))
X_GVAR, Y_GVAR = X.value + UNITS[:2] @ SHIFTS, 3 + 0.2 * UNITS[2] + 0.4 * UNITS[0]
FUNCTIONS = [
    lambda x, y: x + y,
    lambda x, y: 2 - x * y / (1 + x),
    lambda x, y: np.log(x / y) * (-y) ** 2 + (5 - x) ** 0.5,
    lambda x, y: (x[:, None] / x - y) @ np.arange(3.0),
    lambda x, y: x[::-1] * x.sum(axis=0) - np.ones((2, 1)) * y,
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_arithmetic_has_the_covariance_that_gvar_finds(function):
    theirs = function(X_GVAR, Y_GVAR)
    for ours in function(X, Y), propagated(function, x=X, y=Y):
        assert ours.value == pytest.approx(gvar.mean(theirs))
        assert ours.covariance == pytest.approx(gvar.evalcov(theirs))


def test_each_sample_is_the_function_of_the_means_without_its_bin():
    data = np.random.default_rng(0).uniform(1, 2, size=(6, 2))
    means = Estimate(resample(data, [[i] for i in range(6)]))
    without = np.array([np.delete(data, i, axis=0).mean(axis=0) for i in range(6)])
    ratio = means[0] / means[1] * Y
    assert ratio.samples[1:] == pytest.approx(3 * without[:, 0] / without[:, 1])
    assert ratio.statistical == pytest.approx(np.sqrt(5) * np.std(ratio.samples[1:]))
    assert means.statistical == pytest.approx(data.std(axis=0, ddof=1) / np.sqrt(6))


def test_the_budget_adds_in_quadrature_and_a_shared_source_cancels():
    product = (X * Y * Estimate(np.array([1.0, 0.9, 1.1, 1.05, 0.95]))).with_few_bins()
    parts = {kind: product.error_from(kind) for kind in ErrorKind}
    assert np.linalg.norm(list(parts.values()), axis=0) == pytest.approx(product.error)
    assert parts[ErrorKind.INPUTS] == pytest.approx(0.2 * X.value)
    assert parts[ErrorKind.FEW_BINS].all() and not parts[ErrorKind.SPACING].any()
    assert (X * Y / Y - X).error == pytest.approx(np.zeros(3), abs=1e-15)


def test_joined_estimates_keep_their_correlations_and_come_apart_again():
    vector, split = flattened({"x": X, "y": Y})
    assert vector.covariance == pytest.approx(gvar.evalcov([*X_GVAR, Y_GVAR]))
    assert (split(vector)["y"] - Y).error == (concatenate([X, [0.0]]) - stack([*X, 0.0])).error.max() == 0


def test_a_missing_value_has_no_error_and_spoils_no_other():
    found = X * [1, np.nan, 1] + Y
    assert np.isnan(found.error).tolist() == np.isnan(found.error_from(ErrorKind.SPACING)).tolist() == [0, 1, 0]


def test_an_estimate_survives_the_store_whatever_its_sources_are_called(tmp_path):
    records.save(tmp_path / "estimate.h5", "fits", X * Y, {})
    loaded = records.load(tmp_path / "estimate.h5", "fits", Estimate)
    assert list(loaded.shifts) == [FIT, INPUT] and not (loaded - X * Y).error.any()
