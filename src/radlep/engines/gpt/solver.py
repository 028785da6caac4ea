"""What the solvers of all actions on GPT share: a propagator is solved as columns of unit norm."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from radlep.engines.gpt.fields import Columns, Field
from radlep.engines.gpt.groups import Groups
from radlep.engines.gpt.library import g
from radlep.engines.gpt.user_inverter import UserInverter
from radlep.engines.gpt_memory import columns_at_once
from radlep.engines.interface import Deflation, Propagator, Solution, Stop, require_finite
from radlep.engines.user_solver import UserSolver

ANTIPERIODIC_IN_TIME = [1.0, 1.0, 1.0, -1.0]

Result = tuple[Field, int, float]
"""One column's solution, its iterations and its relative residual."""


@dataclass(frozen=True)
class Shared:
    """By all solvers of an engine."""

    columns: Columns
    groups: Groups
    user_solver: UserSolver | None


class GptSolver(ABC):
    """Implements `radlep.engines.interface.Solver`, given GPT's operator in single precision."""

    _double: Any
    """The same operator in double precision."""

    def __init__(self, shared: Shared, single: Any, deflation: Deflation | None) -> None:
        self._shared, self._single, self._iterated = shared, single, shared.groups.operator(single)
        self.columns_at_once = columns_at_once(deflation, shared.groups.count)

    @cached_property
    def _user_inverter(self) -> UserInverter | None:
        return UserInverter(self._shared.user_solver, self._double) if self._shared.user_solver else None

    @abstractmethod
    def _solve(self, sources: Sequence[Field], stop: Stop) -> Iterator[Result]:
        """For sources of unit norm."""

    def solve(self, source: Propagator, stop: Stop) -> Solution:
        return self._by_columns(source, partial(self._solve, stop=stop), self.columns_at_once)

    def _by_columns(
        self, source: Propagator, solve: Callable[[Sequence[Field]], Iterator[Result]], at_once: int
    ) -> Solution:
        columns = self._shared.columns.load(source)
        norms = np.sqrt(g.norm2(columns))
        require_finite(norms)
        filled = [(column, float(norm)) for column, norm in zip(columns, norms, strict=True) if norm]
        iterations, worst = 0, 0.0
        for first in range(0, len(filled), at_once):
            batch = filled[first : first + at_once]
            for column, norm in batch:
                column /= norm
            results = solve([column for column, _ in batch])
            for (column, norm), (field, count, residual) in zip(batch, results, strict=True):
                column @= norm * field
                iterations, worst = iterations + count, max(worst, residual)
        return Solution(self._shared.columns.propagator(), iterations, worst)
