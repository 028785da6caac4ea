"""The test of the largest residual, against Student's t and against its own rate of false alarms."""

import numpy as np
import pytest
from scipy import stats

from radlep.analysis.fitting.residuals import Residuals


def of_bins(bins, unseen=0.0):
    """The mean of these bins as residuals."""
    scatter = (bins - bins.mean(axis=0)) / np.sqrt(len(bins) * (len(bins) - 1))
    return Residuals(bins.mean(axis=0), scatter, np.atleast_2d(unseen * np.ones(bins.shape[1])))


@pytest.mark.parametrize("count", [5, 25, 400])
def test_one_residual_or_many_copies_of_it_have_students_p_value(count):
    bins = np.random.default_rng(count).normal(size=(count, 1))
    bins += 2.9 * stats.sem(bins) - bins.mean()
    expected = stats.ttest_1samp(bins[:, 0], 0).pvalue
    for copies in 1, 40:
        found = of_bins(bins * np.arange(1, copies + 1))
        assert found.pulls == pytest.approx(2.9)
        assert found.p_value() == pytest.approx(expected, abs=3 * np.sqrt(expected / 10_000))


@pytest.mark.parametrize(("count", "unseen"), [(6, 0.0), (25, 0.0), (25, 0.5)])
def test_sums_of_correlated_noise_raise_false_alarms_at_the_stated_rate(count, unseen):
    rng, trials = np.random.default_rng(1), 600

    def p_value():
        steps = rng.normal(size=(count, 12)) + rng.normal(size=(count, 1))
        return of_bins(np.cumsum(steps, axis=1) + unseen * rng.normal(), unseen).p_value()

    found = np.array([p_value() for _ in range(trials)])
    for level in 0.02, 0.1, 0.5:
        assert np.mean(found < level) == pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / trials))
