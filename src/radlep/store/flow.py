"""One configuration along the gradient flow, as a small JSON file. docs/formats.md gives the layout."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from radlep.errors import RadlepError
from radlep.physics.lattice import Extents
from radlep.store import json_records
from radlep.store.files import cure_for

SUFFIX = ".flow.json"
_FEWEST_TIMES = 4
_LATEST_TIME = 1e5
_LARGEST_ENERGY = 100.0
"""Links in SU(3) give at most 18, and other codes' definitions a few times that."""


@dataclass(frozen=True)
class FlowRecord:
    """In lattice units. The lists run over the flow time."""

    lattice: list[int]
    t: list[float]
    energy_density: list[float]
    charge: list[float]
    plaquette: list[float] | None = None
    field: str | None = None
    """The digest of the gauge field."""


def beside(correlators: Path) -> Path:
    """The flow file that goes with a file of correlators: 7.flow.json with 7.h5, and run.7.flow.json with run.7."""
    numbered = correlators.suffix[1:].isdigit()
    return correlators.with_name((correlators.name if numbered else correlators.stem) + SUFFIX)


def write_flow(path: Path, record: FlowRecord) -> None:
    """Whole or not at all."""
    json_records.save(path, "flow", record)


def read_flow(path: Path) -> FlowRecord:
    """Read and check a file, which another code may have written."""
    record = json_records.load(path, "flow", FlowRecord)
    if fault := _fault(record):
        raise RadlepError(f"{path}: {fault}. {cure_for(path, 'flow')}")
    return record


def _fault(record: FlowRecord) -> str | None:
    """What no gauge field could give."""
    t, energy, charge = map(np.array, (record.t, record.energy_density, record.charge))
    if len(record.lattice) != 4 or min(record.lattice) < 1:
        return "`lattice` should be four extents: x, y, z and t"
    if not len(t) == len(energy) == len(charge) >= _FEWEST_TIMES:
        return (
            f"`t`, `energy_density` and `charge` have {len(t)}, {len(energy)} and {len(charge)} numbers, and should "
            f"be of one length, at least {_FEWEST_TIMES}"
        )
    if t[0] < 0 or t[-1] > _LATEST_TIME:
        return f"`t` runs from {t[0]:g} to {t[-1]:g}, and should be in lattice units, from 0 to {_LATEST_TIME:g}"
    if (stalls := np.flatnonzero(np.diff(t) <= 0)).size:
        return f"`t` should rise, and {t[stalls[0]]:g} is followed by {t[stalls[0] + 1]:g}"
    if (wrong := np.flatnonzero((energy <= 0) | (energy > _LARGEST_ENERGY))).size:
        return (
            f"`energy_density` is {energy[wrong[0]]:g} at t = {t[wrong[0]]:g}, and should be positive, in lattice "
            "units and for one site"
        )
    if np.abs(charge).max() > math.prod(record.lattice):
        return f"`charge` reaches {np.abs(charge).max():g}, which is more than the lattice has sites"
    return None


def read_flows(files: Sequence[Path], fields: Sequence[str | None], lattice: Extents) -> list[FlowRecord]:
    """An ensemble's files, which agree in their times as far as each goes.

    `fields` holds the digest of the gauge field behind each configuration's correlators, where it is known.
    """
    records = [read_flow(path) for path in files]
    for path, record, field in zip(files, records, fields, strict=True):
        if fault := _misfit(record, field, lattice):
            raise RadlepError(f"{path}: {fault}. {cure_for(path, 'flow')}")
    _require_same_times(files, records)
    return records


def _misfit(record: FlowRecord, field: str | None, lattice: Extents) -> str | None:
    extents = f"its `lattice` is {record.lattice}, and ensemble.lattice is {list(lattice)}"
    if sorted(record.lattice) != sorted(lattice):
        return f"is of another gauge field: {extents}"
    if record.lattice != list(lattice):
        return f"{extents}; the order is x, y, z, t"
    if field and record.field and field != record.field:
        return "is of another gauge field than this configuration's correlators, by its `field`"
    return None


def _require_same_times(files: Sequence[Path], records: Sequence[FlowRecord]) -> None:
    """At the first time on which they differ, the file to blame is one that differs from most."""
    shared = min(len(record.t) for record in records)
    times = np.array([record.t[:shared] for record in records])
    usual = np.quantile(times, 0.5, axis=0, method="lower")
    for step, odd in np.argwhere(~np.isclose(times, usual).T)[:1]:
        others = np.flatnonzero(np.isclose(times[:, step], usual[step]))
        raise RadlepError(
            f"{files[odd]}: has other flow times: its time number {step + 1} is {times[odd, step]:g}, where "
            f"{len(others)} of the {len(files)} files, such as {files[others[0]].name}, have {usual[step]:g}. Flow "
            "all configurations with the same times, or leave this one out with `statistics.drop`."
        )
