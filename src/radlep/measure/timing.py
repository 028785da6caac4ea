"""Times a campaign's solves on a real gauge field, and scales the times to a whole configuration."""

import logging
import time
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from radlep.engines.builtin.ssor import takes_ssor
from radlep.engines.interface import Engine, Propagator, Sloppy, Solution, Stop
from radlep.measure.flavours import Quark, lines_of
from radlep.measure.joint import JointMeasurement, Tasks
from radlep.measure.propagators import Pool, Propagators
from radlep.measure.schedule import Sample
from radlep.measure.solving import Solvers, measure_steps
from radlep.measure.sources import Frame

_COLUMNS = 12
_TIMED_ITERATIONS = 40
_LANCZOS_STEPS = 375
"""Applications of the normal operator for each low mode. This is assumed, since the Lanczos takes too long to time."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SolveTiming:
    """Of one flavour's exact or sloppy solves. Times are in seconds, for twelve columns."""

    fixed: float
    per_iteration: float
    iterations: int
    """Of one column, without deflation."""

    @property
    def seconds(self) -> float:
        return self.fixed + self.per_iteration * self.iterations


@dataclass(frozen=True)
class Timing:
    plaquette: float
    """As the engine finds it, over all its ranks."""
    solves: tuple[dict[bool, SolveTiming], ...]
    """By `JointMeasurement.quarks`, and then for exact (True) and sloppy samples."""
    beside_solve: float
    """The seconds of smearing, traces and copies that go with each solve."""

    def seconds(self, measurement: JointMeasurement, tasks: Tasks | None = None) -> dict[str, float]:
        """Of one configuration, or of some of its tasks, by kind of work."""
        seconds: dict[str, float] = {}
        of_quark = dict(zip(measurement.quarks, self.solves, strict=True))
        for sample, steps in (tasks or measurement.tasks()).items():
            name = f"{'exact' if sample.exact else 'sloppy'} {sample.kind} sources"
            for quark in measurement.solved(steps):
                seconds[name] = seconds.get(name, 0) + of_quark[quark][sample.exact].seconds + self.beside_solve
        step = {
            each.operator(exact): solve[exact].per_iteration
            for quark, solve in of_quark.items()
            for each, exact in product((quark, quark.partner), solve)
        }
        lanczos = sum(each.deflation.modes * step[each] for each in measurement.operators if each.deflation)
        return seconds | ({"low modes": lanczos * _LANCZOS_STEPS / _COLUMNS} if lanczos else {})


def _point_source(frame: Frame, columns: int) -> Propagator:
    unit = np.diag(np.arange(_COLUMNS) < columns).reshape(4, 3, 4, 3).transpose(0, 2, 1, 3)
    source = np.zeros((*frame.block.shape, 4, 4, 3, 3), complex)
    source[frame.times == 0] = np.multiply.outer(frame.profile, unit)
    return source


def _time_solve(solvers: Solvers, quark: Quark, frame: Frame, own_solver: bool) -> dict[bool, SolveTiming]:
    def solved(stop: Stop, columns: int, exact: bool) -> tuple[float, int]:
        source, start = _point_source(frame, columns), time.perf_counter()
        iterations = solvers.solve(quark, source, exact, stop).iterations
        return time.perf_counter() - start, iterations

    ssor = {exact: takes_ssor(quark.action, quark.stop(exact)) for exact in (True, False)}

    def timed(exact: bool) -> SolveTiming:
        _, iterations = solved(quark.stop(exact), 1, exact)
        form = "weighted" if exact or not quark.sloppy else quark.sloppy.preconditioner
        stops = (Sloppy(count, preconditioner=form, ssor=ssor[exact]) for count in (1, _TIMED_ITERATIONS))
        (brief, few), (long, many) = (solved(stop, _COLUMNS, exact) for stop in stops)
        # Noise may hide the difference on a tiny lattice, and half of the longer solve is then counted.
        per_iteration = max(long - brief, long / 2) * _COLUMNS / max(many - few, 1)
        log.info(
            "flavour %s: %.3g s for an iteration, %d iterations for a solve", quark.name, per_iteration, iterations
        )
        return SolveTiming(max(brief - per_iteration, 0), per_iteration, iterations)

    exact = counted = timed(True)
    if own_solver:  # its iterations are not known, and its set-up is over by now
        exact = SolveTiming(_COLUMNS * solved(quark.exact, 1, True)[0], counted.per_iteration, 0)
    if quark.sloppy_action or ssor[True] != ssor[False]:
        return {True: exact, False: timed(False)}
    sloppy = replace(counted, iterations=solved(quark.sloppy, 1, False)[1]) if quark.sloppy else exact
    return {True: exact, False: sloppy}


def _undeflated(quark: Quark) -> Quark:
    return replace(quark, deflation=None, exact_deflation=None, madwf=False)


def time_solves(measurement: JointMeasurement, configuration: str, engine: Engine, own_solver: bool = False) -> Timing:
    """For each flavour, solve one column exactly and time a short solve; then time the rest of a point source."""
    solvers, pool = Solvers(engine, f"configuration {configuration}"), Pool()
    source = measurement.measurements[0].source(configuration, Sample("point", 0, exact=True))
    solves = tuple(
        _time_solve(solvers, _undeflated(quark), Frame(engine.block, source), own_solver)
        for quark in measurement.quarks
    )

    def briefly(quark: Quark, given: Propagator) -> Solution:
        return solvers.solve(_undeflated(quark), given, stop=Sloppy(1))

    lines = (lines_of(meson.quarks, exact=True) for meson in measurement.measurements)
    propagators = [Propagators(engine, source, own, briefly, pool) for own in lines]
    start = time.perf_counter()
    for _ in measure_steps(propagators, measurement.tasks()[Sample("point", 0, exact=True)]):
        pass
    beside = (time.perf_counter() - start - pool.seconds_in_solves) / len(pool.solves)
    return Timing(engine.plaquette(None), solves, beside)
