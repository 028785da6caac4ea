"""The memory that the job on one configuration needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import prod

from radlep.config.campaign import Campaign
from radlep.engines import gpt_memory
from radlep.engines.builtin import memory as builtin_memory
from radlep.measure.joint import JointMeasurement, Step, wanted_after
from radlep.measure.propagators import Identity
from radlep.measure.settings import joint_measurement_of

COMPLEX = 16
_INTERPRETER = 90e6  # bytes of a process that holds no field yet
_GPU_CONTEXT = 0.6e9  # bytes that CUDA or HIP take on a GPU before the first field


def propagators_held(steps: Sequence[Step]) -> int:
    """The most at one time, the source and the solution of a solve in flight among them."""
    most, held = 0, set[Identity]()
    for step, wanted_later in zip(steps, wanted_after(steps), strict=True):
        held |= step.needs
        most = max(most, len(held) + 1)
        for own in (recipe.identity(step.lines) for recipe in step.piece.own):
            held.discard(own)
            most = max(most, len(held) + 3)  # the last one's smeared solution is still there
            held |= {own} & wanted_later
        held &= wanted_later
    return most


@cache
def _beside_solvers(measurement: JointMeasurement) -> tuple[int, int]:
    """The bytes of propagators and links, summed over ranks, and those of the traces on each rank."""
    lattice, distinct = measurement.lattice, {id(steps): steps for steps in measurement.tasks().values()}.values()
    propagators = max(map(propagators_held, distinct))
    # Every rank holds the largest piece a few times over: open loops, their sum, the file's image.
    traces = 4 * COMPLEX * max(prod(step.piece.shape(lattice)) for steps in distinct for step in steps)
    return COMPLEX * prod(lattice) * (144 * propagators + 36), traces


def _peak(solvers: list[tuple[int, int]]) -> int:
    """All solvers live side by side, and one works at a time."""
    return sum(kept for kept, _ in solvers) + max(working for _, working in solvers)


@dataclass(frozen=True)
class Needs:
    """In bytes, at the peak of a job."""

    measurement: JointMeasurement
    flags: str

    @classmethod
    def of(cls, campaign: Campaign, measurement: JointMeasurement | None = None) -> "Needs":
        """By default, for the measurement of all the campaign's mesons."""
        return cls(measurement or joint_measurement_of(campaign), campaign.engine.flags)

    def host(self, ranks: int, threads: int) -> int:
        """Summed over the ranks."""
        measurement, on_gpt = self.measurement, self.measurement.engine == "gpt"
        solvers = [
            gpt_memory.solver_bytes(measurement.lattice, action, deflation)
            if on_gpt
            else builtin_memory.solver_bytes(measurement.lattice, action, deflation, threads)
            for action, deflation in measurement.operators
        ]
        fields, traces = _beside_solvers(measurement)
        per_rank = gpt_memory.rank_bytes(self.flags) if on_gpt else _INTERPRETER
        return int(fields + _peak(solvers) + ranks * (per_rank + traces))

    def device(self, ranks: int) -> int:
        """On each GPU, the Lanczos included."""
        solvers = self.measurement.operators
        fields = _peak([gpt_memory.device_bytes(self.measurement.lattice, *solver) for solver in solvers])
        return int(fields / ranks + gpt_memory.rank_bytes(self.flags) + _GPU_CONTEXT)


def peak_memory(campaign: Campaign) -> int:
    """The bytes that a job needs on one machine, with the config's own ranks and threads."""
    return Needs.of(campaign).host(campaign.engine.ranks or 1, campaign.engine.threads or 1)
