"""What the even-odd operators of all actions share, and what each must offer to have low modes."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from radlep.engines.builtin.hopping import ODD, Hopping
from radlep.engines.interface import PerColumn
from radlep.machine.compiled import Kernels, addresses, aligned
from radlep.physics.actions import Action

Field = NDArray[np.float32]
"""Some columns on the sites of one parity. Axes: those of the operator's `shape`."""
Matrix = NDArray[np.complex128]


class EvenOddOperator(ABC):
    """One action on one gauge field. N is the normal operator that its CG inverts."""

    prefix: ClassVar[str]
    """Of its kernels' names."""
    kernels: Kernels
    hopping: Hopping
    action: Action
    columns: int
    shape: tuple[int, ...]
    """Of a field, in real numbers. It ends in colour, real or imaginary, and `row` numbers that share a link."""
    row: int
    _structure: ctypes.Structure

    def fields(self, count: int) -> Field:
        """Zero fields, one after another in memory."""
        return aligned((count, *self.shape), np.float32)

    def workspace(self, count: int) -> Field:
        """Fields with any content, shared with the engine's other solvers and valid until the next call."""
        return self.kernels.workspace((count, *self.shape))

    def call(self, function: str, *arguments: Any) -> None:
        self.kernels.call(self.prefix + function, self._structure, *arguments)

    def norms_from(self, function: str, *arguments: Any) -> PerColumn:
        """Calls a kernel whose last argument receives each column's squared norm."""
        norms = np.empty(self.columns)
        self.call(function, *arguments, norms)
        return norms

    def change_gauge(self, field: Field, back: bool = False) -> None:
        """Takes an odd field from the gauge of the links to temporal gauge, in which N acts, or back."""
        sizes = len(field), field[0].size // (6 * self.row), self.row
        self.kernels.call("change_gauge", self.kernels.pool, *sizes, self.hopping.gauge[ODD], back, field)

    def overlaps(self, basis: Sequence[Field], field: Field) -> Matrix:
        """<basis|field>, in the inner product in which N is Hermitian."""
        result = np.empty((len(basis) * self.columns, self.columns), complex)
        self.call("overlaps", addresses(basis), len(basis), field, result)
        return result

    @abstractmethod
    def begin_normal(self, v: Field, work: Field) -> PerColumn:
        """The first half of applying N to v, into three fields of `work`. Returns <v|N|v>."""

    @abstractmethod
    def finish_normal(self, v: Field, out: Field, weights: tuple[float, float, float], work: Field) -> PerColumn:
        """out = weights · (N v, v, out). Returns |out|²."""

    @abstractmethod
    def combine(self, basis: Sequence[Field], weights: Matrix, out: Sequence[Field]) -> None:
        """out = basis weights, in place if need be."""

    @abstractmethod
    def column(self, field: Field, index: int) -> Field:
        """A view of one vector, site first, in an order that does not depend on the instruction set."""
