"""Fields of colour matrices, laid out so that numpy multiplies them quickly."""

import itertools

import numpy as np
from numpy.typing import NDArray

from radlep.gauge import Links

Matrices = NDArray[np.complex128]
"""Axes: row, column, t, z, y, x."""


def by_direction(links: Links) -> list[Matrices]:
    return [np.ascontiguousarray(links[..., mu, :, :].transpose(4, 5, 0, 1, 2, 3)) for mu in range(4)]


def times(a: Matrices, b: Matrices) -> Matrices:
    product = np.empty(a.shape, complex)
    for i, j in itertools.product(range(3), repeat=2):
        product[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j]
    return product


def dagger(a: Matrices) -> Matrices:
    return a.conj().swapaxes(0, 1)


def shifted(a: Matrices, mu: int, step: int = 1) -> Matrices:
    """The field at x + step μ."""
    return np.roll(a, -step, axis=-1 - mu)
