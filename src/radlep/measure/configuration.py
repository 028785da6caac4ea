"""The `propagators` stage: finds what the store lacks for a configuration, checks its gauge file, and solves."""

import hashlib
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from radlep.core import paths
from radlep.core.errors import RadlepError
from radlep.core.lattice import Block
from radlep.engines.launch import Runner, on_engine
from radlep.gauge import GaugeFile, open_gauge
from radlep.measure import solving
from radlep.measure.methods import Piece
from radlep.measure.schedule import Measurement, Sample, solves_of
from radlep.store import gauge_record
from radlep.store.attempts import Attempt, Ledger
from radlep.store.gauge_record import GaugeRecord
from radlep.store.lock import exclusive, pulsing
from radlep.store.manifest import Manifest, write_manifest
from radlep.store.traces import is_stored

log = logging.getLogger(__name__)

Tasks = dict[Sample, list[Piece]]


def fingerprint(gauge: GaugeFile) -> str:
    """Tells fields apart by one line of links, without reading the file. Blind to format and precision."""
    line = gauge.read(Block(gauge.dimensions, (0, 0, 0, 0), (gauge.dimensions[0], 1, 1, 1)))
    return hashlib.sha256(line[..., :2, :].astype("<c8").tobytes()).hexdigest()[:20]


@dataclass(frozen=True)
class Request:
    """All that the job on one configuration needs to know."""

    measurement: Measurement
    configuration: str
    gauge_file: Path
    manifest: Path
    runner: Runner
    scratch: Path | None = None
    accept_wrong_plaquette: bool = False
    identity: str = ""
    """For the `GaugeRecord`."""

    @property
    def folder(self) -> Path:
        """The configuration's folder of the store."""
        return self.manifest.parent / paths.STORE.name / self.configuration

    def job(self, field: str) -> solving.Job:
        return solving.Job(
            self.measurement, self.configuration, self.gauge_file, field, self.folder.parent, self.scratch
        )


def _checked(request: Request) -> GaugeRecord:
    stamp, gauge = gauge_record.stamp(request.gauge_file), open_gauge(request.gauge_file, request.measurement.lattice)
    report = gauge.check(request.accept_wrong_plaquette)
    found = report.digest, fingerprint(gauge), float(report.plaquette)
    return GaugeRecord(str(request.gauge_file), stamp, *found, identity=request.identity or fingerprint(gauge))


def _lacking(job: solving.Job) -> Tasks:
    return {
        sample: lacking
        for sample, pieces in job.measurement.tasks().items()
        if (lacking := [piece for piece in pieces if not is_stored(job.path(sample, piece))])
    }


def _survey(request: Request) -> tuple[GaugeRecord, Tasks]:
    """The gauge file is read only if it is new, or if there is something to solve on it."""
    known, stamp = gauge_record.read_gauge_record(request.folder), gauge_record.stamp(request.gauge_file)
    if known is None or not (stamp == known.stamp if stamp else known.gauge_file == str(request.gauge_file)):
        record = _checked(request)
        return record, _lacking(request.job(record.field))
    missing = _lacking(request.job(known.field))
    record = _checked(request) if missing else known
    return record, missing if record.field == known.field else _lacking(request.job(record.field))


def _solve(request: Request, job: solving.Job, missing: Tasks, lock: int) -> None:
    runner = request.runner
    attempt = Attempt(runner.nodes or 1, runner.ranks * runner.threads, runner.gpus)
    ledger = Ledger(request.folder, attempt, {each.name: job.path(each, missing[each][-1]) for each in missing})
    try:
        with pulsing(ledger.update):
            work = partial(solving.run, job, missing)
            on_engine(work, job.gauge_file, runner, request.folder, [lock], job.measurement.lattice)
    finally:
        ledger.update(ended=True)


def measure_configuration(request: Request, check_field: Callable[[], None] = lambda: None) -> None:
    """Solve for all that the store lacks, and write the manifest.

    Parameters
    ----------
    request
        The configuration, and how to measure it.
    check_field
        Called once the gauge file's record is in the store, and before any solve. It may refuse the field.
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
        job = request.job(record.field)
        solves = sum(len(solves_of(pieces)) for pieces in missing.values())
        log.info("configuration %s: %d samples to measure, with %d solves", label, len(missing), solves)
        if missing:
            _solve(request, job, missing, lock)
        root = request.manifest.parent
        folders = {name: os.path.relpath(job.folder(name == "exact"), root) for name in ("exact", "sloppy")}
        gauge = str(job.gauge_file), record.field, record.fingerprint, record.plaquette
        for path in (folder / gauge_record.MANIFEST_COPY, request.manifest):
            write_manifest(path, Manifest(label, request.measurement.digest(), *gauge, folders))
