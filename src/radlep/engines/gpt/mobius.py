"""A Möbius quark's propagator: runs of CG in single precision, corrected and checked in double precision."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from radlep.engines.gpt import madwf
from radlep.engines.gpt.compressed import compressed_inverse
from radlep.engines.gpt.defects import Column, refine
from radlep.engines.gpt.fields import Field, converted
from radlep.engines.gpt.library import g
from radlep.engines.gpt.mobius_cg import RELIABLE, Inverse, Run
from radlep.engines.gpt.modes import low_inverse
from radlep.engines.gpt.solver import ANTIPERIODIC_IN_TIME, GptSolver, Result, Shared
from radlep.engines.interface import (
    Deflation,
    Exact,
    NotConverged,
    Preconditioner,
    Propagator,
    Sloppy,
    Solution,
    Stop,
)
from radlep.physics.actions import Mobius

DEEPEST = 1e-15
"""CG's own residual stops here, well before it underflows."""
MOST_RUNS = 20
HEAVY = 0.5
"""From this mass on, the weights cost more time than their fewer iterations save."""


def _operator(links: list[Field], action: Mobius) -> Any:
    parameters: dict[str, Any] = {name: float(getattr(action, name)) for name in ("mass", "M5", "b", "c")}
    parameters["boundary_phases"] = ANTIPERIODIC_IN_TIME
    if action.omega:
        return g.qcd.fermion.zmobius(links, **parameters, omega=[complex(*parts) for parts in action.omega])
    return g.qcd.fermion.mobius(links, **parameters, Ls=action.Ls)


class MobiusSolver(GptSolver):
    """Implements `radlep.engines.interface.MadwfSolver`."""

    def __init__(
        self, shared: Shared, links: list[Field], action: Mobius, deflation: Deflation | None, scratch: Path | None
    ) -> None:
        super().__init__(shared, _operator(g.convert(links, g.single), action), deflation)
        self._links, self._action = links, action
        self._inverses: dict[Preconditioner, Inverse] = {}
        self._form_of_modes = deflation and (deflation.preconditioner or "eo2")
        if deflation is not None:
            inverse = self._inverse()
            given = inverse.system.normal, self._single.F_grid, deflation, scratch
            inverse.low_inverse = compressed_inverse(action, *given) if deflation.compression else low_inverse(*given)

    @cached_property
    def _double(self) -> Any:
        return _operator(self._links, self._action)

    @cached_property
    def _pauli_villars(self) -> Inverse:
        operator, groups = self._single.modified(mass=1.0), self._shared.groups
        return Inverse(operator, groups.operator(operator), "eo2", groups)

    def _inverse(self, wanted: Preconditioner | None = None) -> Inverse:
        """Low modes belong to one form, which then serves all solves."""
        fastest: Preconditioner = "weighted" if self._action.mass < HEAVY or self._action.omega else "eo2"
        if (form := self._form_of_modes or wanted or fastest) not in self._inverses:
            self._inverses[form] = Inverse(self._single, self._iterated, form, self._shared.groups)
        return self._inverses[form]

    def solve_through(self, cheaper: "MobiusSolver", source: Propagator, stop: Stop) -> Solution:
        if isinstance(stop, Sloppy):
            return self.solve(source, stop)
        return self._by_columns(source, partial(self._exact, stop=stop, cheaper=cheaper), cheaper.columns_at_once)

    def _solve(self, sources: Sequence[Field], stop: Stop) -> Iterator[Result]:
        return self._exact(sources, stop) if isinstance(stop, Exact) else self._sloppy(sources, stop)

    def _exact(self, sources: Sequence[Field], stop: Exact, cheaper: "MobiusSolver | None" = None) -> Iterator[Result]:
        dirac = self._double
        columns = [Column(dirac, dirac.ImportPhysicalFermionSource(source), stop) for source in sources]
        if self._user_inverter:
            self._user_inverter.improve(columns)
        if cheaper:
            inverses = self._pauli_villars, cheaper._inverse()
            refine(columns, partial(madwf.corrections, self._action.mass, *inverses), "MADWF")
        self._finish(columns)
        for column in columns:
            yield dirac.ExportPhysicalFermionSolution(column.psi), column.iterations, column.residual

    def _run_for(self, column: Column, direction: Field | None) -> Run:
        # Distant slices may need less than the rounding error near the source. One long run gets there, as the errors
        # of single precision fall off with distance too.
        fall = max(column.fall, RELIABLE if RELIABLE * column.norm > column.rounding else DEEPEST)
        return Run(column.take_defect(self._single.F_grid), fall, column.steps_left, direction)

    def _finish(self, columns: Sequence[Column]) -> None:
        directions: dict[Column, Field] = {}
        for count in range(MOST_RUNS + 1):
            pending = [column for column in columns if column.missed]
            for column in pending:
                if column.missed and (count == MOST_RUNS or column.steps_left <= 0 or not math.isfinite(column.norm)):
                    raise NotConverged(*column.missed, column.iterations)
            if not pending:
                return
            runs = [self._run_for(column, directions.pop(column, None)) for column in pending]
            for column, run, (psi, iterations, fall) in zip(pending, runs, self._inverse()(runs), strict=True):
                column.add(psi, iterations)
                # Where CG's residual was still the true one, a restart would waste what it has learnt of the spectrum.
                if column.missed and not self._form_of_modes and column.last_fall <= 1.5 * fall:
                    directions[column] = run.direction
            del runs

    def _sloppy(self, sources: Sequence[Field], stop: Sloppy) -> Iterator[Result]:
        single, tolerance = self._single, max(stop.tolerance or 0.0, DEEPEST)
        imported = (single.ImportPhysicalFermionSource(converted(source, single.U_grid)) for source in sources)
        runs = [Run(source, tolerance, stop.iterations or stop.max_iterations) for source in imported]
        plain = stop.preconditioner is None and self._form_of_modes in (None, "eo2")
        results = self._inverse(stop.preconditioner or "eo2")(runs, plain)
        for source, (psi, iterations, residual) in zip(sources, results, strict=True):
            if not math.isfinite(residual) or (
                not stop.iterations and iterations == stop.max_iterations and residual > tolerance
            ):
                raise NotConverged(residual, tolerance, iterations)
            yield converted(single.ExportPhysicalFermionSolution(psi), source.grid), iterations, residual
