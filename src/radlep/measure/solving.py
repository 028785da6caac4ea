"""Runs the solves of one configuration on an engine, and stores each piece as soon as it is measured."""

import dataclasses
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from radlep.core.errors import RadlepError
from radlep.engines.interface import Engine, NotConverged, Propagator, Solution, Solver, Stop
from radlep.measure.keys import digest, hashed_fields
from radlep.measure.methods import Piece
from radlep.measure.propagators import Propagators, with_prerequisites
from radlep.measure.schedule import Measurement, Operator, Quark, Sample, solves_of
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
    """Both flavours' solvers on one gauge field. Each is set up, low modes and all, when first needed."""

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

    def solve(self, leg: int, right_hand_side: Propagator, stop: Stop, exact: bool = True) -> Solution:
        """With the operator of the exact samples, or that of the sloppy ones."""
        quark = self.quarks[leg]
        self.count += 1
        try:
            return self._solver(quark.operator(exact)).solve(right_hand_side, stop)
        except NotConverged as error:
            raise RadlepError(
                f"{self.place}: a solve for flavour {quark.name} did not converge: {error}. {_cure(quark, exact)}; "
                "the sources finished so far are kept."
            ) from None

    def propagators(self, source: Source, exact: bool) -> Propagators:
        def solve(leg: int, right_hand_side: Propagator) -> Solution:
            return self.solve(leg, right_hand_side, self.quarks[leg].stop(exact), exact)

        return Propagators(self.engine, source, tuple(quark.smearing for quark in self.quarks), solve)


def measure_pieces(propagators: Propagators, pieces: Sequence[Piece]) -> Iterator[Traces]:
    """Each piece in turn. A propagator is dropped once no later piece needs it."""
    for index, piece in enumerate(pieces):
        arrays = piece.measure(propagators)
        propagators.keep_only(with_prerequisites(recipe for later in pieces[index + 1 :] for recipe in later.needs))
        solves = {name: dataclasses.asdict(propagators.solves[name]) for name in solves_of([piece])}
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
        """The scratch folder of an operator's low modes; None if the campaign keeps none."""
        key = digest([self.field, self.measurement.engine, *map(hashed_fields, operator)])
        return None if self.scratch is None else self.scratch / f"{self.configuration}-{key}"


def file_name(sample: Sample, piece: Piece) -> str:
    """Of a piece within its `Job.folder`. A long name ends in a digest."""
    name = piece.name if len(piece.name) < 150 else f"{piece.name[:100]}.{digest(piece.name)}"
    return f"{sample.kind}-{sample.index:04d}.{name}.h5"


def run(job: Job, tasks: Mapping[Sample, Sequence[Piece]], engine: Engine) -> None:
    """Solve, reduce and store. Every rank calls it, and the leader writes.

    Parameters
    ----------
    job
        The measurement and its place in the store.
    tasks
        The part of `Measurement.tasks` that the store lacks.
    engine
        It holds the job's gauge field.
    """
    measurement = job.measurement
    solvers = Solvers(engine, measurement.quarks, f"configuration {job.configuration}", job.low_modes)
    for done, (sample, pieces) in enumerate(tasks.items(), 1):
        start = time.perf_counter()
        source = draw_source(measurement.seed, job.configuration, sample.kind, sample.index, measurement.lattice)
        propagators = solvers.propagators(source, sample.exact)
        settings = measurement.key(job.configuration, job.field, sample.exact) | {"origin": source.origin}
        for piece, traces in zip(pieces, measure_pieces(propagators, pieces), strict=True):
            if engine.is_leader:
                write_traces(job.path(sample, piece), traces, settings | {"piece": piece})
        seconds = time.perf_counter() - start
        log.info(
            "finished %s (%d of %d) in %.1f s, %.0f%% of it in solves",
            *(sample.name, done, len(tasks), seconds, 100 * propagators.seconds_in_solves / seconds),
        )
