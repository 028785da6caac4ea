"""What the solvers of all actions on GPT share: a propagator is solved as columns of unit norm."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from radlep.engines.gpt.fields import Columns, Field
from radlep.engines.gpt.library import g
from radlep.engines.gpt.modes import low_modes
from radlep.engines.interface import Deflation, Propagator, Solution, Stop, require_finite

ANTIPERIODIC_IN_TIME = [1.0, 1.0, 1.0, -1.0]


def slice_norms(field: Field) -> np.ndarray:
    """|field| on each time slice of the whole lattice."""
    return np.sqrt(np.real(g.slice(g(g.adj(field) * field), field.grid.nd - 1)))


class GptSolver(ABC):
    """Implements `radlep.engines.interface.Solver`, given GPT's operator in double precision."""

    def __init__(
        self,
        columns: Columns,
        operator: Any,
        deflation: Deflation | None,
        scratch: Path | None,
        open_in_time: bool = False,
    ) -> None:
        self._columns, self._double = columns, operator
        self._single = operator.converted(g.single)
        # M⁻¹ = L Mpc⁻¹ R + S, where Mpc is the normal operator on the odd sites.
        self._even_odd = g.qcd.fermion.preconditioner.eo2_ne()(self._single)
        self._guess = None
        if deflation is not None:
            modes = low_modes(self._even_odd.Mpc, self._single.F_grid, deflation, scratch, open_in_time)
            self._guess = g.algorithms.inverter.deflate(modes.vectors, modes.values)(self._even_odd.Mpc)

    @abstractmethod
    def _solve(self, sources: Sequence[Field], stop: Stop) -> Iterator[tuple[Field, int, float]]:
        """For each source of unit norm: the solution, its iterations and its relative residual."""

    def solve(self, source: Propagator, stop: Stop) -> Solution:
        columns = self._columns.load(source)
        norms = np.sqrt(g.norm2(columns))
        require_finite(norms)
        filled = [(column, float(norm)) for column, norm in zip(columns, norms, strict=True) if norm]
        iterations, worst = 0, 0.0
        # The modes are the bulk of the memory, so all columns share each pass over them. Else one at a time is leanest.
        for batch in [filled] if self._guess is not None and filled else [[each] for each in filled]:
            for column, norm in batch:
                column /= norm
            results = self._solve([column for column, _ in batch], stop)
            for (column, norm), (field, count, residual) in zip(batch, results, strict=True):
                column @= norm * field
                iterations, worst = iterations + count, max(worst, residual)
        return Solution(self._columns.propagator(), iterations, worst)

    def _guesses(self, sides: list[Field]) -> list[Field]:
        """Starting points for CG on the normal equation: from the low modes, or zero."""
        return self._guess(sides) if self._guess is not None and sides else [g(0.0 * side) for side in sides]
