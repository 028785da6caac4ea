"""The `propagators` stage: finds what the store lacks for a configuration, checks its gauge file, and solves."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from radlep.disk import paths
from radlep.engines.launch import Runner, on_engine
from radlep.errors import RadlepError
from radlep.gauge import GaugeFile, open_gauge
from radlep.measure import solving
from radlep.measure.joint import JointMeasurement, Step, Tasks, count_solves
from radlep.measure.loops import MesonFactor
from radlep.measure.pieces import PointThreeD
from radlep.measure.schedule import Sample
from radlep.physics.lattice import Block
from radlep.store import gauge_record
from radlep.store.attempts import Attempt, Ledger
from radlep.store.gauge_record import GaugeRecord
from radlep.store.lock import exclusive, pulsing
from radlep.store.manifest import Manifest, write_manifest
from radlep.store.traces import is_stored, lacks

log = logging.getLogger(__name__)


def fingerprint(gauge: GaugeFile) -> str:
    """Tells fields apart by one line of links, without reading the file. Blind to format and precision."""
    line = gauge.read(Block(gauge.dimensions, (0, 0, 0, 0), (gauge.dimensions[0], 1, 1, 1)))
    return hashlib.sha256(line[..., :2, :].astype("<c8").tobytes()).hexdigest()[:20]


@dataclass(frozen=True)
class Request:
    """All that the job on one configuration needs to know."""

    measurement: JointMeasurement
    configuration: str
    gauge_file: Path
    manifest: Path
    runner: Runner
    scratch: Path | None = None
    accept_wrong_plaquette: bool = False
    identity: str = ""
    """For the `GaugeRecord`."""
    meson_factors: bool = False
    """Whether to solve for the G(0, 0) that sources of an earlier release lack."""

    @property
    def folder(self) -> Path:
        """The configuration's folder of the store."""
        return self.manifest.parent / paths.STORE.name / self.configuration

    def jobs(self, field: str) -> list[solving.Job]:
        """By meson."""
        place = self.configuration, self.gauge_file, field, self.folder.parent, self.scratch
        return [solving.Job(each, *place) for each in self.measurement.measurements]


def _checked(request: Request) -> GaugeRecord:
    stamp, measurement = gauge_record.stamp(request.gauge_file), request.measurement
    gauge = open_gauge(request.gauge_file, measurement.lattice, measurement.time_boundary)
    report = gauge.check(request.accept_wrong_plaquette)
    found = report.digest, fingerprint(gauge), float(report.plaquette)
    return GaugeRecord(str(request.gauge_file), stamp, *found, identity=request.identity or fingerprint(gauge))


def factor_steps(measurement: JointMeasurement, jobs: Sequence[solving.Job]) -> Tasks:
    """What gives G(0, 0) to the stored point sources that lack it. `jobs` are by meson."""

    def instead(sample: Sample, steps: Sequence[Step]) -> Iterator[Step]:
        for step in steps:
            path = partial(jobs[step.meson].path, sample)
            if isinstance(piece := step.piece, PointThreeD) and lacks(path(piece), "meson_factor"):
                yield from [] if path(own := MesonFactor(piece.meson)).exists() else [replace(step, piece=own)]

    found = {sample: list(dict.fromkeys(instead(sample, steps))) for sample, steps in measurement.tasks().items()}
    return {sample: steps for sample, steps in found.items() if steps}


def _lacking(request: Request, field: str) -> Tasks:
    jobs = request.jobs(field)
    for file in request.folder.glob("*/*.meson-factor.*.h5"):
        is_stored(file)  # sets a damaged one aside
    factors = factor_steps(request.measurement, jobs) if request.meson_factors else {}
    found = {
        sample: [step for step in steps if not is_stored(jobs[step.meson].path(sample, step.piece))]
        for sample, steps in request.measurement.tasks().items()
    }
    return {sample: every for sample, steps in found.items() if (every := [*steps, *factors.get(sample, ())])}


def _survey(request: Request) -> tuple[GaugeRecord, Tasks]:
    """The gauge file is read only if it is new, or if there is something to solve on it."""
    known, stamp = gauge_record.read_gauge_record(request.folder), gauge_record.stamp(request.gauge_file)
    if known is None or not (stamp == known.stamp if stamp else known.gauge_file == str(request.gauge_file)):
        record = _checked(request)
        return record, _lacking(request, record.field)
    missing = _lacking(request, known.field)
    record = _checked(request) if missing else known
    return record, missing if record.field == known.field else _lacking(request, record.field)


def _solve(request: Request, jobs: list[solving.Job], missing: Tasks, lock: int) -> None:
    runner = request.runner
    solves = {sample.name: count_solves(steps) for sample, steps in missing.items()}
    attempt = Attempt(runner.nodes or 1, runner.ranks * runner.threads, runner.gpus, solves=solves)
    last_files = {sample.name: jobs[last.meson].path(sample, last.piece) for sample, (*_, last) in missing.items()}
    ledger = Ledger(request.folder, attempt, last_files)
    try:
        with pulsing(ledger.update):
            work = partial(solving.solve_and_store, jobs, missing)
            on_engine(work, request.gauge_file, runner, request.folder, [lock], request.measurement.lattice)
    finally:
        ledger.update(ended=True)


def measure_configuration(request: Request, check_field: Callable[[], None] = lambda: None) -> None:
    """Solve for all that the store lacks, and write the manifest.

    `check_field` is called once the gauge file's record is in the store, and before any solve. It may refuse the field.
    """
    label, folder = request.configuration, request.folder
    with exclusive(folder / "lock") as lock:
        for leftover in folder.glob("*/.*.partial"):  # of a job that was killed while writing
            leftover.unlink(missing_ok=True)
        record, missing = _survey(request)
        gauge_record.write_gauge_record(folder, record)
        try:
            check_field()
        except RadlepError:
            gauge_record.forget_gauge_record(folder)
            raise
        jobs, solves = request.jobs(record.field), sum(map(count_solves, missing.values()))
        log.info("configuration %s: %d samples to measure, with %d solves", label, len(missing), solves)
        if missing:
            _solve(request, jobs, missing, lock)
        asked, root = request.measurement.digest(), request.manifest.parent
        folders = {
            f"{own} {name}".removeprefix(f"{asked} "): os.path.relpath(job.folder(name == "exact"), root)
            for own, job in ((job.measurement.digest(), job) for job in jobs)
            for name in ("exact", "sloppy")
        }
        gauge = str(request.gauge_file), record.field, record.fingerprint, record.plaquette
        manifest = Manifest(label, asked, *gauge, folders, meson_factors=not factor_steps(request.measurement, jobs))
        for path in (folder / gauge_record.MANIFEST_COPY, request.manifest):
            write_manifest(path, manifest)
