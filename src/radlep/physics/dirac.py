"""Euclidean gamma matrices, in the basis of Grid and GPT."""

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

WEAK_CURRENT = np.concatenate([GAMMA, GAMMA @ GAMMA_5])
"""Γν: vector for ν = 0…3, axial for ν = 4…7."""

AXIAL_T = WEAK_CURRENT[7]
