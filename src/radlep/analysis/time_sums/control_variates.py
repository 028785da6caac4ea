"""Walls as control variates: a point-source summand plus α times (wall - point) at integer momenta p*.

The difference vanishes on average, so the sum has the summand's expectation for any α that is independent of it. Each
bin of configurations therefore takes the α that a regression finds in all the other bins. That leaves no bias, whatever
the distribution of the noise, and the scatter of the bins then includes what α's own noise costs.
"""

from functools import cache

import numpy as np

from radlep.physics.correlators import Array

FEWEST_BINS = 5
"""With fewer, the walls are not used."""
_SMOOTHING = 2.0
"""The width, in time slices, over which one α is fitted."""
_RIDGE = 1e-4
"""A control with less than this part of the summand's variance is left alone. Some vanish but for rounding."""
_ROUNDING = 1e-13
"""A variance below this part of the mean square is no noise."""


def _by_bin(samples: Array) -> Array:
    """The bins' own values, to first order, from their jackknife. Their mean is sample 0."""
    return samples[0] - (len(samples) - 2) * (samples[1:] - samples[1:].mean(axis=0))


def _quotient(numerator: Array, denominator: Array) -> Array:
    """Zero where there is no noise to divide by."""
    return np.divide(numerator, denominator, out=np.zeros_like(denominator), where=denominator > 0)


@cache
def _window(times: int) -> Array:
    """Each time slice's weight for its neighbours. The two orderings share only the slice between them."""
    s = np.arange(times) - times // 2
    return np.where(np.outer(s, s) >= 0, np.exp(-0.5 * (np.subtract.outer(s, s) / _SMOOTHING) ** 2), 0)


def _coefficients(summand: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """The α of two controls that leave the least variance in the other bins. The first axis is the bin.

    Both origins, all t_H and neighbouring times share one regression, each in units of its own noise.
    """
    rounding = _ROUNDING * np.mean(summand**2, axis=0)
    s, x, y = (each - each.mean(axis=0) for each in (summand, x, y))

    def covariance(first: Array, second: Array) -> Array:
        """In the other bins, whose mean lies opposite to the bin itself."""
        product = first * second
        return product.sum(axis=0) - product * (len(s) / (len(s) - 1))

    variance = covariance(s, s)
    weight = _quotient(np.ones_like(variance), np.where(variance > rounding, variance, 0))

    def pooled(moment: Array) -> Array:
        summed = (moment * weight).sum(axis=(1, 2), keepdims=True)
        return (summed.reshape(-1, summed.shape[-1]) @ _window(summed.shape[-1])).reshape(summed.shape)

    ss = pooled(variance)
    sx, sy, xy = (pooled(covariance(*pair)) for pair in ((s, x), (s, y), (x, y)))
    xx, yy = (pooled(covariance(each, each)) + _RIDGE * ss for each in (x, y))
    of_x, of_y = (_quotient(each, xx * yy - xy**2) for each in (sy * xy - sx * yy, sx * xy - sy * xx))
    # A regression always explains something. α shrinks where that is no more than chance, as with noisy walls.
    explained = -(of_x * sx + of_y * sy)
    by_chance = 2 * np.maximum(ss - explained, 0) / (len(summand) - 2)
    kept = _quotient(explained, explained + by_chance)
    return kept * of_x, kept * of_y


def controlled(plain: Array, at_zero: Array | None, at_anchor: Array | None) -> Array:
    """Lower the noise of the point sources' summands, and keep their expectation.

    `at_zero` and `at_anchor` are wall minus point at p* = 0 and at one other p*, or None if the walls lack that
    momentum. All have the axes sample, t_H, origin, diagram, summand, and the time from the weak to the EM current.
    """
    if len(plain) - 1 < FEWEST_BINS:
        return plain
    x, y = (np.zeros_like(plain[1:]) if each is None else _by_bin(each) for each in (at_zero, at_anchor))
    of_x, of_y = _coefficients(_by_bin(plain), x, y)
    change = of_x * x + of_y * y
    mean = change.mean(axis=0, keepdims=True)
    return plain + np.concatenate([mean, mean - (change - mean) / (len(change) - 1)])
