"""For `radlep plan`: a rough cost, from counting the solver's operations. `radlep preflight` measures it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from radlep.config.campaign import Campaign
from radlep.engines.interface import Sloppy
from radlep.measure.flavours import Quark
from radlep.measure.joint import JointMeasurement, Tasks
from radlep.measure.settings import joint_measurement_of
from radlep.measure.timing import SolveTiming, Timing
from radlep.physics.actions import Mobius
from radlep.workflow.wording import rounded

_FLOPS_OF_AN_ITERATION = 12 * 2 * 1320
"""For each site and slice of the fifth dimension: twelve columns, and two applications of the even-odd operator."""
_LIGHT_CLOVER = 0.05
"""A clover quark's distance from the critical mass is unknown before it is solved, so it counts as at least this."""


@dataclass(frozen=True)
class Cost:
    """Of all solves and low modes, without smearing and traces."""

    node_hours: float
    gflops_per_node: float
    guessed_iterations: dict[str, int]
    """Of an exact solve, for the flavours that the config gives none for."""


def _guessed_iterations(quark: Quark, time_extent: int) -> int:
    """CG gains a factor e in about 1/m iterations, and must cross the lattice at least once."""
    action = quark.action
    mass = abs(action.mass) if isinstance(action, Mobius) else abs(action.mu) or max(action.mass, _LIGHT_CLOVER)
    return min(max(round(-math.log(quark.exact.tolerance) / max(mass, 1e-9)), time_extent), quark.exact.max_iterations)


def _iterations(quark: Quark, exact: bool, of_exact_solve: int) -> int:
    if not isinstance(stop := quark.stop(exact), Sloppy):
        return of_exact_solve
    share = math.log(stop.tolerance) / math.log(quark.exact.tolerance) if stop.tolerance else math.inf
    return math.ceil(min(stop.iterations or math.inf, share * of_exact_solve))


def _guesses(campaign: Campaign, measurement: JointMeasurement) -> dict[str, int]:
    unknown = (quark for quark in measurement.quarks if quark.name not in campaign.cost.iterations)
    return {quark.name: _guessed_iterations(quark, measurement.lattice[3]) for quark in unknown}


def node_hours(campaign: Campaign, measurement: JointMeasurement, tasks: Tasks) -> float:
    """Of some of a measurement's tasks on one configuration, at the speed that the config's section `cost` states."""
    given, guessed = campaign.cost, _guesses(campaign, measurement)
    seconds_per_slice = _FLOPS_OF_AN_ITERATION * math.prod(measurement.lattice) / (1e9 * given.gflops_per_node)

    def solve(quark: Quark, exact: bool) -> SolveTiming:
        iterations = _iterations(quark, exact, (guessed | given.iterations)[quark.name])
        return SolveTiming(0.0, seconds_per_slice * quark.operator(exact).action.Ls, iterations)

    solves = tuple({exact: solve(quark, exact) for exact in (True, False)} for quark in measurement.quarks)
    return sum(Timing(math.nan, solves, beside_solve=0.0).seconds(measurement, tasks).values()) / 3600 if tasks else 0.0


def cost_of(campaign: Campaign) -> Cost:
    """Of all its mesons."""
    measurement = joint_measurement_of(campaign)
    hours = len(campaign.configurations) * node_hours(campaign, measurement, measurement.tasks())
    return Cost(hours, campaign.cost.gflops_per_node, _guesses(campaign, measurement))


def cost_rows(cost: Cost) -> Iterator[tuple[str, str]]:
    hours = rounded(float(f"{cost.node_hours:.2g}"))
    yield "cost", f"roughly {hours} node-hours of solves, at cost.gflops_per_node = {cost.gflops_per_node:g}"
    if guesses := ", ".join(f"{count} for {name}" for name, count in cost.guessed_iterations.items()):
        yield "  iterations", f"guessed for an exact solve: {guesses}; cost.iterations states them"
