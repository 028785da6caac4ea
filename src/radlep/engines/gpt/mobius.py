"""A Möbius quark's propagator: GPT's single-precision CG, corrected and checked in double precision."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from radlep.engines.gpt.fields import Columns, Field
from radlep.engines.gpt.library import g
from radlep.engines.gpt.solver import ANTIPERIODIC_IN_TIME, GptSolver, slice_norms
from radlep.engines.interface import Deflation, Exact, NotConverged, Sloppy, Stop
from radlep.physics.actions import Mobius

RELIABLE = 1e-6
"""The fall of the true residual that one run in single precision can deliver."""
DEEPEST = 1e-15
"""CG's own residual stops here, well before it underflows."""
ROUNDING = 1e-15
"""Below this fraction of |ψ|, a true residual is the rounding error of the sites near the source."""
MARGIN = 0.2
"""CG watches the normal equation's residual, which falls further than the true one. A further run would cost more."""
MOST_RUNS = 20


@dataclass(frozen=True)
class _Run:
    """One CG run that is asked for: a five-dimensional source of about unit norm, and where to stop."""

    source: Field
    tolerance: float
    iterations: int


class _Correction:
    """One column's defect correction: ψ in double precision, and what it still needs."""

    def __init__(self, dirac: Any, source: Field, stop: Exact) -> None:
        self._dirac, self._stop = dirac, stop
        self._source = dirac.ImportPhysicalFermionSource(source)
        self._source_norm = self._norm = math.sqrt(g.norm2(self._source))
        self.psi = g.lattice(self._source)
        self.psi[:] = 0
        self.iterations = self._runs = 0
        self.residual = 1.0

    def next_run(self, single_grid: Any) -> _Run | None:
        """The run that corrects the true residual, or None if that meets both tolerances."""
        stop, defect = self._stop, self._source
        goal, rounding, missed = stop.tolerance * self._source_norm, 0.0, None
        if self._runs:
            defect = self._dirac(self.psi)
            g.axpy(defect, -1.0, defect, self._source)
            defects = slice_norms(defect)
            self._norm = float(np.linalg.norm(defects))
            if stop.slice_tolerance is not None:
                psi = slice_norms(self.psi)
                rounding = ROUNDING * float(np.linalg.norm(psi))
                worst = float(np.max(defects / np.maximum(psi, np.maximum(defects, np.finfo(float).tiny))))
                missed = None if worst <= stop.slice_tolerance else (worst, stop.slice_tolerance)
                # A run spreads its residual about evenly over the slices, and the faintest one has to bear its share.
                goal = min(goal, stop.slice_tolerance * psi.min() * math.sqrt(len(psi)))
        norm = self._norm
        self.residual = norm / self._source_norm
        if not self.residual <= stop.tolerance:
            missed = self.residual, stop.tolerance
        if not missed:
            return None
        if self.iterations >= stop.max_iterations or self._runs == MOST_RUNS or not math.isfinite(norm):
            raise NotConverged(*missed, self.iterations)
        # Distant slices may need less than the rounding error near the source. One long run gets there, as the errors
        # of single precision fall off with distance too.
        tolerance = max(MARGIN * min(goal / norm, 1), RELIABLE if RELIABLE * norm > rounding else DEEPEST)
        source = g.convert(g.vspincolor(single_grid), defect)
        source /= norm
        return _Run(source, tolerance, stop.max_iterations - self.iterations)

    def add(self, correction: Field, iterations: int) -> None:
        g.axpy(self.psi, self._norm, g.convert(g.lattice(self.psi), correction), self.psi)
        self.iterations += iterations
        self._runs += 1


class MobiusSolver(GptSolver):
    def __init__(
        self, columns: Columns, links: list[Field], action: Mobius, deflation: Deflation | None, scratch: Path | None
    ) -> None:
        parameters = {name: float(getattr(action, name)) for name in ("mass", "M5", "b", "c")}
        operator = g.qcd.fermion.mobius(links, **parameters, Ls=action.Ls, boundary_phases=ANTIPERIODIC_IN_TIME)
        super().__init__(columns, operator, deflation, scratch)

    def _solve(self, sources: Sequence[Field], stop: Stop) -> Iterator[tuple[Field, int, float]]:
        return self._exact(sources, stop) if isinstance(stop, Exact) else self._sloppy(sources, stop)

    def _exact(self, sources: Sequence[Field], stop: Exact) -> Iterator[tuple[Field, int, float]]:
        pending = columns = [_Correction(self._double, source, stop) for source in sources]
        while runs := {column: run for column in pending if (run := column.next_run(self._single.F_grid))}:
            pending = list(runs)
            for column, (correction, iterations, _) in zip(pending, self._invert(list(runs.values())), strict=True):
                column.add(correction, iterations)
            runs.clear()
        for column in columns:
            yield self._double.ExportPhysicalFermionSolution(column.psi), column.iterations, column.residual

    def _sloppy(self, sources: Sequence[Field], stop: Sloppy) -> Iterator[tuple[Field, int, float]]:
        single, tolerance = self._single, max(stop.tolerance or 0.0, DEEPEST)
        imported = (single.ImportPhysicalFermionSource(g.convert(g.vspincolor(single.U_grid), x)) for x in sources)
        runs = [_Run(source, tolerance, stop.iterations or stop.max_iterations) for source in imported]
        for source, (psi, iterations, residual) in zip(sources, self._invert(runs), strict=True):
            if not math.isfinite(residual) or (
                not stop.iterations and iterations == stop.max_iterations and residual > tolerance
            ):
                raise NotConverged(residual, tolerance, iterations)
            yield g.convert(g.lattice(source), single.ExportPhysicalFermionSolution(psi)), iterations, residual

    def _invert(self, runs: Sequence[_Run]) -> Iterator[tuple[Field, int, float]]:
        """M⁻¹ in single precision: for each run the solution, the iterations and CG's own relative residual."""
        even_odd = self._even_odd
        sides = [even_odd.R(run.source) for run in runs]
        for run, side, odd in zip(runs, sides, self._guesses(sides), strict=True):
            cg = g.algorithms.inverter.cg(eps=run.tolerance, maxiter=run.iterations)
            cg(even_odd.Mpc)(odd, side)
            psi = even_odd.L(odd)
            g.axpy(psi, 1.0, even_odd.S(run.source), psi)
            yield psi, len(cg.history), math.sqrt(cg.history[-1] / g.norm2(side))
