"""A test of a fit by its largest residual.

χ² weighs all steps alike, so it hardly sees a small misfit that has one sign on many of them. The time sums add such a
misfit up, and it goes straight into the limit.
"""

from dataclasses import dataclass

import numpy as np

from radlep.analysis.statistics.linear_fits import compressed
from radlep.physics.correlators import Array

_DRAWS, _UNREMARKABLE = (400, 10_000), 0.1
"""The p-value is counted among random draws: few at first, and many if it comes out below that."""


@dataclass(frozen=True)
class Residuals:
    """Data less fit. The last axis of each array is the datum."""

    value: Array
    scatter: Array
    """The jackknife's `deviations`."""
    unseen: Array
    """The independent shifts by which amplitudes within their priors would leave a residual even without noise."""

    def __matmul__(self, matrix: Array) -> "Residuals":
        return Residuals(self.value @ matrix, self.scatter @ matrix, self.unseen @ matrix)

    @property
    def pulls(self) -> Array:
        """Each residual over its own error. That is smaller than the datum's where the fit follows the noise."""
        return self.value / np.linalg.norm(np.vstack([self.scatter, self.unseen]), axis=0)

    def p_value(self) -> float:
        """The chance that a sound fit has a pull as large as the largest here, anywhere among its data.

        If the fit is sound, the mean of N bins and their N - 1 independent differences are N draws of the same Gaussian
        noise. So is any rotation of these, and each rotation gives one more set of residuals with errors of its own.
        That needs no inverse of a covariance, and holds for few bins and any correlations.
        """
        freedom, largest = len(self.scatter) - 1, np.abs(self.pulls).max()
        # The deviations sum to zero. This reflection leaves N - 1 independent ones with the same covariance.
        differences = self.scatter[1:] - self.scatter[0] / (1 + len(self.scatter) ** 0.5)
        noise = compressed(np.vstack([self.value, freedom**0.5 * differences]))
        unseen, rng = compressed(self.unseen), np.random.default_rng(0)
        for count in _DRAWS:
            # Of a direction among the N draws, only the components that `noise` spans matter.
            directions = rng.normal(size=(count, len(noise)))
            squares = np.sum(directions**2, axis=1) + 2 * rng.gamma((freedom + 1 - len(noise)) / 2, size=count)
            means = directions @ noise / np.sqrt(squares)[:, None]
            variances = (np.sum(noise**2, axis=0) - means**2) / freedom + np.sum(unseen**2, axis=0)
            values = means + rng.normal(size=(count, len(unseen))) @ unseen
            p_value = (1 + np.any(values**2 >= largest**2 * variances, axis=1).sum()) / (1 + count)
            if p_value > _UNREMARKABLE:
                break
        return float(p_value)
