"""The Möbius operator in the form that the core applies.

With D_W = 4 - M5 - H/2, the operator is M = (1 - H K) A. The hopping term H joins even and odd sites, while

    A = (4 - M5)(b + c T) + 1 - T        and        K = (b + c T) A⁻¹ / 2

are real matrices in s, one for each chirality. Eliminating the even sites leaves S = 1 - H K H K, acting on y = A ψ.
The residual of that system is the true residual b - M ψ. CG is preconditioned by W, which is diagonal in s.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from radlep.core.compiled import Kernels, addresses, aligned
from radlep.core.errors import RadlepError
from radlep.core.lattice import Extents
from radlep.engines.builtin import fifth
from radlep.engines.builtin.layout import Layout, neighbours, site_order
from radlep.engines.builtin.temporal_gauge import ROUNDING, temporal_gauge
from radlep.engines.builtin.waves import Waves
from radlep.gauge import Links
from radlep.physics.actions import Mobius

Field = NDArray[np.float32]
"""Some columns on the sites of one parity. Axes: those of the operator's `shape`."""
PerColumn = NDArray[np.float64]
EVEN, ODD = 0, 1


@dataclass(frozen=True)
class Hopping:
    """The tables of H. Their leading axes are parity, site and, but for `positions`, the eight directions."""

    lattice: Extents
    positions: NDArray[np.int32]
    neighbours: NDArray[np.int32]
    links: NDArray[np.complex128]
    """Those that point backward are daggered, and the boundary's sign is included."""
    gauge: NDArray[np.complex128]
    """The transformation to temporal gauge, in which all fields in single precision are kept."""
    single_links: NDArray[np.complex64]
    """In temporal gauge."""
    unit_in_time: NDArray[np.bool_]
    """Whether both of a site's `single_links` in time are 1, which the core need not multiply by."""

    @classmethod
    def of(cls, links: Links) -> "Hopping":
        shape = links.shape[:4]
        positions = site_order(shape[::-1])
        adjacent = neighbours(shape)[positions]
        stored_at = np.empty(positions.size, np.int32)
        stored_at[positions] = np.arange(positions.shape[1])
        time = positions // (positions.size // shape[0])

        def table_of(links: Links, dtype: DTypeLike) -> NDArray[Any]:
            flat, table = links.reshape(-1, 4, 3, 3), np.empty((*adjacent.shape, 3, 3), dtype)
            for mu in range(4):
                table[:, :, mu] = flat[positions, mu]
                table[:, :, 4 + mu] = flat[adjacent[..., 4 + mu], mu].conj().swapaxes(-1, -2)
            table[time == shape[0] - 1, 3] *= -1
            table[time == 0, 7] *= -1
            return table

        gauge, transformed = temporal_gauge(links)
        single = table_of(transformed, np.complex64)
        del transformed
        unit_in_time = (np.abs(single[:, :, 3::4] - np.eye(3, dtype=np.float32)) <= ROUNDING).all(axis=(2, 3, 4))
        tables = table_of(links, complex), gauge.reshape(-1, 3, 3)[positions], single, unit_in_time
        return cls(shape[::-1], positions, np.ascontiguousarray(stored_at[adjacent]), *tables)

    def change_gauge(self, kernels: Kernels, field: Field, row: int, back: bool) -> None:
        """Takes an odd field to temporal gauge, or back. Its last axes: colour, real or imaginary, `row`."""
        triplets = field[0].size // (6 * row)
        kernels.call("change_gauge", kernels.pool, len(field), triplets, row, self.gauge[ODD], back, field)

    def field(self) -> Links:
        """The links that the tables were made from."""
        links = np.empty((self.positions.size, 4, 3, 3), complex)
        links[self.positions] = self.links[:, :, :4]
        links = links.reshape(*self.lattice[::-1], 4, 3, 3)
        links[-1, ..., 3, :, :] *= -1
        return links


class _Dirac(ctypes.Structure):
    """`Dirac` of core/dirac.cpp, which begins with `Layout`."""

    _fields_ = (
        ("pool", ctypes.c_void_p),
        *((name, ctypes.c_int64) for name in ("sites", "Ls", "columns")),
        ("tables", ctypes.c_void_p * 15),
        ("waves", ctypes.c_int64),
        *((name, ctypes.c_double) for name in ("source_diagonal", "source_hopping")),
    )


class Dirac:
    """One action on one gauge field. It implements `lanczos.Operator`, with N = W S W⁻¹ S† and the metric W⁻¹."""

    def __init__(self, kernels: Kernels, hopping: Hopping, action: Mobius) -> None:
        if action.Ls < 2 or action.Ls % 2:
            raise RadlepError(f"Ls: is {action.Ls}; the built-in engine needs an even number, 2 or more.")
        self.kernels, self.hopping, self.action = kernels, hopping, action
        self.layout = layout = Layout(hopping.lattice, action.Ls, kernels.lanes)
        self.columns, self.shape = layout.columns, layout.shape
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

    def fields(self, count: int) -> Field:
        """Zero fields, one after another in memory."""
        return aligned((count, *self.layout.shape), np.float32)

    def workspace(self, count: int) -> Field:
        """Fields with any content, shared with the engine's other solvers and valid until the next call."""
        return self.kernels.workspace((count, *self.layout.shape))

    def call(self, function: str, *arguments: Any) -> None:
        self.kernels.call(function, self._structure, *arguments)

    def norms_from(self, function: str, *arguments: Any) -> PerColumn:
        """Calls a kernel whose last argument receives each column's squared norm."""
        norms = np.empty(self.layout.columns)
        self.call(function, *arguments, norms)
        return norms

    def change_gauge(self, field: Field, back: bool = False) -> None:
        self.hopping.change_gauge(self.kernels, field, self.layout.lanes, back)

    def begin_normal(self, v: Field, work: Field) -> PerColumn:
        return self.norms_from("new_direction", v, None, *work)

    def finish_normal(self, v: Field, out: Field, weights: tuple[float, float, float], work: Field) -> PerColumn:
        p, Kp, even = work
        return self.norms_from("recur", np.array(weights, float), p, Kp, v, out, even)

    def overlaps(self, basis: Sequence[Field], field: Field) -> NDArray[np.complex128]:
        result = np.empty((len(basis) * self.columns, self.columns), complex)
        self.call("overlaps", addresses(basis), len(basis), field, result)
        return result

    def combine(self, basis: Sequence[Field], weights: NDArray[np.complex128], out: Sequence[Field]) -> None:
        by_output = weights.T.reshape(-1, len(basis), 1, self.columns)
        table = np.ascontiguousarray(np.concatenate([by_output.real, by_output.imag], axis=2), np.float32)
        self.call("combine", addresses(basis), len(basis), table, addresses(out), len(out))

    def column(self, field: Field, index: int) -> Field:
        """Axes: site, lane group, block, component. The middle two make up s."""
        return field[..., index].transpose(0, 3, 1, 2)
