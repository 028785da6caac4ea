"""One configuration along the gradient flow, as a small JSON file. docs/formats.md gives the layout."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from radlep.core.errors import RadlepError
from radlep.store import json_records

SUFFIX = ".flow.json"
_FEWEST_TIMES = 4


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
    try:
        t, energy, charge = np.array([record.t, record.energy_density, record.charge], dtype=float)
        sound = len(t) >= _FEWEST_TIMES and t[0] >= 0 and all(np.diff(t) > 0) and all(energy >= 0)
        sound = sound and np.isfinite([t, energy, charge]).all() and len(record.lattice) == 4
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise RadlepError(
            f"{path}: needs four extents, and lists `t`, `energy_density` and `charge` of one length, with at least "
            f"{_FEWEST_TIMES} rising times and finite numbers. See docs/formats.md, or delete it and run again."
        )
    return record
