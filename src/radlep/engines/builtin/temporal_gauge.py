"""The gauge in which all links in time but the last are 1. It saves the iterations a quarter of the link products."""

import numpy as np
from numpy.typing import NDArray

from radlep.engines.builtin.colour_matrices import by_direction, dagger, shifted, times
from radlep.gauge import Links

ROUNDING = 2e-7
"""How far from 1 a link can be taken as 1. Links that a file held in single precision are unitary to about this."""


def temporal_gauge(links: Links) -> tuple[NDArray[np.complex128], Links]:
    """The unitary g(x), with the axes t, z, y, x, row, column, and the links g(x) Uμ(x) g†(x + μ).

    Any g leaves the propagator as it is, so a link that is not unitary only fails to become 1.
    """
    U = by_direction(links)
    one = np.eye(3).reshape(3, 3, 1, 1, 1)
    g = np.empty_like(U[3])
    g[:, :, 0] = one
    for t in range(1, len(links)):
        line = times(g[:, :, t - 1], U[3][:, :, t - 1])
        excess = times(dagger(line), line) - one
        # Newton's step to the nearest unitary matrix, which squares the excess.
        g[:, :, t] = np.where(np.abs(excess).max(axis=(0, 1)) < 1e-4, line - times(line, excess) / 2, one)
    U = [times(times(g, U[mu]), dagger(shifted(g, mu))) for mu in range(4)]
    return g.transpose(2, 3, 4, 5, 0, 1), np.stack([a.transpose(2, 3, 4, 5, 0, 1) for a in U], axis=4)
