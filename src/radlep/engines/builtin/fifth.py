"""The real matrices in s from which the operator is made (see mobius.py), and their tables for kernels/fifth.hpp.

Each is given for positive chirality. Negative chirality has it with s reversed, which for A and K is the transpose.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from radlep.engines.builtin.layout import Layout
from radlep.errors import RadlepError
from radlep.machine.compiled import aligned
from radlep.physics.actions import Mobius

Real = NDArray[np.floating[Any]]


def matrices(action: Mobius) -> tuple[Real, Real]:
    """A⁻¹ and K."""
    one, T = np.eye(action.Ls), np.eye(action.Ls, k=-1)
    T[0, -1] = -action.mass
    B = action.b * one + action.c * T
    A = (4 - action.M5) * B + one - T
    if not np.isfinite(A).all() or np.linalg.cond(A) > 1e6:
        raise RadlepError(
            f"{action}: the operator's part within a site is singular, so even-odd preconditioning is impossible. "
            "Check mass, M5, b and c; M5 usually lies between 0 and 2."
        )
    inverse = np.linalg.inv(A)
    return inverse, B @ inverse / 2


def weights(action: Mobius) -> Real:
    """The diagonal of W: CG sees W^½ S W^-½.

    The walls make S far from normal, and to weight them brings its singular values closer together, which saves a
    light quark a fifth of its iterations. The optimum is broad. At mass 1 there is no wall, and so no weight.
    """
    exponent = np.zeros(action.Ls)
    exponent[0], exponent[-1] = 1, -1
    return np.exp(0.55 * max(1 - abs(action.mass), 0) * exponent)


def _table(values: Real, dtype: DTypeLike) -> Real:
    table = aligned(values.shape, dtype)
    table[:] = values
    return table


def diagonal_table(diagonal: Real, layout: Layout) -> Real:
    """Axes: block, chirality, lane."""
    return _table(np.stack([diagonal[layout.s_by_lane], diagonal[::-1][layout.s_by_lane]], axis=1), np.float32)


def dense_table(matrix: Real, layout: Layout, dtype: DTypeLike) -> Real:
    """Axes: chirality, vector of the result, block and lane group of the argument, lane."""
    s = layout.s_by_lane.ravel()
    width = 4 * layout.lanes // np.dtype(dtype).itemsize
    both = np.array([matrix, matrix.T])[:, s][:, :, s[:: layout.columns]]
    return _table(both.reshape(2, -1, width, layout.Ls).swapaxes(2, 3), dtype)


def recurrence_table(action: Mobius, layout: Layout) -> Real | None:
    """K as the kernel's `Recurrence`. None if that would amplify rounding errors, as it can for c > b."""
    diagonal, below = (4 - action.M5) * action.b + 1, (4 - action.M5) * action.c - 1
    if abs(below) >= abs(diagonal):
        return None
    kappa, blocks = -below / diagonal, layout.shape[1]
    group = np.arange(layout.lanes) // layout.columns
    upward = [np.where(group == 0, -action.mass, 1) / (1 + action.mass * kappa**action.Ls)]
    upward += [np.where(group < shift, -action.mass, 1) * kappa ** (blocks * shift) for shift in (1, 2, 4, 8)]
    weights = np.array([np.fliplr(upward), upward])
    scalars = action.b / (2 * diagonal), (action.c + action.b * kappa) / (2 * diagonal), kappa
    return _table(np.append(weights, scalars), np.float32)
