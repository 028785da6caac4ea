"""The job of the rule `flow`: `python -m radlep.workflow.flow LOG REQUEST`. Like `solve`, it is no `script:`."""

import json
import logging
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.gauge import open_gauge
from radlep.gauge.flow import Flow
from radlep.measure.configuration import fingerprint
from radlep.physics.lattice import Extents, TimeBoundary
from radlep.store.files import NewerFormat
from radlep.store.flow import FlowRecord, read_flow, write_flow
from radlep.store.gauge_record import GaugeRecord, stamp, write_gauge_record
from radlep.workflow.generating import make_field
from radlep.workflow.job import logging_to, settings

log = logging.getLogger("radlep")


@dataclass(frozen=True)
class Request:
    """All that the job on one configuration needs to know."""

    configuration: str
    gauge_file: Path
    lattice: Extents
    t_max: float
    field: str | None
    """The digest, if a job has read this file before."""
    accept_wrong_plaquette: bool
    heat_bath: dict[str, Any] | None
    """What makes the field, where the campaign has given correlators and so no rule `gauge`."""
    seed: str
    threads: int
    identity: str | None = None
    """For the `GaugeRecord`, where no solving job writes one. With it the file may go to tape, or be removed."""
    time_boundary: TimeBoundary = "periodic"


def _kept(folder: Path, field: str | None, t_max: float) -> FlowRecord | None:
    try:
        record = read_flow(folder / f"{field}.json")
    except NewerFormat:
        raise
    except RadlepError:
        return None
    return record if record.t[-1] >= t_max else None


def flow_configuration(request: Request, folder: Path = Path()) -> None:
    """Write a configuration's flow file in the campaign's `folder`. A field that was flowed before is not again."""
    store = folder / paths.FLOW_STORE
    if (record := _kept(store, request.field, request.t_max)) is None:
        if request.heat_bath:
            make_field(request.gauge_file, request.lattice, request.heat_bath, request.seed, request.configuration)
        gauge = open_gauge(request.gauge_file, request.lattice, request.time_boundary)
        found, report = stamp(request.gauge_file), gauge.check(request.accept_wrong_plaquette)
        field = report.digest
        if request.identity:
            known = found, field, fingerprint(gauge), float(report.plaquette), request.identity
            write_gauge_record(folder / paths.STORE / request.configuration, GaugeRecord(str(gauge.path), *known))
        if (record := _kept(store, field, request.t_max)) is None:
            flow = Flow(request.lattice, gauge.read, request.threads, time_boundary=request.time_boundary)
            history = flow.history(request.t_max)
            t, plaquette, energy, charge = (
                [float(f"{value:.9g}") for value in column] for column in zip(*history, strict=True)
            )
            record = FlowRecord(list(request.lattice), t, energy, charge, plaquette, field)
            write_flow(store / f"{field}.json", record)
            log.info("configuration %s: flowed to t/a² = %g", request.configuration, t[-1])
    write_flow(folder / paths.flow(request.configuration), record)


if __name__ == "__main__":
    with logging_to(Path(sys.argv[1])):
        flow_configuration(settings(Request, json.loads(sys.argv[2])))
