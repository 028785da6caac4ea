"""Copies between this rank's numpy block and GPT's fields. Nothing here communicates."""

import math
from typing import Any

import numpy as np

from radlep.core.errors import RadlepError
from radlep.core.lattice import Block, Extents
from radlep.engines.gpt.library import g
from radlep.engines.interface import Propagator
from radlep.engines.launch import WRONG_MPI
from radlep.gauge.header import as_text

Field = Any
"""A `gpt.lattice`."""

COLUMNS = tuple(np.ndindex(4, 3))
"""Source spin and colour."""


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


class Columns:
    """Moves single columns of a propagator. A copy plan costs far more to make than to run, so both are kept."""

    def __init__(self, grid: Any) -> None:
        self._grid = grid
        self._shape = block_of(grid).shape
        self._buffer = np.zeros((*self._shape, 4, 3), np.complex128)
        field = g.vspincolor(grid)
        sites = field.view[g.coordinates(grid)]
        memory = g.global_memory_view(grid, [[grid.processor, self._buffer, 0, self._buffer.nbytes]])
        inward, outward = g.copy_plan(field, self._buffer), g.copy_plan(self._buffer, field)
        inward.destination += sites
        inward.source += memory
        outward.destination += memory
        outward.source += sites
        self._inward, self._outward = inward(local_only=True), outward(local_only=True)

    def zeros(self) -> Propagator:
        return np.zeros((*self._shape, 4, 4, 3, 3), np.complex128)

    def take(self, propagator: Propagator, column: tuple[int, ...]) -> Field:
        if propagator.shape != (shape := (*self._shape, 4, 4, 3, 3)):
            raise ValueError(f"a propagator on this rank has the shape {shape}, not {propagator.shape}")
        spin, colour = column
        self._buffer[...] = propagator[..., spin, :, colour]
        field = g.vspincolor(self._grid)
        self._inward(field, self._buffer)
        return field

    def put(self, propagator: Propagator, column: tuple[int, ...], field: Field) -> None:
        spin, colour = column
        self._outward(self._buffer, field)
        propagator[..., spin, :, colour] = self._buffer
