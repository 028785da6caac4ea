"""Linear fits with Gaussian priors, many at once, and their average.

A state whose energy is fixed adds one linear term to a fit. A tower of such states, each with a prior on its
amplitude, stands for all that the data cannot resolve. Precise data fix more of the amplitudes, and the others stay in
the error. Every result is a weighted sum of the data, so its jackknife samples cost one matrix product.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.statistics.goodness import Goodness, goodness
from radlep.physics.correlators import Array

Integers = NDArray[np.int64]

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


def whitening(covariance: Array, ranges: Array) -> Array:
    """The matrices that turn the data of each range into independent numbers with unit errors.

    Parameters
    ----------
    covariance
        Axes: datum, datum.
    ranges
        Each row is a combination of the data that is fitted, or zero. Axes: ..., row, datum.

    Returns
    -------
    Axes: ..., row, datum.
    """
    kept = ranges @ covariance @ ranges.mT + np.eye(ranges.shape[-2]) * ~np.any(ranges, axis=-1, keepdims=True)
    scale = np.diagonal(kept, axis1=-2, axis2=-1)[..., None] ** -0.5
    return np.linalg.solve(np.linalg.cholesky(kept * scale * scale.mT), ranges * scale).astype(float, copy=False)


@dataclass(frozen=True)
class LinearFits:
    """Fits of data = design @ parameters. The leading axes count the fits."""

    whitening: Array
    """Axes: ..., row, datum."""
    design: Array
    """Whitened. Axes: ..., row, term."""
    solver: Array
    """From whitened data to parameters. Axes: ..., term, row."""
    residuals: Array
    """Whitened. Axes: ..., row."""
    parameters: Array
    """Axes: ..., term."""
    chi2: Array
    """With the priors' part."""

    def information(self, scatter: Array) -> Array:
        """Akaike's criterion, χ² - 2 ⟨χ²⟩, from the data's `deviations` (sample, datum).

        With exact weights ⟨χ²⟩ counts the degrees of freedom, and this is χ² + 2k + 2 N_cut up to a constant (Jay and
        Neil, arXiv:2008.01069). With any others it follows from the jackknife (Bruno and Sommer, arXiv:2209.14188).
        """
        noise = self.whitening @ scatter.T
        return self.chi2 - 2 * np.sum(noise * (noise - self.design @ (self.solver @ noise)), axis=(-2, -1))

    def goodness(self, index: tuple[int, ...], scatter: Array, unseen: Array) -> Goodness:
        """Of one fit. The data move by `scatter` (sample, datum), and within the priors by `unseen` (shift, datum)."""
        white = np.broadcast_to(self.whitening, (*self.chi2.shape, *self.whitening.shape[-2:]))[index]
        design = np.broadcast_to(self.design, (*self.chi2.shape, *self.design.shape[-2:]))[index]
        noise = np.vstack([scatter, unseen]) @ white.T
        misfit = np.sum(self.residuals[index] ** 2)
        return goodness(misfit, noise - noise @ self.solver[index].T @ design.T, bins=len(scatter))


def fit_linear(design: Array, widths: Array, white: Array, data: Array) -> LinearFits:
    """Minimise |white (data - design @ parameters)|² + |parameters / widths|². The leading axes broadcast.

    Parameters
    ----------
    design
        Axes: ..., datum, term.
    widths
        Of the priors, which are centred on zero. All are finite. Axes: ..., term.
    white
        From `whitening`. Axes: ..., row, datum.
    data
        Axes: ..., datum.
    """
    whitened, target = white @ design, white @ data[..., None]
    scaled = whitened * widths[..., None, :]
    normal = scaled.mT @ scaled
    normal += np.eye(normal.shape[-1]) * (1 + 1e-14 * normal)  # keeps it invertible after rounding
    solver = np.linalg.solve(normal, scaled.mT)
    pulls = solver @ target
    residuals = (target - scaled @ pulls)[..., 0]
    chi2 = np.vecdot(residuals, residuals) + np.sum(pulls**2, axis=(-2, -1))
    return LinearFits(white, whitened, solver * widths[..., None], residuals, pulls[..., 0] * widths, chi2)


def weights_from(information: Array, axis: int | None = None) -> Array:
    """exp(-information / 2), normalised along `axis` or over all. A fit with NaN gets none."""
    information = np.nan_to_num(information, nan=np.inf, posinf=1e300)
    weights = np.exp(-(information - information.min(axis=axis, keepdims=True)) / 2)
    return weights / weights.sum(axis=axis, keepdims=True)


def compressed(shifts: Array) -> Array:
    """At most as many independent shifts as there are quantities, with the same covariance. Axes: shift, quantity."""
    return np.asarray(np.linalg.qr(shifts, mode="r"))
