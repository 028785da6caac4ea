"""The inverter that the user's function makes of an operator, as a source of corrections."""

from collections.abc import Iterator, Sequence
from typing import Any

from radlep.engines.gpt.defects import Column, refine
from radlep.engines.gpt.fields import Field
from radlep.engines.gpt.library import g
from radlep.engines.user_solver import UserSolver


def _inverse(solver: UserSolver, operator: Any) -> Any:
    function = solver.function
    with solver.blamed("to make an inverter"):
        inverse = function(operator)
        if callable(inverse) and not isinstance(inverse, g.matrix_operator):
            inverse = inverse(operator)
    if inverse is NotImplemented:
        return None
    if not isinstance(inverse, g.matrix_operator):
        raise solver.fault(f"gives {inverse!r:.60}, and should return a GPT inverter or NotImplemented")
    grids = (space.grid for space in inverse.vector_space if space.grid is not None)
    if any(grid.gdimensions != operator.F_grid.gdimensions for grid in grids):
        raise solver.fault("gives an inverter for other fields than the operator's, which have all sites and slices")
    return inverse


class UserInverter:
    def __init__(self, solver: UserSolver, operator: Any) -> None:
        self._solver, self._operator, self._inverse = solver, operator, _inverse(solver, operator)

    def _corrections(self, columns: Sequence[Column]) -> Iterator[tuple[Field, int]]:
        """Its iterations are not known, so a call counts as one."""
        defects = [each.take_defect(self._inverse.vector_space[1].grid or self._operator.F_grid) for each in columns]
        with self._solver.blamed("in a solve"):
            solutions = self._inverse(defects)
        return ((solution, 1) for solution in solutions)

    def improve(self, columns: Sequence[Column]) -> None:
        """As far as it can. A function that has no inverter for this operator leaves them alone."""
        if self._inverse is None:
            return
        refine(columns, self._corrections, "engine.solver")
        for column in columns:
            if self._solver.strict and column.residual > 0.999:
                raise self._solver.fault(f"does not solve: it takes the true residual from 1 to {column.last_fall:.3g}")
