"""Every mean is ⟨wO⟩ / ⟨w⟩, in every sample."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.resampling import bins, error, resample
from radlep.analysis.statistics.sampling import Sampling, resample_campaign
from radlep.analysis.statistics.screening import screen
from radlep.analysis.statistics.weights import effective_count, require_nonzero_mean, weight_warnings
from radlep.analysis.time_sums.control_variates import controlled
from radlep.errors import RadlepError
from radlep.physics.arrays import arrays_of, map_arrays
from radlep.physics.flow import FlowCurves
from radlep.testing.synthetic import Design, along_z, synthesize

WEIGHTS = (1.5, 0.5, 1.0, -0.3, 1.2, 0.9, 2.0, 0.7, 1.1, 1.4, 0.0, 2.0)
LABELS = tuple(f"{'ab'[step // 6]}-{step}" for step in range(12))


@pytest.fixture(scope="module")
def correlators():
    design = Design((8, 8, 8, 32), 12, along_z(1.0), (-6, -9), wall_points=())
    return replace(synthesize(design).correlators, configurations=LABELS)


def without(values, members):
    return [np.average(np.delete(values, out, 0), 0, np.delete(WEIGHTS, out)) for out in [[], *members]]


@pytest.mark.parametrize("bin_size", [1, 3])
def test_each_sample_of_the_correlators_and_of_t0_is_the_weighted_mean_without_its_bin(correlators, bin_size):
    t, slopes = np.arange(1, 17) / 4, 0.2 + 0.01 * np.sin(np.arange(12))
    flow = FlowCurves(t, slopes[:, None] / t, np.arange(12)[:, None] % 3 + 0 * t)
    resampled, sampling = resample_campaign(correlators, Sampling(LABELS, (), (), bin_size, flow=flow, weights=WEIGHTS))
    members = bins(LABELS, bin_size)
    for place, values in arrays_of(correlators).items():
        np.testing.assert_allclose(
            arrays_of(resampled)[place], without(values, members), 1e-9, 1e-14 * abs(values).max()
        )
    assert sampling.scale.t0 == pytest.approx(0.3 / np.array(without(slopes, members)))


def test_unequal_bins_give_the_scatter_of_the_reweighted_mean():
    rng, members = np.random.default_rng(0), bins([f"{'ab'[step > 70]}-{step}" for step in range(100)], 8)
    z = rng.normal(size=(600, 100))
    samples = np.transpose([resample(each, members, 1 + each / 2) for each in z])
    assert samples[0].mean() == pytest.approx(0.5, abs=0.02)
    assert np.mean(error(samples) ** 2) == pytest.approx(samples[0].var(), rel=0.15)


def test_control_variates_remove_noise_that_cancels_only_with_the_weights():
    z, own = np.random.default_rng(0).normal(size=(2, 400))
    noise = (z - 0.5)[:, None, None, None] * np.ones((1, 1, 3))
    plain, control = (
        resample(each, np.c_[:400], 1 + z / 2) for each in (2 + noise + 0.01 * own[:, None, None, None], -noise)
    )
    found = controlled(plain, control, None)
    assert (error(found) < 0.02 * error(plain)).all()
    assert (abs(found[0] - 2) < 3 * error(found)).all()


def test_large_correlators_are_odd_unless_their_weight_is_as_small(correlators):
    factors = np.where(np.arange(12) == 4, 30, 1)
    spoilt = map_arrays(lambda _, values: (values.T * factors).T, correlators)
    assert [each.configuration for each in screen(spoilt, weights=np.ones(12))] == ["a-4"]
    assert not screen(spoilt, weights=1 / factors**2)


def test_the_effective_number_counts_negative_weights_against_the_others():
    assert effective_count([2, 2, 2, 0]) == 3
    assert effective_count([1] * 9 + [-1]) == 6.4
    assert not [*weight_warnings(WEIGHTS, LABELS)]
    assert "configuration b-11 has 10.8 times" in next(weight_warnings((1,) * 11 + (100,), LABELS))


def test_a_sign_that_stays_for_long_makes_the_mean_weight_consistent_with_zero():
    signs, labels = np.repeat([1.0, -1, 1, 1, -1, 1], 30), [*map(str, range(180))]
    require_nonzero_mean(signs, labels, 1, None, "w.txt")
    with pytest.raises(RadlepError, match=r"w\.txt: the mean weight is consistent with zero"):
        require_nonzero_mean(signs, labels, 1, Chain.of(labels), "w.txt")
