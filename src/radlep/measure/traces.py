"""Two propagators reduced to a quark loop."""

import numpy as np

from radlep.engines.interface import Propagator
from radlep.measure.propagators import Propagators
from radlep.measure.sources import ComplexArray
from radlep.physics.correlators import Array
from radlep.physics.dirac import GAMMA_5

_SITES_AT_ONCE = 128  # their products fit the second-level cache


def loop(
    propagators: Propagators, backward: Propagator, forward: Propagator, weights: Array | ComplexArray
) -> ComplexArray:
    """Σ_x w(x) Tr[Γ0 B(0, x) Γx F(x, 0)] with both gamma matrices left open, per site of the source.

    `backward` is given as B(x, 0). `weights` lists functions of space. The result has the axes: row and column of Γ0,
    row and column of Γx, weight, t.
    """
    frame = propagators.frame
    weights = weights.reshape(len(weights), -1)
    if not weights.imag.any():
        weights = np.ascontiguousarray(weights.real)
    sums = np.zeros((frame.block.lattice[3], len(weights), 256), complex)
    for t, left, right in zip(frame.times, backward, forward, strict=True):
        left, right = left.reshape(-1, 16, 9), right.reshape(-1, 16, 9)
        for start in range(0, len(left), _SITES_AT_ONCE):
            sites = slice(start, start + _SITES_AT_ONCE)
            products = (left[sites].conj() @ right[sites].swapaxes(1, 2)).reshape(-1, 256)
            sums[t] += (weights[:, sites] @ products.view(weights.dtype)).view(complex)
    total = propagators.engine.global_sum(sums).reshape(*sums.shape[:2], 4, 4, 4, 4) / frame.sites_in_source
    chirality = np.diag(GAMMA_5).real
    return (total * np.multiply.outer(chirality, chirality)[:, :, None, None]).transpose(5, 3, 2, 4, 1, 0)


def at_origin(gammas: ComplexArray, open_loop: ComplexArray) -> ComplexArray:
    """Close the origin's vertex with one gamma matrix, or with each of a list."""
    return np.tensordot(gammas, open_loop, 2)


def at_sink(gammas: ComplexArray, open_loop: ComplexArray) -> ComplexArray:
    """Close the vertex at x."""
    return np.tensordot(gammas, open_loop, ((-2, -1), (2, 3)))
