"""Nodes and weights for the integrals over phase space."""

from functools import cache

import numpy as np

from radlep.physics.correlators import Array


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss and Legendre's nodes and weights between 0 and 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def logit(x: Array) -> Array:
    """log(x / (1 - x)). In it, both a soft photon's 1/x and an electron's log(1 - x) are smooth."""
    x = np.minimum(x, 1 - 1e-15)
    return np.log(x / (1 - x))


def between_logits(start: Array, stop: Array, count: int) -> tuple[Array, Array]:
    """Nodes x and their weights, along a new last axis, for an integral between these values of `logit`.

    The nodes crowd at both ends, so the integrand may end in a square root, as phase space does.
    """
    t, weights = gauss(count)
    length = (stop - start)[..., None]
    x = 1 / (1 + np.exp(-start[..., None] - length * t**2 * (3 - 2 * t)))
    return x, weights * length * 6 * t * (1 - t) * x * (1 - x)


def piecewise(edges: Array, count: int = 24) -> tuple[Array, Array]:
    """Nodes and weights from the first to the last of these rising edges within (0, 1). The integrand may bend at each.

    Each piece takes `count` nodes, and a long one is cut up.
    """
    ends = logit(edges)
    ends = np.union1d(ends, np.arange(ends[0], ends[-1], 2.0))
    x, weights = between_logits(ends[:-1], ends[1:], count)
    return x.ravel(), weights.ravel()
