"""Stout links (Morningstar and Peardon, hep-lat/0311018)."""

import math

import numpy as np

from radlep.engines.builtin.colour_matrices import Matrices, by_direction, dagger, shifted, times
from radlep.gauge import Links
from radlep.physics.actions import Stout

_IDENTITY = np.eye(3).reshape(3, 3, 1, 1, 1, 1)


def _staples(U: list[Matrices], mu: int) -> Matrices:
    total = np.zeros_like(U[mu])
    for nu in range(4):
        if nu != mu:
            side = shifted(U[nu], mu)
            total += times(times(U[nu], shifted(U[mu], nu)), dagger(side))
            total += shifted(times(times(dagger(U[nu]), U[mu]), side), nu, -1)
    return total


def _exponential(A: Matrices) -> Matrices:
    """The Taylor series of a traceless matrix, folded by Cayley and Hamilton: A³ = A Tr A² / 2 + Tr A³ / 3."""
    A2 = times(A, A)
    linear, constant = np.trace(A2) / 2, (A2 * A.swapaxes(0, 1)).sum(axis=(0, 1)) / 3
    norm = math.sqrt(2 * np.abs(linear).max())
    f0, f1, f2 = np.ones_like(linear), np.zeros_like(linear), np.zeros_like(linear)
    for n in range(18 + int(4 * norm), 0, -1):
        f0, f1, f2 = 1 + f2 * constant / n, (f0 + f2 * linear) / n, f1 / n
    return f0 * _IDENTITY + f1 * A + f2 * A2


def _step(U: list[Matrices], mu: int, rho: float) -> Matrices:
    omega = rho * times(_staples(U, mu), dagger(U[mu]))
    A = (omega - dagger(omega)) / 2
    return times(_exponential(A - np.trace(A) / 3 * _IDENTITY), U[mu])


def stout_smeared(links: Links, stout: Stout | None) -> Links:
    if stout is None or stout.steps == 0:
        return links
    U = by_direction(links)
    for _ in range(stout.steps):
        U = [_step(U, mu, stout.rho) for mu in range(4)]
    return np.stack([a.transpose(2, 3, 4, 5, 0, 1) for a in U], axis=4)
