"""Runs the solves of one configuration on an engine, and stores each piece as soon as it is measured."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

from radlep.engines import cevec
from radlep.engines.interface import Engine, MadwfSolver, NotConverged, Propagator, Solution, Solver, Stop
from radlep.errors import RadlepError
from radlep.measure.flavours import Operator, Quark, lines_of
from radlep.measure.joint import Step, Tasks, wanted_after
from radlep.measure.keys import digest, hashed_fields
from radlep.measure.pieces import Piece
from radlep.measure.propagators import Pool, Propagators
from radlep.measure.schedule import Measurement, Sample
from radlep.measure.sources import Source
from radlep.physics.actions import Clover
from radlep.store.traces import Traces, write_traces

log = logging.getLogger(__name__)


def _cure(quark: Quark, exact: bool) -> str:
    more = f"raise flavours.{quark.name}.solver.max_iterations"
    if quark.operator(exact).action != quark.action:
        return f"Check `Ls`, `b` and `c` of flavours.{quark.name}.solver.sloppy, or {more}"
    if not isinstance(quark.action, Clover):
        return f"Check its action, or {more}"
    return (
        "It has stalled, as a clover quark does on an exceptional configuration, where its operator has an almost "
        "zero mode. If other configurations converge, add this one to statistics.drop, and say so with your results. "
        f"If many stall, raise the flavour's mass (lower kappa) or give its action `stout` links. If it was only "
        f"slow, {more}"
    )


class Solvers:
    """The solvers on one gauge field. Each is set up, low modes and all, when first needed."""

    def __init__(self, engine: Engine, place: str, scratch: Callable[[Operator], Path | None] = lambda _: None) -> None:
        self.engine, self.place, self._scratch = engine, place, scratch
        self._made: dict[Operator, Solver] = {}

    def _solver(self, operator: Operator) -> Solver:
        if operator not in self._made:
            self._made[operator] = self.engine.solver(*operator, self._scratch(operator))
        return self._made[operator]

    def solve(self, quark: Quark, source: Propagator, exact: bool = True, stop: Stop | None = None) -> Solution:
        """As in the exact samples or in the sloppy ones, but for a `stop` that is given."""
        stop = stop or quark.stop(exact)
        try:
            solver = self._solver(quark.operator(exact))
            if exact and quark.madwf:
                return cast(MadwfSolver, solver).solve_through(self._solver(quark.operator(False)), source, stop)
            return solver.solve(source, stop)
        except NotConverged as error:
            raise RadlepError(
                f"{self.place}: a solve for flavour {quark.name} did not converge: {error}. {_cure(quark, exact)}; "
                "the sources finished so far are kept."
            ) from None

    def propagators(
        self, source: Source, quarks: Sequence[Quark], exact: bool, pool: Pool | None = None
    ) -> Propagators:
        """Of the meson with these constituents."""
        return Propagators(self.engine, source, lines_of(quarks, exact), partial(self.solve, exact=exact), pool)


def measure_steps(mesons: Sequence[Propagators], steps: Sequence[Step]) -> Iterator[Traces]:
    """Each step in turn, from its meson's propagators. One is dropped once no later step needs it."""
    for step, wanted_later in zip(steps, wanted_after(steps), strict=True):
        propagators, pool = mesons[step.meson], mesons[step.meson].pool
        pool.wanted_later = wanted_later
        arrays = step.piece.measure(propagators)
        pool.drop_unwanted()
        solves = {
            name: {"leg": recipe.constituent} | pool.solves[recipe.identity(step.lines)]
            for name, recipe in step.recipes.items()
        }
        yield Traces(arrays, solves, propagators.engine.versions)


@dataclass(frozen=True)
class Job:
    """The measurement on one gauge field, and its place in the store."""

    measurement: Measurement
    configuration: str
    gauge_file: Path
    field: str
    store: Path
    scratch: Path | None = None

    def folder(self, exact: bool) -> Path:
        """Of the exact or the sloppy traces, named by a digest of all that determines them."""
        key = self.measurement.key(self.configuration, self.field, exact)
        return self.store / self.configuration / f"{'exact' if exact else 'sloppy'}-{digest(key)}"

    def path(self, sample: Sample, piece: Piece) -> Path:
        """The file of one piece of one sample."""
        return self.folder(sample.exact) / file_name(sample, piece)

    def low_modes(self, operator: Operator) -> Path | None:
        """The user's file of an operator's low modes, or their scratch folder; None if the campaign keeps none."""
        if file := cevec.given_file(operator.deflation, self.configuration):
            return file
        key = digest([self.field, self.measurement.engine, *map(hashed_fields, operator)])
        return None if self.scratch is None else self.scratch / f"{self.configuration}-{key}"


def file_name(sample: Sample, piece: Piece) -> str:
    """Of a piece within its `Job.folder`. A long name ends in a digest."""
    name = piece.name if len(piece.name) < 150 else f"{piece.name[:100]}.{digest(piece.name)}"
    return f"{sample.kind}-{sample.index:04d}.{name}.h5"


def solve_and_store(jobs: Sequence[Job], tasks: Tasks, engine: Engine) -> None:
    """Measure a part of `JointMeasurement.tasks`, given each meson's job. All ranks call it; the leader writes."""
    first = jobs[0]
    solvers = Solvers(engine, f"configuration {first.configuration}", first.low_modes)
    for done, (sample, steps) in enumerate(tasks.items(), 1):
        start, pool = time.perf_counter(), Pool()
        source = first.measurement.source(first.configuration, sample)
        mesons = [solvers.propagators(source, job.measurement.quarks, sample.exact, pool) for job in jobs]
        for step, traces in zip(steps, measure_steps(mesons, steps), strict=True):
            if engine.is_leader:
                job = jobs[step.meson]
                key = job.measurement.key(job.configuration, job.field, sample.exact)
                write_traces(job.path(sample, step.piece), traces, key | {"origin": source.origin, "piece": step.piece})
        seconds = time.perf_counter() - start
        log.info(
            "finished %s (%d of %d) in %.1f s, %.0f%% of it in solves",
            *(sample.name, done, len(tasks), seconds, 100 * pool.seconds_in_solves / seconds),
        )
