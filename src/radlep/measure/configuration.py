"""The `propagators` stage: checks a gauge file, finds what the store lacks for it, and has that solved."""

import hashlib
import logging
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from radlep.core.errors import RadlepError
from radlep.core.lattice import Block
from radlep.engines.launch import Runner, on_engine
from radlep.gauge import GaugeFile, open_gauge
from radlep.measure import solving
from radlep.measure.schedule import Measurement, solves_of
from radlep.store.manifest import Manifest, read_manifest, write_manifest
from radlep.store.traces import exclusive, is_stored

log = logging.getLogger(__name__)


def fingerprint(gauge: GaugeFile) -> str:
    """Tells fields apart by one line of links, without reading the file. Blind to format and precision."""
    line = gauge.read(Block(gauge.dimensions, (0, 0, 0, 0), (gauge.dimensions[0], 1, 1, 1)))
    return hashlib.sha256(line[..., :2, :].astype("<c8").tobytes()).hexdigest()[:20]


def remembered(manifest: Path) -> Manifest | None:
    """The store's copy of the latest manifest. Snakemake deletes the manifest itself whenever its job runs."""
    with suppress(RadlepError):
        return read_manifest(_copy_of(manifest))
    return None


def _copy_of(manifest: Path) -> Path:
    return manifest.parent / "store" / manifest.stem / "manifest.json"


@dataclass(frozen=True)
class Request:
    measurement: Measurement
    configuration: str
    gauge_file: Path
    manifest: Path
    runner: Runner
    scratch: Path | None = None
    accept_wrong_plaquette: bool = False


def _identify(request: Request) -> tuple[str, str, float]:
    """The field's hash, fingerprint and plaquette. A measured file that went to tape is known from the store."""
    known = remembered(request.manifest)
    if known and known.gauge_file == str(request.gauge_file) and not request.gauge_file.exists():
        return known.field, known.fingerprint, known.plaquette
    gauge = open_gauge(request.gauge_file, request.measurement.lattice)
    report = gauge.check(request.accept_wrong_plaquette)
    return report.digest, fingerprint(gauge), float(report.plaquette)


def measure_configuration(request: Request) -> None:
    measurement, label, root = request.measurement, request.configuration, request.manifest.parent
    field, line, plaquette = _identify(request)
    job = solving.Job(measurement, label, request.gauge_file, field, root / "store", request.scratch)
    with exclusive(job.store / label / "lock") as lock:
        for leftover in (job.store / label).glob("*/.*.partial"):  # of a job that was killed while writing
            leftover.unlink(missing_ok=True)
        missing = {
            sample: lacking
            for sample, pieces in measurement.tasks().items()
            if (lacking := [piece for piece in pieces if not is_stored(job.path(sample, piece))])
        }
        solves = sum(len(solves_of(pieces)) for pieces in missing.values())
        log.info("configuration %s: %d samples to measure, with %d solves", label, len(missing), solves)
        if missing:
            work = partial(solving.run, job, missing)
            on_engine(work, job.gauge_file, request.runner, job.store / label, [lock], measurement.lattice)
        folders = {name: os.path.relpath(job.folder(name == "exact"), root) for name in ("exact", "sloppy")}
        manifest = Manifest(label, measurement.digest(), str(job.gauge_file), field, line, plaquette, folders)
        for path in (_copy_of(request.manifest), request.manifest):
            write_manifest(path, manifest)
