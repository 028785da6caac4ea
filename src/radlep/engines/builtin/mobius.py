"""The Möbius operator in the form that kernels/mobius.cpp applies.

With D_W = 4 - M5 - H/2, the operator is M = (1 - H K) A. The hopping term H joins even and odd sites, while

    A = (4 - M5)(b + c T) + 1 - T        and        K = (b + c T) A⁻¹ / 2

are real matrices in s, one for each chirality. Eliminating the even sites leaves S = 1 - H K H K, acting on y = A ψ.
The residual of that system is the true residual b - M ψ. CG is preconditioned by W, which is diagonal in s.
"""

import ctypes
from collections.abc import Sequence

import numpy as np

from radlep.engines.builtin import fifth
from radlep.engines.builtin.even_odd import EvenOddOperator, Field, Matrix
from radlep.engines.builtin.hopping import ODD, Hopping
from radlep.engines.builtin.layout import Layout
from radlep.engines.builtin.waves import Waves
from radlep.engines.interface import PerColumn
from radlep.errors import RadlepError
from radlep.machine.compiled import Kernels, addresses
from radlep.physics.actions import Mobius


class _Dirac(ctypes.Structure):
    """`Dirac` of kernels/mobius.cpp, which begins with `Layout`."""

    _fields_ = (
        ("pool", ctypes.c_void_p),
        *((name, ctypes.c_int64) for name in ("sites", "Ls", "columns")),
        ("tables", ctypes.c_void_p * 15),
        ("waves", ctypes.c_int64),
        *((name, ctypes.c_double) for name in ("source_diagonal", "source_hopping")),
    )


class MobiusOperator(EvenOddOperator):
    """N = W S W⁻¹ S†, with the metric W⁻¹."""

    prefix = ""

    def __init__(self, kernels: Kernels, hopping: Hopping, action: Mobius) -> None:
        if action.Ls < 2 or action.Ls % 2:
            raise RadlepError(f"Ls: is {action.Ls}; the built-in engine needs an even number, 2 or more.")
        self.kernels, self.hopping, self.action = kernels, hopping, action
        self.layout = layout = Layout(hopping.lattice, action.Ls, kernels.lanes)
        self.columns, self.shape, self.row = layout.columns, layout.shape, layout.lanes
        A_inverse, K = fifth.matrices(action)
        W = fifth.weights(action)
        waves = Waves.of(hopping.neighbours[ODD], kernels.threads)
        self._tables = (
            fifth.diagonal_table(1 / W, layout),
            hopping.neighbours,
            hopping.positions,
            hopping.single_links,
            hopping.unit_in_time,
            hopping.links,
            *(fifth.dense_table(matrix, layout, np.float64) for matrix in (K, A_inverse)),
            *(fifth.dense_table(matrix, layout, np.float32) for matrix in (K, K.T)),
            fifth.recurrence_table(action, layout),
            fifth.diagonal_table(W, layout),
            waves.ends,
            waves.tasks,
            waves.neighbours,
        )
        self._structure = _Dirac(
            kernels.pool,
            layout.sites,
            layout.Ls,
            layout.columns,
            tuple(None if table is None else table.ctypes.data for table in self._tables),
            len(waves.ends),
            1 - action.c * (4 - action.M5),
            action.c / 2,
        )

    def begin_normal(self, v: Field, work: Field) -> PerColumn:
        return self.norms_from("new_direction", v, None, *work)

    def finish_normal(self, v: Field, out: Field, weights: tuple[float, float, float], work: Field) -> PerColumn:
        p, Kp, even = work
        return self.norms_from("recur", np.array(weights, float), p, Kp, v, out, even)

    def combine(self, basis: Sequence[Field], weights: Matrix, out: Sequence[Field]) -> None:
        by_output = weights.T.reshape(-1, len(basis), 1, self.columns)
        table = np.ascontiguousarray(np.concatenate([by_output.real, by_output.imag], axis=2), np.float32)
        self.call("combine", addresses(basis), len(basis), table, addresses(out), len(out))

    def column(self, field: Field, index: int) -> Field:
        """Axes: site, lane group, block, component. The middle two make up s."""
        return field[..., index].transpose(0, 3, 1, 2)
