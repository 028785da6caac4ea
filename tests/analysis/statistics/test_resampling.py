import gvar
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.statistics.resampling import (
    bins,
    error,
    jackknife,
    resample,
    weighted_mean,
)
from radlep.errors import RadlepError
from radlep.testing.synthetic import Design, along_z, synthesize

SMALL = {"lattice": (8, 8, 8, 16), "t_H": (-5,), "points": along_z(0.5), "wall_points": ()}


def labels(count, stream=""):
    return [f"{stream}{number}" for number in range(count)]


def test_a_sample_is_the_mean_without_one_bin():
    values = np.random.default_rng(0).normal(size=(12, 3))
    samples = resample(values, bins(labels(12), 3))
    without = [np.delete(values, range(start, start + 3), axis=0).mean(axis=0) for start in (0, 3, 6, 9)]
    np.testing.assert_allclose(samples, [values.mean(axis=0), *without])


@given(st.lists(st.integers(1, 20), min_size=1, max_size=4), st.integers(1, 6))
def test_bins_hold_every_configuration_once_and_never_two_streams(lengths, bin_size):
    names = [label for stream, length in zip("abcd", lengths, strict=False) for label in labels(length, f"{stream}-")]
    members = bins(names, bin_size)
    assert [position for each in members for position in each] == list(range(len(names)))
    for each in members:
        (stream,) = {names[position][0] for position in each}
        assert min(bin_size, lengths["abcd".index(stream)]) <= len(each) < 2 * bin_size


def test_unequal_bins_give_the_true_variance_on_average():
    values = np.random.default_rng(0).normal(size=(23, 20_000))
    assert np.mean(error(resample(values, bins(labels(23), 4))) ** 2) == pytest.approx(1 / 23, rel=0.025)


@pytest.mark.parametrize("bin_size", [1, 5])
def test_errors_and_covariance_agree_with_gvar_on_real_data(public, bin_size):
    with h5py.File(public / "correlators" / "etas-Ds.h5") as file:
        data = file["etas"][:, 5:15]
    samples = resample(data, bins(labels(len(data)), bin_size))
    theirs = gvar.dataset.avg_data(gvar.dataset.bin_data(data, bin_size))
    bessel = (len(samples) - 1) / (len(samples) - 2)  # gvar divides the variance by N, and the jackknife by N - 1
    np.testing.assert_allclose(Estimate(samples).covariance, gvar.evalcov(theirs) * bessel, rtol=1e-6)
    mass = np.log(theirs[:-1] / theirs[1:])
    np.testing.assert_allclose(
        error(np.log(samples[:, :-1] / samples[:, 1:])), gvar.sdev(mass) * bessel**0.5, rtol=1e-3
    )


def test_weighted_mean_has_the_error_of_independent_estimates():
    rng, members = np.random.default_rng(0), bins(labels(400), 1)
    estimates = [resample(rng.normal(1, width, size=(400, 50)), members) for width in (3, 4)]
    assert error(weighted_mean(estimates)).mean() == pytest.approx(2.4 / 20, rel=0.03)


def test_one_bin_is_refused():
    with pytest.raises(RadlepError, match="lower the bin size"):
        jackknife(synthesize(Design(configurations=5, **SMALL)).correlators, 3)
