"""The Γ method (Wolff, hep-lat/0306017): what the Markov chain's autocorrelation adds to a jackknife error.

The jackknife's `deviations` δ of single configurations are a result's fluctuations, to first order. Their products
at a distance t within each stream give ρ(t), and the variance is the jackknife's times

    2 τ_int = 1 + 2 Σ ρ(t)        for t = 1 … W

The window W ends where a further term would add more noise than it removes bias.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from radlep.analysis.statistics.resampling import bins_of, streams
from radlep.physics.correlators import Array, Integers

_S = 2.0
"""Wolff's S, as in pyerrors: the slowest mode is taken to last so many times as long as τ_int suggests."""
_FEWEST_BLOCKS = 5


@dataclass(frozen=True)
class Autocorrelation:
    """Of each entry of some results. Times are in steps between successive configurations."""

    rho: Array
    """First axis: the distance, from zero."""
    window: Integers
    tau: Array
    """The integrated autocorrelation time, with its bias corrected. It is at least 1/2."""
    configurations: int

    @property
    def tau_err(self) -> Array:
        return 2 * self.tau * np.sqrt(np.abs(self.window + 0.5 - self.tau) / self.configurations)

    @property
    def rho_err(self) -> Array:
        """Bartlett's, which holds where ρ has ended."""
        earlier = np.cumsum(self.rho**2, axis=0) - self.rho**2
        return np.sqrt(np.maximum(2 * earlier - 1, 0) / self.configurations)

    @property
    def widening(self) -> Array:
        """Student's factor with which two errors cover 95%, although τ_int is itself uncertain."""
        freedom = np.maximum(self.configurations / (2 * self.window + 1), 3)
        return special.stdtrit(freedom, special.ndtr(2)) / 2


def _summed(rho: Array, count: int) -> Autocorrelation:
    """Wolff's equations (52) for the window and (49) for the bias."""
    if len(rho) < 2:
        return Autocorrelation(rho, np.zeros(rho.shape[1:], int), np.full(rho.shape[1:], 0.5), count)
    taus = np.maximum(np.cumsum(rho, axis=0)[1:] - 0.5, 0.5 + 1e-15)
    windows = np.arange(1, len(rho)).reshape(-1, *[1] * (rho.ndim - 1))
    slowest = _S / np.log((2 * taus + 1) / (2 * taus - 1))
    enough = (np.exp(-windows / slowest) < slowest / np.sqrt(windows * count)) | (windows == len(taus))
    window = enough.argmax(axis=0) + 1
    tau = np.take_along_axis(taus, window[None] - 1, axis=0)[0]
    return Autocorrelation(rho, window, tau * (count + 2 * window + 1) / (count + 1), count)


@dataclass(frozen=True)
class Chain:
    """Where the configurations lie in Monte Carlo time. Methods take `deviations`, with a first axis for these."""

    lengths: tuple[int, ...]
    """Each stream's number of configurations."""
    times: Integers
    """In steps, on one axis for all streams, which lie too far apart there to be correlated."""

    @classmethod
    def of(cls, labels: Sequence[str]) -> "Chain":
        """A stream's step is its commonest distance between numbers. What is longer is a gap."""
        members, times, start = streams(labels), np.zeros(len(labels), int), 0
        apart = max(map(len, members))
        for own in members:
            distances = np.diff([int(labels[position].rpartition("-")[2]) for position in own])
            values, counts = np.unique(distances, return_counts=True)
            steps = np.rint(distances / values[counts.argmax()]).clip(1, apart) if len(distances) else []
            times[own] = start + np.cumsum([0, *steps])
            start = times[own[-1]] + 1 + apart
        return cls(tuple(map(len, members)), times)

    @cached_property
    def _pairs(self) -> Integers:
        """At each distance that a window may reach, if there were no gaps."""
        distances = np.arange(max(1, max(self.lengths) // 2))
        return np.maximum(np.subtract.outer(self.lengths, distances), 0).sum(axis=0)

    def _in_time(self, deviations: Array) -> Array:
        """With zeros in the gaps, and for a result that is not finite."""
        series = np.zeros((self.times.max() + 1, *deviations.shape[1:]))
        series[self.times] = np.where(np.isfinite(deviations), deviations, 0)
        return series

    def _rho(self, deviations: Array) -> Array:
        """A pair that a gap removes counts as zero, as it does in the variance of the mean."""
        series = self._in_time(deviations)
        size = fft.next_fast_len(len(series) + len(self._pairs), real=True)
        products = fft.irfft(np.abs(fft.rfft(series, size, axis=0)) ** 2, size, axis=0)[: len(self._pairs)]
        gamma = (products.T / self._pairs).T
        return np.divide(gamma, gamma[0], out=np.zeros_like(gamma), where=gamma[0] > 0)

    def autocorrelation(self, deviations: Array) -> Autocorrelation:
        """Of each entry by itself."""
        return _summed(self._rho(deviations), len(self.times))

    def shifts(self, deviations: Array) -> Array:
        """One for each configuration, whose squares add up to each entry's variance beyond the jackknife's.

        They follow the running mean over √N configurations, so that results share this error as they share slow modes.
        """
        reach, sums = round(len(self.times) ** 0.5 / 2), np.cumsum(self._in_time(deviations), axis=0)
        sums = np.concatenate([np.zeros_like(sums[:1]), sums])
        slow = sums[np.minimum(self.times + reach + 1, len(sums) - 1)] - sums[np.maximum(self.times - reach, 0)]
        added = (2 * self.autocorrelation(deviations).tau - 1) * np.sum(deviations**2, axis=0)
        return slow * np.sqrt(added / np.maximum(np.sum(slow**2, axis=0), 1e-300))

    def common(self, deviations: Array) -> Autocorrelation:
        """Of all entries that have any noise, taken together."""
        rho = self._rho(deviations).reshape(len(self._pairs), -1)
        return _summed(rho.sum(axis=1) / max(rho[0].sum(), 1), len(self.times))

    def in_blocks(self, deviations: Array) -> Array:
        """Fewer deviations, which are nearly independent, for the test of a fit.

        Each sums a block as long as the data's common window. One factor restores what neighbouring blocks share.
        """
        common = self.common(deviations)
        size = max(1, min(int(common.window), len(self.times) // _FEWEST_BLOCKS))
        members = np.split(np.argsort(self.times), np.cumsum(self.lengths)[:-1])
        blocks = np.array([deviations[each].sum(axis=0) for each in bins_of([*map(list, members)], size)])
        before, after = np.sum(deviations**2, axis=0), np.sum(blocks**2, axis=0)
        if not (noisy := (before > 0) & (after > 0)).any():
            return deviations
        return blocks * np.sqrt(2 * common.tau / np.mean(after[noisy] / before[noisy]))
