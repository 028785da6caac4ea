"""Times a campaign's solves on a real gauge field, and scales the times to a whole configuration."""

import logging
import time
from dataclasses import dataclass, replace

import numpy as np

from radlep.engines.interface import Engine, Propagator, Sloppy, Stop
from radlep.measure.propagators import Propagators
from radlep.measure.schedule import Measurement, Sample, solves_by_leg
from radlep.measure.solving import Solvers, measure_pieces
from radlep.measure.sources import Frame, draw_source

_COLUMNS = 12
_TIMED_ITERATIONS = 40
_LANCZOS_STEPS = 375
"""Applications of the normal operator for each low mode. This is assumed, since the Lanczos takes too long to time."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SolveTiming:
    """Of one flavour. Times are in seconds, for twelve columns."""

    fixed: float
    per_iteration: float
    exact_iterations: int
    sloppy_iterations: int
    """Both are those of one column, without deflation."""

    def seconds(self, exact: bool) -> float:
        return self.fixed + self.per_iteration * (self.exact_iterations if exact else self.sloppy_iterations)


@dataclass(frozen=True)
class Timing:
    plaquette: float
    """As the engine finds it, over all its ranks."""
    solves: tuple[SolveTiming, ...]
    """By leg."""
    beside_solve: float
    """The seconds of smearing, traces and copies that go with each solve."""

    def seconds(self, measurement: Measurement) -> dict[str, float]:
        """Of one configuration, by kind of work."""
        seconds: dict[str, float] = {}
        for sample, pieces in measurement.tasks().items():
            name = f"{'exact' if sample.exact else 'sloppy'} {sample.kind} sources"
            for count, solve in zip(solves_by_leg(pieces), self.solves, strict=True):
                seconds[name] = seconds.get(name, 0) + count * (solve.seconds(sample.exact) + self.beside_solve)
        distinct = {(q.action, q.deflation): solve for q, solve in zip(measurement.quarks, self.solves, strict=True)}
        steps = sum(low.modes * solve.per_iteration for (_, low), solve in distinct.items() if low)
        return seconds | ({"low modes": steps * _LANCZOS_STEPS / _COLUMNS} if steps else {})


def _point_source(frame: Frame, columns: int) -> Propagator:
    unit = np.diag(np.arange(_COLUMNS) < columns).reshape(4, 3, 4, 3).transpose(0, 2, 1, 3)
    source = np.zeros((*frame.block.shape, 4, 4, 3, 3), complex)
    source[frame.times == 0] = np.multiply.outer(frame.profile, unit)
    return source


def _time_solve(solvers: Solvers, leg: int, frame: Frame) -> SolveTiming:
    quark = solvers.quarks[leg]

    def solved(stop: Stop, columns: int) -> tuple[float, int]:
        source, start = _point_source(frame, columns), time.perf_counter()
        iterations = solvers.solve(leg, source, stop).iterations
        return time.perf_counter() - start, iterations

    _, exact = solved(quark.exact, 1)
    sloppy = exact if quark.sloppy is None else solved(quark.sloppy, 1)[1]
    (brief, few), (long, many) = (solved(Sloppy(iterations), _COLUMNS) for iterations in (1, _TIMED_ITERATIONS))
    # Noise may hide the difference on a tiny lattice, and half of the longer solve is then counted.
    per_iteration = max(long - brief, long / 2) * _COLUMNS / max(many - few, 1)
    log.info("flavour %s: %.3g s for an iteration, %d iterations for an exact solve", quark.name, per_iteration, exact)
    return SolveTiming(max(brief - per_iteration, 0), per_iteration, exact, sloppy)


def time_solves(measurement: Measurement, configuration: str, engine: Engine) -> Timing:
    """For each flavour, solve one column exactly and time a short solve; then time the rest of a point source."""
    quarks = [replace(quark, deflation=None) for quark in measurement.quarks]
    solvers = Solvers(engine, quarks, f"configuration {configuration}")
    source = draw_source(measurement.seed, configuration, "point", 0, measurement.lattice)
    solves = tuple(_time_solve(solvers, leg, Frame(engine.block, source)) for leg in range(len(quarks)))

    smearings = tuple(quark.smearing for quark in quarks)
    propagators = Propagators(engine, source, smearings, lambda leg, given: solvers.solve(leg, given, Sloppy(1)))
    start = time.perf_counter()
    for _ in measure_pieces(propagators, measurement.tasks()[Sample("point", 0, exact=True)]):
        pass
    beside = (time.perf_counter() - start - propagators.seconds_in_solves) / len(propagators.solves)
    return Timing(engine.plaquette(None), solves, beside)
