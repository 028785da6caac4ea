"""GPT's split grid: groups of ranks that each hold a whole lattice, and iterate on different columns side by side.

A group's ranks have larger blocks than the job's, and so exchange less for each site.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from radlep.engines.gpt.fields import Field
from radlep.engines.gpt.library import g

Outcome = tuple[int, float]
"""Of one column's run: its iterations and its residual."""


class Groups:
    def __init__(self, grid: Any, wanted: int) -> None:
        self.count = left = math.gcd(wanted, g.ranks())
        self._grid, self._mpi = grid, list(grid.mpi)
        self._plans: dict[str, Any] = {}
        for axis in range(4):
            factor = math.gcd(left, self._mpi[axis])
            self._mpi[axis] //= factor
            left //= factor

    def operator(self, whole: Any) -> Any:
        """This group's copy."""
        return whole if self.count == 1 else whole.split(self._mpi)

    def each(self, work: Callable[..., Outcome], grid: Any, *fields: list[Field]) -> list[Outcome]:
        """Call work(column, *its fields) for every column, in one group each.

        `grid` is that of the fields within a group. `work` may change all of them but the first.
        """
        columns = len(fields[0])
        if self.count == 1:
            return [work(column, *own) for column, own in enumerate(zip(*fields, strict=True))]
        outcomes = np.zeros((columns, 2))
        for first in range(0, columns, self.count):
            idle = max(first + self.count - columns, 0)
            batches = [each[first : first + self.count] + [g.copy(each[0]) for _ in range(idle)] for each in fields]
            own = [g.split(batch, grid, self._plans)[0] for batch in batches]
            if (column := first + grid.srank) < columns:
                outcome = work(column, *own)
                if grid.processor == 0:
                    outcomes[column] = outcome
            for batch, field in zip(batches[1:], own[1:], strict=True):
                g.unsplit(batch, [field], self._plans)
        self._grid.globalsum(outcomes.reshape(-1))
        return [(int(iterations), float(residual)) for iterations, residual in outcomes]
