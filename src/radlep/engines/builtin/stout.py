"""Stout links (Morningstar and Peardon, hep-lat/0311018)."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from radlep.gauge import Links
from radlep.physics.actions import Stout

Matrices = NDArray[np.complex128]
"""Axes: row, column, t, z, y, x. With the sites innermost, numpy multiplies small matrices quickly."""

_IDENTITY = np.eye(3).reshape(3, 3, 1, 1, 1, 1)


def _by_direction(links: Links) -> list[Matrices]:
    return [np.ascontiguousarray(links[..., mu, :, :].transpose(4, 5, 0, 1, 2, 3)) for mu in range(4)]


def _times(a: Matrices, b: Matrices) -> Matrices:
    product = np.empty(a.shape, complex)
    for i, j in itertools.product(range(3), repeat=2):
        product[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j]
    return product


def _dagger(a: Matrices) -> Matrices:
    return a.conj().swapaxes(0, 1)


def _at(a: Matrices, mu: int, step: int = 1) -> Matrices:
    """The field at x + step μ."""
    return np.roll(a, -step, axis=-1 - mu)


def _staples(U: list[Matrices], mu: int) -> Matrices:
    total = np.zeros_like(U[mu])
    for nu in range(4):
        if nu != mu:
            side = _at(U[nu], mu)
            total += _times(_times(U[nu], _at(U[mu], nu)), _dagger(side))
            total += _at(_times(_times(_dagger(U[nu]), U[mu]), side), nu, -1)
    return total


def _exponential(A: Matrices) -> Matrices:
    """The Taylor series of a traceless matrix, folded by Cayley and Hamilton: A³ = A Tr A² / 2 + Tr A³ / 3."""
    A2 = _times(A, A)
    linear, constant = np.trace(A2) / 2, (A2 * A.swapaxes(0, 1)).sum(axis=(0, 1)) / 3
    norm = math.sqrt(2 * np.abs(linear).max())
    f0, f1, f2 = np.ones_like(linear), np.zeros_like(linear), np.zeros_like(linear)
    for n in range(18 + int(4 * norm), 0, -1):
        f0, f1, f2 = 1 + f2 * constant / n, (f0 + f2 * linear) / n, f1 / n
    return f0 * _IDENTITY + f1 * A + f2 * A2


def _step(U: list[Matrices], mu: int, rho: float) -> Matrices:
    omega = rho * _times(_staples(U, mu), _dagger(U[mu]))
    A = (omega - _dagger(omega)) / 2
    return _times(_exponential(A - np.trace(A) / 3 * _IDENTITY), U[mu])


def stout_smeared(links: Links, stout: Stout | None) -> Links:
    if stout is None or stout.steps == 0:
        return links
    U = _by_direction(links)
    for _ in range(stout.steps):
        U = [_step(U, mu, stout.rho) for mu in range(4)]
    return np.stack([a.transpose(2, 3, 4, 5, 0, 1) for a in U], axis=4)
