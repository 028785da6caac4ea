"""Dirac matrices and spinors in Minkowski space, for the amplitudes that the rates are held to."""

import itertools

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
ONE = np.eye(4)
GAMMA = np.array([np.kron(PAULI[2], np.eye(2)), *(np.kron(1j * PAULI[1], sigma) for sigma in PAULI)])
GAMMA_5 = 1j * GAMMA[0] @ GAMMA[1] @ GAMMA[2] @ GAMMA[3]
METRIC = np.diag([1.0, -1, -1, -1])
V = np.array([1.0, 0, 0, 0])

EPSILON = np.zeros((4, 4, 4, 4))  # lower indices, ε_0123 = +1
for order in itertools.permutations(range(4)):
    EPSILON[order] = np.linalg.det(ONE[list(order)])


def slash(vector):
    return np.tensordot(METRIC @ vector, GAMMA, 1)


def spinors(p, mass, sign):
    """Columns u (sign +1) or v (sign -1) for both spins."""
    return (slash(p) + sign * mass * ONE)[:, [0, 1] if sign > 0 else [2, 3]] / np.sqrt(p[0] + mass)
