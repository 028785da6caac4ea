"""Two propagators reduced to a quark loop, by the kernel in kernels/traces.cpp."""

import ctypes

import numpy as np

from radlep.engines.interface import Propagator
from radlep.measure.propagators import Propagators
from radlep.measure.sources import ComplexArray
from radlep.physics.correlators import Array
from radlep.physics.dirac import GAMMA_5

OPEN = np.eye(16).reshape(4, 4, 4, 4)
"""In the place of a gamma matrix, it leaves that vertex's row and column open."""

_TASKS = 32
"""A loop is shared out in about so many tasks, whatever the number of threads."""
_LEAST_SITES_IN_A_TASK = 1024


def vertices(at_origin: ComplexArray | Array, at_sink: ComplexArray | Array) -> ComplexArray:
    """Γ0 and Γx of a loop. Each is a matrix or an array of matrices, and their leading axes broadcast."""
    return np.einsum("...ab,...cd->...abcd", at_origin, at_sink).astype(complex)


class _Sparse(ctypes.Structure):
    """A matrix by its entries that are not zero, and as many zeros as make each row's number a multiple of `step`."""

    _fields_ = (("rows", ctypes.c_int64), ("arrays", ctypes.c_void_p * 3))

    def __init__(self, matrix: ComplexArray | Array, step: int = 1) -> None:
        kept = matrix != 0
        if step > 1:
            kept |= np.cumsum(~kept, axis=1) <= -kept.sum(axis=1, keepdims=True) % step
        rows, columns = np.divmod(np.flatnonzero(kept), matrix.shape[1])
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        self._kept = starts.astype(np.int64), columns.astype(np.int64), matrix[rows, columns].astype(complex)
        super().__init__(len(matrix), tuple(array.ctypes.data for array in self._kept))


def loop(
    propagators: Propagators,
    backward: Propagator,
    forward: Propagator,
    gammas: ComplexArray,
    weights: Array | ComplexArray,
) -> ComplexArray:
    """Σ_x w(x) Tr[Γ0 B(0, x) Γx F(x, 0)] on each time slice, per site of the source and summed over ranks.

    `forward` is F(x, 0). `backward` is B'(x, 0), a solve with the γ5-partner of B's action: B(0, x) = γ5 B'(x, 0)† γ5.
    `gammas` come from `vertices`, or are a sum of such. The weights w have the axes weight, and z, y, x of the block.
    The result has the leading axes of `gammas`, then weight, and t counted from the source.
    """
    frame, kernels = propagators.frame, propagators.engine.kernels
    chirality = np.diag(GAMMA_5).real
    # By the sink's and the source's spin of B, and then of F.
    by_spins = np.einsum("...abcd,b,c->...cbda", gammas, chirality, chirality)
    # The kernel takes two source spins of each line at once, and only those tiles that some loop needs.
    by_tile = by_spins.reshape(-1, 8, 2, 8, 2).swapaxes(2, 3).reshape(-1, 64, 4)
    tiles = np.flatnonzero(by_tile.any(axis=(0, 2))).astype(np.int64)
    closing = by_tile[:, tiles].reshape(len(by_tile), -1)
    by_site = weights.reshape(len(weights), -1).T
    slices, lanes = len(frame.times), kernels.lanes // 2
    groups = -(-slices // lanes)
    parts = max(1, min(_TASKS // groups, len(by_site) * lanes // _LEAST_SITES_IN_A_TASK))
    sums = kernels.workspace((parts, groups, len(weights), len(closing), 2, 2 * lanes)).view(np.float64)
    lines = (np.ascontiguousarray(line, complex) for line in (backward, forward))
    tables = tiles, len(tiles), _Sparse(closing, step=4), _Sparse(by_site), len(weights)
    kernels.call("loops", kernels.pool, slices, *lines, *tables, parts, sums)

    real, imaginary = sums[0].transpose(3, 2, 1, 0, 4).reshape(2, len(closing), len(weights), -1)
    loops = np.zeros((len(closing), len(weights), frame.block.lattice[3]), complex)
    loops[..., frame.times] = (real + 1j * imaginary)[..., :slices] / frame.sites_in_source
    return propagators.engine.global_sum(loops).reshape(*gammas.shape[:-4], *loops.shape[1:])
