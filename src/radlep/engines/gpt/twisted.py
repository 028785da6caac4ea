"""D + i r μ γ5 for GPT's even-odd preconditioners. GPT's own twisted-mass operator has no clover term."""

from functools import cache
from typing import Any

from radlep.engines.gpt.fields import Field
from radlep.engines.gpt.library import g


class TwistedOperator(g.matrix_operator):
    """The hops are those of GPT's operator `clover`, and `twist` is r μ."""

    def __init__(self, clover: Any, twist: float) -> None:
        self._clover, self._twist, self.F_grid = clover, twist, clover.F_grid
        self.params = clover.params | {"mu": twist}  # for a user's solver
        self.even_odd_sites_decomposed = cache(self._blocks)
        super().__init__(self._with_twist(clover), vector_space=clover.vector_space)

    def converted(self, precision: Any) -> "TwistedOperator":
        return TwistedOperator(self._clover.converted(precision), self._twist)

    def split(self, mpi: list[int]) -> "TwistedOperator":
        return TwistedOperator(self._clover.split(mpi), self._twist)

    def _with_twist(self, untwisted: Any) -> Any:
        def apply(out: Field, field: Field) -> None:
            untwisted(out, field)
            out += 1j * self._twist * g.gamma[5] * field

        return apply

    def _blocks(self, parity: Any) -> Any:
        blocks = self._clover.even_odd_sites_decomposed(parity)
        blocks.DD, blocks.CC = self._within_sites(blocks.DD, parity), self._within_sites(blocks.CC, parity.inv())
        return blocks

    def _within_sites(self, untwisted: Any, parity: Any) -> Any:
        """A diagonal block, whose inverse is a matrix on each site."""
        block = self._with_twist(untwisted)

        def on_column(out: Field, column: Field) -> None:
            column.checkerboard(parity)  # GPT takes a matrix apart into even columns, whatever its own parity
            block(out, column)

        unit = g.identity(g.mspincolor(self._clover.F_grid_eo))
        inverse = g.matrix.inv(g.matrix_operator(on_column, vector_space=untwisted.vector_space)(unit))
        inverse.checkerboard(parity)
        return g.matrix_operator(
            block,
            inv_mat=lambda out, field: g.eval(out, inverse * field),
            adj_inv_mat=lambda out, field: g.eval(out, g.adj(inverse) * field),
            vector_space=untwisted.vector_space,
        )
