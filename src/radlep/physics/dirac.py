"""Euclidean gamma matrices, in the basis of Grid and GPT."""

from itertools import combinations

import numpy as np

GAMMA = np.array(
    [
        [[0, 0, 0, 1j], [0, 0, 1j, 0], [0, -1j, 0, 0], [-1j, 0, 0, 0]],
        [[0, 0, 0, -1], [0, 0, 1, 0], [0, 1, 0, 0], [-1, 0, 0, 0]],
        [[0, 0, 1j, 0], [0, 0, 0, -1j], [-1j, 0, 0, 0], [0, 1j, 0, 0]],
        [[0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0]],
    ]
)
"""x, y, z, t."""

GAMMA_5 = GAMMA[0] @ GAMMA[1] @ GAMMA[2] @ GAMMA[3]

PLANES = tuple(combinations(range(4), 2))

WEAK_CURRENT = np.array([*GAMMA, *GAMMA @ GAMMA_5, *(GAMMA[mu] @ GAMMA[nu] for mu, nu in PLANES), np.eye(4), GAMMA_5])
"""Γν: vector for ν = 0…3, axial for 4…7, the tensor γμ γν in each of PLANES for 8…13, then scalar and pseudoscalar."""

AXIAL_T = WEAK_CURRENT[7]
