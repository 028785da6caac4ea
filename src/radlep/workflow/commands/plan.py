"""What a campaign will cost, from its settings alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from radlep.config.campaign import Campaign
from radlep.disk import paths
from radlep.engines.gpt_memory import mode_bytes
from radlep.errors import RadlepError
from radlep.gauge import open_gauge
from radlep.measure.joint import JointMeasurement, count_solves
from radlep.measure.settings import joint_measurement_of, measurement_of
from radlep.physics.lattice import in_lattice_units
from radlep.store.gauge_record import is_on_disk
from radlep.workflow.cluster.layout import Layout, choose_layout
from radlep.workflow.cluster.memory import COMPLEX, peak_memory
from radlep.workflow.cluster.profiles import refuse_clock_times, time_limit
from radlep.workflow.commands.boundaries import Boundaries, boundaries_of, boundary_rows
from radlep.workflow.commands.cost import Cost, cost_of, cost_rows
from radlep.workflow.commands.loops import LoopPlan, loop_rows, plan_loops
from radlep.workflow.commands.virtualities import Virtualities, described_rows, within_reach
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.files.weight_files import weight_files, weights_of
from radlep.workflow.wording import columns, size

_FILE_OVERHEAD = 8192


@dataclass(frozen=True)
class MethodPlan:
    method: str
    source: str
    exact: int
    sloppy: int
    solves_per_source: int
    """For all mesons. Where their numbers of sources differ, `exact` and `sloppy` are the largest."""


@dataclass(frozen=True)
class MesonPlan:
    name: str
    folder: str
    solves_alone: int
    """Per configuration, in a campaign of its own."""
    x_gamma: tuple[float, ...] | None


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
    """Of each pair of meson and photon momenta. It needs the (first) meson's mass and the lattice spacing."""
    mesons: tuple[MesonPlan, ...] = ()
    """One for each entry of the config's `mesons`."""
    layout: Layout | None = None
    """Of a job on Slurm, unless the profile says otherwise. None where none fits."""
    misfit: str | None = None
    """What does not fit, and the cure."""
    virtualities: tuple[Virtualities, ...] = ()
    time_limit: str | None = None
    """Of a job, as profiles/slurm spells it."""
    cost: Cost | None = None
    boundaries: Boundaries | None = None
    """If they are open."""
    loops: LoopPlan | None = None
    """Their solves and storage come on top of the others."""


def _x_gamma(campaign: Campaign) -> tuple[float, ...] | None:
    mass, spacing, lattice = campaign.meson.mass, campaign.ensemble.inverse_spacing, campaign.ensemble.lattice
    if not campaign.measure:
        return None
    wanted = campaign.measure.x_gamma * len(campaign.measure.meson_momenta)
    if not (mass and spacing):
        return None if campaign.measure.photon_momenta else wanted
    m = mass.value / spacing.value
    pairs = (
        (in_lattice_units(point.meson, lattice), in_lattice_units(point.photon, lattice))
        for point in campaign.measure.requested
    )
    return *(float(2 * (np.sqrt(m**2 + p @ p) * np.linalg.norm(k) - p @ k) / m**2) for p, k in pairs), *wanted


def _methods(joint: JointMeasurement) -> Iterator[MethodPlan]:
    for kind in dict.fromkeys((s.method, s.source) for each in joint.measurements for s in each.series):
        series = [[s for s in each.series if (s.method, s.source) == kind] for each in joint.measurements]
        steps = joint.steps(True, [[piece for s in own for piece in s.pieces(0, joint.lattice)] for own in series])
        exact, sloppy = np.max([(s.exact, s.sloppy) for own in series for s in own], axis=0).tolist()
        yield MethodPlan(*kind, exact, sloppy, count_solves(steps))


def _meson(alone: Campaign) -> MesonPlan:
    solves = sum(map(count_solves, JointMeasurement((measurement_of(alone),)).tasks().values()))
    return MesonPlan(alone.meson.name, alone.own(paths.RESULTS), solves, _x_gamma(alone))


def _costs(campaign: Campaign) -> dict[str, Any]:
    measurement, count = joint_measurement_of(campaign), len(campaign.configurations)
    lattice, sites, tasks = measurement.lattice, prod(measurement.lattice), measurement.tasks().values()
    solves = sum(map(count_solves, tasks))
    stored = sum(COMPLEX * prod(step.piece.shape(lattice)) + _FILE_OVERHEAD for steps in tasks for step in steps)
    modes = sum(mode_bytes(lattice, action, low) for action, low in measurement.operators if low and not low.files)
    return {
        "methods": tuple(_methods(measurement)),
        "mesons": tuple(map(_meson, campaign.each_alone if campaign.meson_folder else ())),
        "solves_per_configuration": solves,
        "solves": count * solves,
        "cost": cost_of(campaign),
        "boundaries": boundaries_of(campaign),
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
    for each in dict.fromkeys(each for alone in campaign.each_alone for each in alone.configurations):
        path = each.correlator_file or each.gauge_file
        if path and not path.exists():
            missing.append(str(path))
        elif path and campaign.solves and is_on_disk(path) and not files.record(each.label):
            try:
                open_gauge(path, campaign.ensemble.lattice, campaign.ensemble.time_boundary)
            except RadlepError as error:
                damaged.append(str(error))
    if absent := [str(file) for file in weight_files(campaign, folder) if not file.exists()]:
        missing += absent
    elif not campaign.statistics.only_finished:
        weights_of(campaign, [each.label for each in campaign.configurations], folder)
    found = campaign.ensemble.lattice, len(campaign.configurations), tuple(missing), tuple(damaged)
    virtualities = tuple(within_reach(campaign, folder))
    if not campaign.solves:
        return Plan(*found, virtualities=virtualities)
    files.refuse_twins()
    refuse_clock_times(profile := folder / paths.SLURM_PROFILE)
    costs, loops = _costs(campaign) | _job(campaign), plan_loops(campaign, folder)
    return Plan(*found, **costs, virtualities=virtualities, time_limit=time_limit(profile), loops=loops)


def _layout_rows(layout: Layout) -> list[tuple[str, str]]:
    if layout.nodes is None:
        return [("layout", f"{layout}; describe the nodes in `cluster` to see how many a job takes")]
    rows = [("layout", str(layout)), ("  on each node", f"{size(layout.request_bytes)} asked for, a quarter to spare")]
    return [*rows, ("  on each GPU", size(layout.gpu_memory_bytes))] if layout.gpus_per_node else rows


def _x_gamma_range(x_gamma: tuple[float, ...] | None) -> str:
    if not x_gamma:
        return "2 k/m; give meson.mass and ensemble.inverse_spacing to see it before the run, or choose measure.x_gamma"
    beyond = sum(x > 1 for x in x_gamma)
    text = f"{min(x_gamma):.2f} to {max(x_gamma):.2f}, at {len(x_gamma)} points"
    return f"{text}; {beyond} beyond the physical range, which ends at 1" if beyond else text


def described(plan: Plan) -> str:
    rows = [("lattice", "×".join(map(str, plan.lattice))), ("configurations", str(plan.configurations))]
    if plan.missing_files:
        rows.append(("files not there yet", f"{len(plan.missing_files)}, such as {plan.missing_files[0]}"))
    rows += boundary_rows(plan.boundaries) if plan.boundaries else []
    for each in plan.methods:
        samples = (
            f"{each.exact} exact and {each.sloppy} sloppy sources" if each.sloppy else f"{each.exact} exact sources"
        )
        rows.append((f"{each.method}, {each.source}", f"{each.solves_per_source} solves per source; {samples}"))
    named = len(plan.virtualities) > 1 or plan.mesons
    virtual = [
        row
        for each in plan.virtualities
        for row in described_rows(each, f"virtuality, {each.meson}" if named else "virtuality")
    ]
    if not plan.methods:
        return columns([*rows, ("solves", "none: the campaign starts from correlators"), *virtual])
    rows.append(("solves", f"{plan.solves_per_configuration} per configuration, {plan.solves} in all, of 12 columns"))
    rows += [
        *(cost_rows(plan.cost) if plan.cost else ()),
        ("memory", f"{size(plan.memory_bytes)} per job, over all its ranks"),
        *(_layout_rows(plan.layout) if plan.layout else [("layout", "none fits")]),
    ]
    if plan.time_limit:
        rows.append(("  time limit", f"{plan.time_limit}, with {paths.SLURM_PROFILE}"))
    rows.append(("storage", size(plan.storage_bytes)))
    if plan.scratch_bytes:
        rows.append(("scratch", f"{size(plan.scratch_bytes)} of low modes, if none is deleted"))
    rows += loop_rows(plan.loops) if plan.loops else []
    for meson in plan.mesons:
        rows.append(
            (meson.name, f"in {meson.folder}; alone it would take {meson.solves_alone} solves per configuration")
        )
        rows.append(("  x_gamma", _x_gamma_range(meson.x_gamma)))
    if not plan.mesons:
        rows.append(("x_gamma", _x_gamma_range(plan.x_gamma)))
    return columns([*rows, *virtual])
