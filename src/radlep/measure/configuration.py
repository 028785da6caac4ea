"""The `propagators` stage: checks a gauge file, finds what the store lacks for it, and has that solved."""

import hashlib
import logging
import os
from functools import partial
from pathlib import Path

from radlep.gauge import GaugeFile, open_gauge
from radlep.lattice import Block, Extents
from radlep.measure import solving
from radlep.measure.launch import Runner, on_engine
from radlep.measure.schedule import Measurement, solves_of
from radlep.store.manifest import Manifest, write_manifest
from radlep.store.traces import exclusive, is_stored

log = logging.getLogger(__name__)


def open_on_lattice(path: Path, lattice: Extents) -> GaugeFile:
    gauge = open_gauge(path)
    gauge.require_dimensions(lattice)
    return gauge


def fingerprint(gauge: GaugeFile) -> str:
    """Tells fields apart by one line of links, without reading the file. Blind to format and precision."""
    line = gauge.read(Block(gauge.dimensions, (0, 0, 0, 0), (gauge.dimensions[0], 1, 1, 1)))
    return hashlib.sha256(line[..., :2, :].astype("<c8").tobytes()).hexdigest()[:20]


def measure_configuration(
    measurement: Measurement,
    configuration: str,
    gauge_file: Path,
    manifest: Path,
    runner: Runner,
    scratch: Path | None = None,
    accept_wrong_plaquette: bool = False,
) -> None:
    gauge = open_on_lattice(gauge_file, measurement.lattice)
    report = gauge.check(accept_wrong_plaquette)
    job = solving.Job(measurement, configuration, gauge_file, report.digest, manifest.parent / "store", scratch)
    with exclusive(job.store / configuration / "lock") as lock:
        for leftover in (job.store / configuration).glob("*/.*.partial"):  # of a job that was killed while writing
            leftover.unlink(missing_ok=True)
        missing = {
            sample: lacking
            for sample, pieces in measurement.tasks().items()
            if (lacking := [piece for piece in pieces if not is_stored(job.path(sample, piece))])
        }
        solves = sum(len(solves_of(pieces)) for pieces in missing.values())
        log.info("configuration %s: %d samples to measure, with %d solves", configuration, len(missing), solves)
        if missing:
            on_engine(partial(solving.run, job, missing), gauge_file, runner, job.store / configuration, [lock])
        folders = {
            name: os.path.relpath(job.folder(exact), manifest.parent)
            for name, exact in (("exact", True), ("sloppy", False))
        }
        write_manifest(
            manifest,
            Manifest(
                configuration=configuration,
                measurement=measurement.digest(),
                gauge_file=str(gauge_file),
                field=report.digest,
                fingerprint=fingerprint(gauge),
                plaquette=float(report.plaquette),
                folders=folders,
            ),
        )
