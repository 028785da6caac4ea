"""Linear fits with Gaussian priors, many at once, and their average.

A state whose energy is fixed adds one linear term to a fit. A tower of such states, each with a prior on its
amplitude, stands for all that the data cannot resolve. Precise data fix more of the amplitudes, and the others stay in
the error. Every result is a weighted sum of the data, so its jackknife samples cost one matrix product.
"""

from dataclasses import dataclass

import numpy as np

from radlep.analysis.statistics.goodness import Goodness, goodness
from radlep.physics.correlators import Array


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

    @property
    def gain(self) -> Array:
        """The parameters' derivatives by the data. Axes: ..., term, datum."""
        return self.solver @ self.whitening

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
    # With the priors as further rows, Q R = (scaled, 1). So the lower block of Q is the inverse of R.
    rows, count = scaled.shape[-2:]
    priors = np.broadcast_to(np.eye(count), (*scaled.shape[:-2], count, count))
    Q = np.linalg.qr(np.concatenate([scaled, priors], axis=-2)).Q
    solver = Q[..., rows:, :] @ Q[..., :rows, :].mT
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
