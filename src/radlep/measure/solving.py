"""Runs the solves of one configuration on an engine, and stores each piece as soon as it is measured."""

import dataclasses
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from radlep.core.errors import RadlepError
from radlep.engines.interface import Engine, NotConverged, Propagator, Solution, Solver, Stop
from radlep.measure.joint import JointMeasurement, Step, Tasks, wanted_after
from radlep.measure.keys import digest, hashed_fields
from radlep.measure.methods import Piece
from radlep.measure.propagators import Pool, Propagators
from radlep.measure.schedule import Measurement, Operator, Quark, Sample
from radlep.measure.sources import Source, draw_source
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
    """The flavours' solvers on one gauge field. Each is set up, low modes and all, when first needed."""

    def __init__(
        self,
        engine: Engine,
        quarks: Sequence[Quark],
        place: str,
        scratch: Callable[[Operator], Path | None] = lambda _: None,
    ) -> None:
        self.engine, self.quarks, self.place, self._scratch = engine, quarks, place, scratch
        self.count = 0
        self._made: dict[Operator, Solver] = {}

    def _solver(self, operator: Operator) -> Solver:
        if operator not in self._made:
            self._made[operator] = self.engine.solver(*operator, self._scratch(operator))
        return self._made[operator]

    def solve(self, flavour: int, right_hand_side: Propagator, stop: Stop, exact: bool = True) -> Solution:
        """With the operator of the exact samples, or that of the sloppy ones."""
        quark = self.quarks[flavour]
        self.count += 1
        try:
            return self._solver(quark.operator(exact)).solve(right_hand_side, stop)
        except NotConverged as error:
            raise RadlepError(
                f"{self.place}: a solve for flavour {quark.name} did not converge: {error}. {_cure(quark, exact)}; "
                "the sources finished so far are kept."
            ) from None

    def propagators(
        self, source: Source, exact: bool, quarks: Sequence[Quark] = (), pool: Pool | None = None
    ) -> Propagators:
        """Of the meson that has these of `self.quarks` as its legs. By default it has all of them."""
        legs = quarks or self.quarks

        def solve(leg: int, right_hand_side: Propagator) -> Solution:
            return self.solve(self.quarks.index(legs[leg]), right_hand_side, legs[leg].stop(exact), exact)

        return Propagators(self.engine, source, tuple(quark.line(exact) for quark in legs), solve, pool)


def measure_steps(mesons: Sequence[Propagators], steps: Sequence[Step]) -> Iterator[Traces]:
    """Each step in turn, from its meson's propagators. One is dropped once no later step needs it."""
    for step, wanted_later in zip(steps, wanted_after(steps), strict=True):
        propagators = mesons[step.meson]
        propagators.pool.wanted_later = wanted_later
        arrays = step.piece.measure(propagators)
        propagators.pool.drop_unwanted()
        solves = {recipe.name: dataclasses.asdict(propagators.record(recipe)) for recipe in step.recipes}
        yield Traces(arrays, solves, propagators.engine.versions)


def measure_pieces(propagators: Propagators, pieces: Sequence[Piece]) -> Iterator[Traces]:
    """`measure_steps` for one meson."""
    return measure_steps([propagators], [Step(0, piece, propagators.lines) for piece in pieces])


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
        """The scratch folder of an operator's low modes; None if the campaign keeps none."""
        key = digest([self.field, self.measurement.engine, *map(hashed_fields, operator)])
        return None if self.scratch is None else self.scratch / f"{self.configuration}-{key}"


def file_name(sample: Sample, piece: Piece) -> str:
    """Of a piece within its `Job.folder`. A long name ends in a digest."""
    name = piece.name if len(piece.name) < 150 else f"{piece.name[:100]}.{digest(piece.name)}"
    return f"{sample.kind}-{sample.index:04d}.{name}.h5"


def run_jointly(jobs: Sequence[Job], tasks: Tasks, engine: Engine) -> None:
    """Solve, reduce and store. Every rank calls it, and the leader writes.

    Parameters
    ----------
    jobs
        Each meson's measurement and its place in the store, on one gauge field.
    tasks
        The part of `JointMeasurement.tasks` that the store lacks.
    engine
        It holds that gauge field.
    """
    joint, first = JointMeasurement(tuple(job.measurement for job in jobs)), jobs[0]
    solvers = Solvers(engine, joint.quarks, f"configuration {first.configuration}", first.low_modes)
    for done, (sample, steps) in enumerate(tasks.items(), 1):
        start, pool = time.perf_counter(), Pool()
        source = draw_source(first.measurement.seed, first.configuration, sample.kind, sample.index, joint.lattice)
        mesons = [solvers.propagators(source, sample.exact, each.quarks, pool) for each in joint.measurements]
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


def run(job: Job, tasks: Mapping[Sample, Sequence[Piece]], engine: Engine) -> None:
    """`run_jointly` for one meson, with a part of its `Measurement.tasks`."""
    alone = JointMeasurement((job.measurement,))
    run_jointly([job], {sample: alone.steps(sample.exact, [pieces]) for sample, pieces in tasks.items()}, engine)
