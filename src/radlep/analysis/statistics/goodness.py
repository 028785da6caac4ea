"""The goodness of an uncorrelated fit to correlated data.

Its χ² is a weighted sum of χ² variables, and the weights are the eigenvalues of the covariance S of the weighted
residuals. So χ² is expected to be tr S, however many points there are. With S
estimated from N samples, χ² / tr S follows Fisher's F with ν and ν (N - 1) degrees of freedom, where
ν = (tr S)² / tr S² (Box's approximation, exact when the non-zero eigenvalues are equal). Nothing is inverted, so S
may be singular.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from radlep.physics.correlators import Array


@dataclass(frozen=True)
class Goodness:
    """Each fit's χ², the value that it is expected to have, and its p-value."""

    chi2: Array
    expected: Array
    p_value: Array
    """NaN where the fit has no freedom left."""


def goodness(chi2: Array, scatter: Array, bins: int | None = None) -> Goodness:
    """Judge the χ² of uncorrelated fits to correlated data.

    Parameters
    ----------
    chi2
        Axes: ..., one entry for each fit.
    scatter
        The `deviations` of the weighted residuals. Axes: ..., sample, datum.
    bins
        How many entries of `scatter` are jackknife samples, if further independent shifts follow them.
    """
    freedom = (scatter.shape[-2] if bins is None else bins) - 1
    gram = scatter @ scatter.mT if scatter.shape[-2] < scatter.shape[-1] else scatter.mT @ scatter
    trace, squares = np.trace(gram, axis1=-2, axis2=-1), np.sum(gram**2, axis=(-2, -1))
    with np.errstate(all="ignore"):
        # Sampling noise spreads the eigenvalues. This is the ratio of unbiased estimates of (tr S)² and tr S².
        plain = trace**2 / squares
        modes = ((freedom + 1) * plain - 2) / np.maximum(freedom - plain, 1e-9)
        modes = np.clip(modes, 1, scatter.shape[-1])
        p_value = special.fdtrc(modes, modes * freedom, chi2 / trace)
    return Goodness(chi2, trace, np.where(trace > 1e-16, p_value, np.nan))
