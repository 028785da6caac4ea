"""The GPT engine beside the plain script that a user of GPT would write. GPT's interpreter imports this.

Every solve is done twice in a row: by the script, and then by the engine, to the true residual that the script has
reached. Times are of the CPU, summed over threads and ranks.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import workloads

from radlep.engines.interface import Exact, Propagator, Sloppy, Solution, Stop
from radlep.errors import RadlepError
from radlep.measure import solving
from radlep.measure.flavours import Quark
from radlep.measure.joint import JointMeasurement
from radlep.physics.actions import Mobius, Smearing


@dataclass
class Race:
    """Of the script and of the engine."""

    seconds: np.ndarray = field(default_factory=lambda: np.zeros(2))
    residual: float = 0.0
    """Of the last solve."""
    set_up: float = 0.0
    """The engine's, which a whole configuration shares."""

    def timed(self, engine: Any, runner: int, work: Callable[[], Any]) -> Any:
        workloads.total(engine, 0)
        start, result = time.process_time(), work()
        self.seconds[runner] += workloads.total(engine, time.process_time() - start)
        return result


class Script:
    """CG on `eo2_ne` in single precision, one column after another, with a defect correction for exact solves."""

    def __init__(self, engine: Any, action: Mobius) -> None:
        from radlep.engines.gpt.library import g

        g.default.set_verbose("defect_correcting", False)
        self._g, self._columns = g, engine._columns
        parameters = {name: getattr(action, name) for name in ("mass", "M5", "b", "c", "Ls")}
        self._dirac = g.qcd.fermion.mobius(engine._links(action.stout), **parameters, boundary_phases=[1, 1, 1, -1])

    def solve(
        self, source: Propagator, stop: Stop, timed: Callable[[Callable[[], Any]], Any]
    ) -> tuple[Propagator, float]:
        """With the geometric mean of the columns' true residuals, which is not timed."""
        g, dirac, inverter = self._g, self._dirac, self._g.algorithms.inverter
        if isinstance(stop, Exact):  # two runs come near the tolerance, and a third is not asked for
            cg = inverter.cg(eps=0.1 * math.sqrt(stop.tolerance), maxiter=stop.max_iterations)
        else:
            cg = inverter.cg(eps=1e-15, maxiter=stop.iterations)
        solver = inverter.preconditioned(g.qcd.fermion.preconditioner.eo2_ne(), cg)
        solver = inverter.mixed_precision(solver, g.single, g.double)
        if isinstance(stop, Exact):
            solver = inverter.defect_correcting(solver, eps=stop.tolerance, maxiter=2)
        inverse, residuals = solver(dirac), []
        for column in timed(partial(self._columns.load, source)):
            if g.norm2(column):
                side = timed(partial(dirac.ImportPhysicalFermionSource, column))
                psi = timed(partial(inverse, side))
                timed(partial(dirac.ExportPhysicalFermionSolution, column, psi))
                residuals.append(math.sqrt(g.norm2(dirac * psi - side) / g.norm2(side)))
        return timed(self._columns.propagator), float(np.exp(np.mean(np.log(residuals))))


def _both(engine: Any, race: Race, script: Script, stop: Stop, source: Propagator, ours: Callable) -> Solution:
    theirs, race.residual = script.solve(source, stop, partial(race.timed, engine, 0))
    equal = Exact(race.residual, None, stop.max_iterations)
    if isinstance(stop, Sloppy):
        equal = Sloppy(tolerance=race.residual, preconditioner="weighted")
    solution = race.timed(engine, 1, partial(ours, source, equal))
    difference, size = (workloads.total(engine, np.linalg.norm(x) ** 2) for x in (solution.propagator - theirs, theirs))
    if isinstance(stop, Exact) and not difference <= 1e-8 * size:
        raise RadlepError(f"The script's and the engine's propagators differ by {math.sqrt(difference / size):.1e}.")
    return solution


class _SideBySide:
    """An engine that gives each solve and smearing to both."""

    def __init__(self, engine: Any) -> None:
        self._engine, self.race, self.seconds_within = engine, Race(), 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._engine, name)

    def _apart(self, work: Callable, *arguments: Any) -> Any:
        start, result = time.process_time(), work(*arguments)
        self.seconds_within += time.process_time() - start
        return result

    def solver(self, action: Mobius, *_: Any) -> Any:
        script, ours = self._apart(lambda: (Script(self._engine, action), self._engine.solver(action)))

        def solve(source: Propagator, stop: Stop) -> Solution:
            return self._apart(_both, self._engine, self.race, script, stop, source, ours.solve)

        return SimpleNamespace(solve=solve)

    def smear(self, propagator: Propagator, smearing: Smearing) -> Propagator:
        from radlep.engines.gpt.library import g

        def by_script() -> Propagator:
            gauss = g.create.smear.gauss(self._links(None), sigma=smearing.sigma, steps=smearing.steps)
            for column in self._columns.load(propagator):
                column @= gauss(column)
            return self._columns.propagator()

        self._apart(self.race.timed, self._engine, 0, by_script)
        return self._apart(self.race.timed, self._engine, 1, partial(self._engine.smear, propagator, smearing))


def whole_source(job: solving.Job, exact: bool, engine: Any) -> Race:
    """One sample. The script is given radlep's sources, traces and files, and both are charged for them."""
    tasks = JointMeasurement((job.measurement,)).tasks()
    both, start = _SideBySide(engine), time.process_time()
    solving.solve_and_store([job], {each: tasks[each] for each in tasks if each.exact == exact}, both)
    both.race.seconds += workloads.total(engine, time.process_time() - start - both.seconds_within)
    return both.race


def light_quark(quark: Quark, columns: int, engine: Any) -> Race:
    """An exact solve of a point source's first columns, which the engine does as `quark` says."""
    race, solvers, source = Race(), solving.Solvers(engine, "the benchmark"), workloads.point_source(engine, columns)
    race.timed(engine, 1, lambda: solvers.solve(quark, source, stop=Exact(0.5)))
    race = Race(set_up=race.seconds[1])
    _both(
        engine,
        race,
        Script(engine, quark.action),
        quark.exact,
        source,
        lambda *given: solvers.solve(quark, given[0], stop=given[1]),
    )
    return race
