"""What a campaign will cost, from its settings alone."""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from radlep.config.campaign import Campaign
from radlep.core.errors import RadlepError
from radlep.core.lattice import in_lattice_units
from radlep.gauge import open_gauge
from radlep.measure.schedule import solves_of
from radlep.measure.settings import measurement_of
from radlep.store.gauge_record import is_on_disk
from radlep.workflow.gauge_files import GaugeFiles
from radlep.workflow.layout import Layout, choose_layout
from radlep.workflow.memory import COMPLEX, peak_memory
from radlep.workflow.wording import columns, size

_FILE_OVERHEAD = 8192


@dataclass(frozen=True)
class MethodPlan:
    method: str
    source: str
    exact: int
    sloppy: int
    solves_per_source: int


@dataclass(frozen=True)
class Plan:
    """A solve is one propagator: twelve columns."""

    lattice: tuple[int, ...]
    configurations: int
    missing_files: tuple[str, ...]
    damaged_files: tuple[str, ...]
    """One message for each."""
    methods: tuple[MethodPlan, ...] = ()
    solves_per_configuration: int = 0
    solves: int = 0
    memory_bytes: int = 0
    """The peak of one job, summed over its ranks."""
    storage_bytes: int = 0
    """Of the store of traces and of generated fields."""
    scratch_bytes: int = 0
    x_gamma: tuple[float, ...] | None = None
    """Of each pair of meson and photon momenta. It needs the meson's mass and the lattice spacing."""
    layout: Layout | None = None
    """Of a job on Slurm, unless the profile says otherwise. None where none fits."""
    misfit: str | None = None
    """What does not fit, and the cure."""


def _x_gamma(campaign: Campaign) -> tuple[float, ...] | None:
    mass, spacing, lattice = campaign.meson.mass, campaign.ensemble.inverse_spacing, campaign.ensemble.lattice
    if not (mass and spacing and campaign.measure):
        return None
    m = mass.value / spacing.value
    pairs = (
        (in_lattice_units(point.meson, lattice), in_lattice_units(point.photon, lattice))
        for point in campaign.measure.requested
    )
    return tuple(float(2 * (np.sqrt(m**2 + p @ p) * np.linalg.norm(k) - p @ k) / m**2) for p, k in pairs)


def _costs(campaign: Campaign) -> dict[str, Any]:
    measurement, count = measurement_of(campaign), len(campaign.configurations)
    lattice, sites, tasks = measurement.lattice, prod(measurement.lattice), measurement.tasks().values()
    solves = sum(len(solves_of(pieces)) for pieces in tasks)
    stored = sum(COMPLEX * prod(piece.shape(lattice)) + _FILE_OVERHEAD for pieces in tasks for piece in pieces)
    modes = sum(48 * sites * action.Ls * low.modes for action, low in measurement.operators if low)
    return {
        "methods": tuple(
            MethodPlan(s.method, s.source, s.exact, s.sloppy, len(solves_of(s.pieces(0, lattice))))
            for s in measurement.series
        ),
        "solves_per_configuration": solves,
        "solves": count * solves,
        "storage_bytes": count * (stored + (36 * COMPLEX * sites if campaign.ensemble.generate else 0)),
        "scratch_bytes": count * modes if campaign.engine.scratch else 0,
        "x_gamma": _x_gamma(campaign),
    }


def _job(campaign: Campaign) -> dict[str, Any]:
    try:
        layout = choose_layout(campaign, campaign.cluster)
    except RadlepError as error:
        return {"misfit": str(error), "memory_bytes": peak_memory(campaign)}
    return {"layout": layout, "memory_bytes": layout.memory_bytes}


def make_plan(campaign: Campaign, folder: Path = Path()) -> Plan:
    """Of the campaign in this folder. A gauge file's header is read only if it is on disk and not yet measured."""
    files = GaugeFiles(campaign, folder, opens="new")
    missing, damaged = [], []
    for each in campaign.configurations:
        path = each.correlator_file or each.gauge_file
        if path and not path.exists():
            missing.append(str(path))
        elif path and campaign.solves and is_on_disk(path) and not files.record(each.label):
            try:
                open_gauge(path, campaign.ensemble.lattice)
            except RadlepError as error:
                damaged.append(str(error))
    found = campaign.ensemble.lattice, len(campaign.configurations), tuple(missing), tuple(damaged)
    if not campaign.solves:
        return Plan(*found)
    files.refuse_twins()
    return Plan(*found, **_costs(campaign) | _job(campaign))


def _layout_rows(layout: Layout) -> list[tuple[str, str]]:
    if layout.nodes is None:
        return [("layout", f"{layout}; describe the nodes in `cluster` to see how many a job takes")]
    rows = [("layout", str(layout)), ("  on each node", f"{size(layout.request_bytes)} asked for, a quarter to spare")]
    return rows + [("  on each GPU", size(layout.gpu_memory_bytes))] * bool(layout.gpus_per_node)


def described(plan: Plan) -> str:
    rows = [("lattice", "×".join(map(str, plan.lattice))), ("configurations", str(plan.configurations))]
    if plan.missing_files:
        rows.append(("files not there yet", f"{len(plan.missing_files)}, such as {plan.missing_files[0]}"))
    for each in plan.methods:
        samples = (
            f"{each.exact} exact and {each.sloppy} sloppy sources" if each.sloppy else f"{each.exact} exact sources"
        )
        rows.append((f"{each.method}, {each.source}", f"{each.solves_per_source} solves per source; {samples}"))
    if not plan.methods:
        return columns([*rows, ("solves", "none: the campaign starts from correlators")])
    rows.append(("solves", f"{plan.solves_per_configuration} per configuration, {plan.solves} in all, of 12 columns"))
    rows += [
        ("memory", f"{size(plan.memory_bytes)} per job, over all its ranks"),
        *(_layout_rows(plan.layout) if plan.layout else [("layout", "none fits")]),
        ("storage", size(plan.storage_bytes)),
    ]
    if plan.scratch_bytes:
        rows.append(("scratch", f"{size(plan.scratch_bytes)} of low modes, if none is deleted"))
    reach = "needs meson.mass and ensemble.inverse_spacing"
    if plan.x_gamma:
        beyond = sum(x > 1 for x in plan.x_gamma)
        reach = f"{min(plan.x_gamma):.2f} to {max(plan.x_gamma):.2f}, at {len(plan.x_gamma)} points"
        reach += f"; {beyond} beyond the physical range, which ends at 1" if beyond else ""
    return columns([*rows, ("x_gamma", reach)])
