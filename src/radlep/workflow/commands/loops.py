"""For `radlep plan`: what the disconnected diagram adds to a campaign's cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path

from radlep.config.campaign import Campaign
from radlep.disk import paths
from radlep.measure.configuration import factor_steps
from radlep.measure.joint import JointMeasurement, Tasks, count_solves
from radlep.measure.settings import joint_measurement_of, sea_of
from radlep.measure.solving import Job
from radlep.store.gauge_record import read_gauge_record
from radlep.store.manifest import manifest_if_sound
from radlep.workflow.cluster.memory import COMPLEX
from radlep.workflow.commands.cost import node_hours
from radlep.workflow.wording import rounded, size


@dataclass(frozen=True)
class LoopPlan:
    exact: int
    sloppy: int
    solves_per_configuration: int
    node_hours: float
    storage_bytes: int
    meson_factor_solves: int
    """Over all configurations: the direct solves of sources that an earlier release stored without G(0, 0)."""
    meson_factor_node_hours: float


def _for_meson_factors(campaign: Campaign, joint: JointMeasurement, folder: Path) -> Iterator[Tasks]:
    store = folder / paths.STORE
    for label in (each.label for each in campaign.configurations):
        manifest, record = manifest_if_sound(folder / paths.manifest(label)), read_gauge_record(store / label)
        if record and not (manifest and manifest.meson_factors and manifest.measurement == joint.digest()):
            yield factor_steps(joint, [Job(each, label, Path(), record.field, store) for each in joint.measurements])


def plan_loops(campaign: Campaign, folder: Path) -> LoopPlan | None:
    """Of the campaign in this folder. None unless it asks for loops."""
    if not (sea := sea_of(campaign)):
        return None
    tasks, series, count = sea.joint.tasks(), sea.terms[0].series[0], len(campaign.configurations)
    stored = COMPLEX * prod(campaign.ensemble.lattice) * sum(map(len, tasks.values()))
    again = list(_for_meson_factors(campaign, joint := joint_measurement_of(campaign), folder))
    return LoopPlan(
        series.exact,
        series.sloppy,
        sum(map(count_solves, tasks.values())),
        count * node_hours(campaign, sea.joint, tasks),
        count * stored,
        sum(count_solves(steps) for each in again for steps in each.values()),
        sum(node_hours(campaign, joint, each) for each in again),
    )


def loop_rows(plan: LoopPlan) -> Iterator[tuple[str, str]]:
    def cost(hours: float) -> str:
        return f"roughly {rounded(float(f'{hours:.2g}'))} node-hours"

    vectors = f"{plan.exact} exact{f' and {plan.sloppy} sloppy' if plan.sloppy else ''} noise vectors"
    yield "loops", f"{plan.solves_per_configuration} more solves per configuration, in a job of their own; {vectors}"
    yield "  cost", f"{cost(plan.node_hours)}, and {size(plan.storage_bytes)} of storage"
    if solves := plan.meson_factor_solves:
        yield (
            "  older sources",
            f"{solves} direct solves again, for the meson's factor: {cost(plan.meson_factor_node_hours)}",
        )
