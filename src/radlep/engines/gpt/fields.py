"""Copies between this rank's numpy block and GPT's fields. Nothing here communicates."""

import math
from typing import Any

import numpy as np

from radlep.engines.gpt.library import g
from radlep.engines.interface import Propagator
from radlep.engines.launch import WRONG_MPI
from radlep.errors import RadlepError
from radlep.gauge.header import as_text
from radlep.machine.compiled import Kernels, addresses
from radlep.physics.lattice import Block, Extents

Field = Any
"""A `gpt.lattice`."""


def double_grid(lattice: Extents) -> Any:
    """The grid, split over the ranks as `--mpi` says. Grid itself would meet a bad split with an assertion."""
    split = g.default.get_ivec("--mpi", [1, 1, 1, 1], 4)
    if math.prod(split) > g.ranks() == 1:
        raise RadlepError(f"GPT sees one rank, where {math.prod(split)} were asked for. {WRONG_MPI}")
    if math.prod(split) != g.ranks():
        raise RadlepError(
            f"GPT runs on {g.ranks()} ranks, but Grid's flag --mpi asks for {as_text(split)}. Give --mpi x.y.z.t, "
            "with a product equal to the number of ranks."
        )
    try:
        g.grid(list(lattice), g.single, g.redblack)  # the most demanding one that a solve needs
    except RuntimeError:
        raise RadlepError(
            f"Grid cannot split the lattice {as_text(lattice)} over {as_text(split)} ranks (x, y, z, t). Each rank's "
            "extents must be even, and multiples of 4 where Grid's SIMD lanes halve them (y, z and t with AVX-512). "
            "Change --mpi or the number of ranks."
        ) from None
    return g.grid(list(lattice), g.double)


def block_of(grid: Any) -> Block:
    x, y, z, t = (int(place * extent) for place, extent in zip(grid.processor_coor, grid.ldimensions, strict=True))
    return Block(tuple(grid.fdimensions), (x, y, z, t), tuple(grid.ldimensions))


def zero_like(field: Field) -> Field:
    zero = g.lattice(field)
    zero[:] = 0
    return zero


def converted(column: Field, grid: Any) -> Field:
    """A copy on `grid`, in its precision."""
    return g.copy(column) if column.grid.precision == grid.precision else g.convert(g.vspincolor(grid), column)


def slice_norms(field: Field) -> np.ndarray:
    """|field| on each time slice of the whole lattice."""
    return np.sqrt(np.real(g.slice(g(g.adj(field) * field), field.grid.nd - 1)))


class Columns:
    """The twelve columns of a propagator as fields of GPT, which `load` fills and `propagator` reads back.

    Both make one pass over Grid's own memory (kernels/columns.cpp). Its order is not assumed: GPT copies one field of
    numbered entries, and where they land gives it. The fields are kept, as fresh memory costs more than a copy.
    """

    def __init__(self, grid: Any, kernels: Kernels) -> None:
        self._kernels, self._shape = kernels, (*block_of(grid).shape, 4, 4, 3, 3)
        self.fields = [g.vspincolor(grid) for _ in range(12)]
        """By source spin, and then colour."""
        site, component = np.ogrid[: math.prod(self._shape[:4]), :12]
        self.fields[0][:] = (site + 1j * component).reshape(-1, 4, 3)
        numbered = _memory(self.fields[0])
        self._lanes = lanes = int(np.argmax(numbered.imag > 0))
        self._sites = numbered.real.reshape(-1, 12, lanes)[:, 0].astype(np.int64)
        if not np.array_equal(numbered, (self._sites[:, None] + 1j * component.T).ravel()):
            raise RadlepError("This Grid lays out a field in a way that radlep does not know. Use that of GPT 2024-10.")

    def load(self, propagator: Propagator) -> list[Field]:
        """Overwrite `fields`, and return them."""
        if propagator.shape != self._shape:
            raise ValueError(f"a propagator on this rank has the shape {self._shape}, not {propagator.shape}")
        self._copy("to_columns", np.ascontiguousarray(propagator, np.complex128))
        return self.fields

    def propagator(self) -> Propagator:
        """A new array, with what `fields` now hold."""
        propagator = np.zeros(self._shape, np.complex128)
        self._copy("from_columns", propagator)
        return propagator

    def function_of_time(self, values: np.ndarray) -> Field:
        """A complex field from one number for each time slice of the whole lattice."""
        field = g.complex(self.fields[0].grid)
        first = block_of(field.grid).offset[3]
        _memory(field)[:] = values[first + self._sites.ravel() // math.prod(self._shape[1:4])]
        return field

    def _copy(self, kernel: str, propagator: Propagator) -> None:
        memory = [_memory(field) for field in self.fields]
        order = len(self._sites), self._lanes, self._sites
        self._kernels.call(kernel, self._kernels.pool, *order, propagator, addresses(memory))


def _memory(field: Field) -> np.ndarray:
    """The host's copy. Grid brings it up to date, and locks the field until the array is dropped."""
    return np.frombuffer(field.mview()[0], np.complex128)
