"""A smooth model of the data's covariance, which weighs a fit where the bins are too few for the measured one."""

import numpy as np

from radlep.physics.correlators import Array, Integers

_CLOSEST_IN_TIME, _CLOSEST_SERIES = 0.97, 0.7
"""No correlation counts as larger. A fit would lean on differences of data that only these bins make look exact: with
0.998 and 0.95, the mass from six real configurations scatters by 30% more, and by 1.5 times its error."""
_SMOOTHING = 2.5
"""Time slices over which errors, and the correlation of neighbours, are averaged."""


def smooth_covariance(scatter: Array, series: Integers, time: Integers, floor: Array | float) -> Array:
    """A covariance to weigh a fit with, which has few enough parameters to be inverted with a handful of bins.

    It has the data's own errors, a correlation of neighbouring slices that changes slowly, and one correlation for each
    pair of series. It decides only how precise a fit is: errors come from the jackknife, which sees all correlations.

    Parameters
    ----------
    scatter
        The jackknife's `deviations`. Axes: sample, datum.
    series, time
        Each datum's correlator, counted from zero, and its time slice. A series is a run of successive slices.
    floor
        The smallest error that a datum is given.

    Returns
    -------
    Axes: datum, datum.
    """
    errors = np.maximum(np.linalg.norm(scatter, axis=0), floor)
    noise, first = scatter / errors, np.r_[True, series[1:] != series[:-1]]
    before, together = np.roll(noise, 1, axis=1), series[:, None] == series

    # Each slice keeps a part of the noise of the slice before it, which is estimated together with its neighbours'.
    near = together * np.exp(-(((time[:, None] - time) / _SMOOTHING) ** 2) / 2) * ~first
    kept = near @ np.sum(noise * before, axis=0) / np.maximum(near.sum(axis=1), 1e-300)
    kept = np.where(first, 1e-3, np.clip(kept, 1e-3, _CLOSEST_IN_TIME))
    distance, rest = np.cumsum(-np.log(kept)), np.sqrt(1 - kept**2)
    memory = np.tril(together * np.exp(-np.abs(distance[:, None] - distance))) * rest

    # The rest is new, and correlated only with what is new in the other series on that slice.
    table = np.zeros((series.max() + 1, time.max() + 1, len(noise)))
    table[series, time] = ((noise - kept * before) / rest).T
    start = time.min()
    new = np.where(
        time == start, *(_correlation(part)[np.ix_(series, series)] for part in np.split(table, [start + 1], 1))
    )
    return np.outer(errors, errors) * (memory @ (new * (time[:, None] == time)) @ memory.T)


def with_smooth_errors(covariance: Array, series: Integers, time: Integers) -> Array:
    """`smooth_covariance` with each error replaced by a local exponential through its neighbours' in time.

    With few bins some errors are small by chance, and a fit that trusted them would look more precise than it is.
    """
    lag, errors = time - time[:, None], np.sqrt(np.diag(covariance))
    near = (series[:, None] == series) * np.exp(-((lag / _SMOOTHING) ** 2) / 2)
    first, second = (np.sum(near * lag**power, axis=1, keepdims=True) for power in (1, 2))
    line = near * (second + 1e-9 - lag * first)
    factors = np.exp(line @ np.log(errors) / line.sum(axis=1)) / errors
    return covariance * np.outer(factors, factors)


def _correlation(table: Array) -> Array:
    flat = table.reshape(len(table), -1)
    flat = flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-300)
    return np.where(np.eye(len(flat)), 1, _CLOSEST_SERIES * flat @ flat.T)
