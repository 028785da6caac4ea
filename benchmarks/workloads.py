"""What against_gpt.py has each engine do. GPT's interpreter imports this too, so it needs only numpy and h5py."""

import math
import os
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from radlep.engines.interface import Deflation, Engine, Exact, Propagator, Sloppy, Solution, Solver, Stop
from radlep.measure import solving
from radlep.measure.joint import JointMeasurement
from radlep.physics.actions import Action, Clover

CPU_TIME = "RADLEP_BENCH_CPU_TIME"
"""Where this variable is set, all times are those of the process on the CPU."""


def clock() -> float:
    return time.process_time() if CPU_TIME in os.environ else time.perf_counter()


@dataclass(frozen=True)
class TimedPropagator:
    seconds: float
    iterations: int
    residual: float
    norm: float
    """To show that both engines solved the same problem."""
    cpu_seconds: float = 0.0
    """Summed over threads and ranks."""
    method: str = ""


@dataclass(frozen=True)
class TimedSource:
    seconds: float
    seconds_in_solves: float
    peak_bytes: float
    cpu_seconds: float


def total(engine: Engine, value: float) -> float:
    """The sum over ranks, which also makes them wait for each other."""
    return float(engine.global_sum(np.array([value], complex))[0].real)


def _peak_bytes(engine: Engine) -> float:
    """Of resident memory, summed over ranks. getrusage would count the parent process's peak as well."""
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return total(engine, 1024 * int(kilobytes))


def point_source(engine: Engine, columns: int) -> Propagator:
    source = np.zeros((*engine.block.shape, 4, 4, 3, 3), complex)
    if not any(engine.block.offset):
        for spin, colour in list(np.ndindex(4, 3))[:columns]:
            source[0, 0, 0, 0, spin, spin, colour, colour] = 1
    return source


def _timed(engine: Engine, solver: Solver, source: Propagator, stop: Stop) -> tuple[float, Solution]:
    total(engine, 0)
    start = clock()
    solution = solver.solve(source, stop)
    return clock() - start, solution


def iteration_seconds(action: Action, engine: Engine) -> float:
    """For choosing among ways to run GPT: the time of a short solve of one column, per iteration."""
    solver, source, iterations = engine.solver(action), point_source(engine, 1), 20
    return min(_timed(engine, solver, source, Sloppy(iterations))[0] for _ in range(3)) / iterations


def iterations_in_turn(actions: Sequence[Action], rounds: int, engine: Engine) -> np.ndarray:
    """CPU seconds of one iteration on twelve columns, without what a solve spends once. Axes: action, round."""
    solvers, source = [engine.solver(action) for action in actions], point_source(engine, 12)

    def seconds(solver: Solver, iterations: int) -> float:
        start = time.process_time()
        solver.solve(source, Sloppy(iterations))
        return time.process_time() - start

    # After fewer iterations, BiCGStab's residual can still be above its start, and the solve would begin anew with CG.
    return np.transpose([[(seconds(each, 20) - seconds(each, 10)) / 10 for each in solvers] for _ in range(rounds)])


def propagator(action: Action, stop: Stop, engine: Engine, deflation: Deflation | None = None) -> TimedPropagator:
    solver, source = engine.solver(action, deflation), point_source(engine, 12)
    solver.solve(source, Sloppy(iterations=1))  # a campaign gets its working memory once, and not for each solve
    start = time.process_time()
    seconds, solution = _timed(engine, solver, source, stop)
    cpu = total(engine, time.process_time() - start)
    norm = np.sqrt(total(engine, np.linalg.norm(solution.propagator) ** 2))
    return TimedPropagator(seconds, solution.iterations, solution.residual, norm, cpu)


def best_clover_of_gpt(action: Clover, tolerance: float, engine: Any) -> TimedPropagator:
    """GPT's own solvers, with nothing of radlep around them. Each tries one column, and the fastest does all twelve."""
    from radlep.engines.gpt.library import g

    g.default.push_verbose("defect_correcting", False)
    inverter, schur = g.algorithms.inverter, g.qcd.fermion.preconditioner
    parameters = {"mass": action.mass, "cp": action.c_sw, "zeta": action.zeta, "boundary_phases": [1, 1, 1, -1]}
    dirac = g.qcd.fermion.rhq_columbia(engine._links(action.stout), **parameters)
    inner = {"eps": 0.7 * math.sqrt(tolerance), "maxiter": 2000}  # two runs reach the tolerance
    methods = {
        "BiCGStab, eo1": (schur.eo1(), inverter.bicgstab(**inner)),
        "BiCGStab, eo2": (schur.eo2(), inverter.bicgstab(**inner)),
        "CG, eo2_ne": (schur.eo2_ne(), inverter.cg(**inner)),
        "FGCR, eo2": (schur.eo2(), inverter.fgcr(**inner, restartlen=8, checkres=False)),
        "FGMRES, eo2": (schur.eo2(), inverter.fgmres(**inner, restartlen=8, checkres=False)),
        "MR, eo2": (schur.eo2(), inverter.mr(**inner, relax=1.0)),
    }
    sources = engine._columns.load(point_source(engine, 12))

    def timed(name: str, columns: list[Any]) -> TimedPropagator:
        methods[name][1].verbose = False
        mixed = inverter.mixed_precision(inverter.preconditioned(*methods[name]), g.single, g.double)
        inverse = inverter.defect_correcting(mixed, eps=tolerance, maxiter=10)(dirac)
        total(engine, 0)
        start, cpu = clock(), time.process_time()
        solutions = [g(inverse * column) for column in columns]
        seconds, cpu = clock() - start, time.process_time() - cpu
        residual = max(g.norm2(dirac * psi - column) ** 0.5 for psi, column in zip(solutions, columns, strict=True))
        norm = math.sqrt(sum(map(g.norm2, solutions)))
        return TimedPropagator(total(engine, seconds) / g.ranks(), 0, residual, norm, total(engine, cpu), name)

    trials = [timed(name, sources[:1]) for name in methods]
    return timed(
        min((each for each in trials if each.residual <= tolerance), key=lambda each: each.cpu_seconds).method, sources
    )


class _Stopwatch:
    """An engine that adds up the time of its solves, and apart from it the set-up that a whole configuration shares."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.in_set_up = self.in_solves = 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._engine, name)

    def solver(self, *arguments: Any) -> Solver:
        start = clock()
        solver, stopwatch = self._engine.solver(*arguments), self
        self.in_set_up += clock() - start

        class Timed:
            def solve(self, source: Propagator, stop: Stop) -> Solution:
                seconds, solution = _timed(stopwatch._engine, solver, source, stop)
                stopwatch.in_solves += seconds
                return solution

        return Timed()


def whole_source(job: solving.Job, exact: bool, engine: Engine) -> TimedSource:
    """One sample through the campaign's own code, from the source to the files of the store."""
    tasks = JointMeasurement((job.measurement,)).tasks()
    stopwatch, start, cpu = _Stopwatch(engine), clock(), time.process_time()
    solving.solve_and_store([job], {each: tasks[each] for each in tasks if each.exact == exact}, stopwatch)
    seconds = clock() - start - stopwatch.in_set_up
    return TimedSource(seconds, stopwatch.in_solves, _peak_bytes(engine), total(engine, time.process_time() - cpu))


def least_peak_bytes(actions: Sequence[Action], stop: Exact, engine: Engine) -> float:
    """A lower bound for a source's peak memory: its solvers and one column of one solve, with no propagator kept."""
    solvers = [engine.solver(action) for action in actions]
    solvers[-1].solve(point_source(engine, 1), stop)
    return _peak_bytes(engine)
