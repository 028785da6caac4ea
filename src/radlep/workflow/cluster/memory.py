"""The memory that the job on one configuration needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import gcd, lcm, prod

from radlep.config.campaign import Campaign
from radlep.engines import gpt_memory
from radlep.engines.builtin import memory as builtin_memory
from radlep.measure.flavours import Operator
from radlep.measure.joint import JointMeasurement, Step, wanted_after
from radlep.measure.propagators import Identity
from radlep.measure.settings import joint_measurement_of
from radlep.physics.lattice import Extents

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
    groups: int = 1

    @classmethod
    def of(cls, campaign: Campaign, measurement: JointMeasurement | None = None) -> "Needs":
        """By default, for the measurement of all the campaign's mesons."""
        return cls(measurement or joint_measurement_of(campaign), campaign.engine.flags, campaign.engine.groups)

    @cached_property
    def block(self) -> Extents:
        """The least one that holds whole blocks of all compressed low modes."""
        blocks = [low.compression.block for _, low in self.measurement.operators if low and low.compression]
        x, y, z, t = (lcm(*(block[axis] for block in blocks)) for axis in range(4))
        return x, y, z, t

    def _on_gpt(self, operator: Operator, ranks: int) -> gpt_memory.SolverMemory:
        cheaper = (
            each.operator(False) for each in self.measurement.quarks if each.madwf and each.operator(True) == operator
        )
        return gpt_memory.SolverMemory(
            self.measurement.lattice, *operator, gcd(self.groups, ranks), next(cheaper, None)
        )

    def host(self, ranks: int, threads: int) -> int:
        """Summed over the ranks."""
        measurement, on_gpt = self.measurement, self.measurement.engine == "gpt"
        solvers = [
            self._on_gpt(operator, ranks).host
            if on_gpt
            else builtin_memory.solver_bytes(measurement.lattice, *operator, threads)
            for operator in measurement.operators
        ]
        fields, traces = _beside_solvers(measurement)
        per_rank = gpt_memory.rank_bytes(self.flags) if on_gpt else _INTERPRETER
        return int(fields + _peak(solvers) + ranks * (per_rank + traces))

    def device(self, ranks: int) -> int:
        """On each GPU, the Lanczos included."""
        fields = _peak([self._on_gpt(operator, ranks).device for operator in self.measurement.operators])
        return int(fields / ranks + gpt_memory.rank_bytes(self.flags) + _GPU_CONTEXT)


def peak_memory(campaign: Campaign) -> int:
    """The bytes that a job needs on one machine, with the config's own ranks and threads."""
    return Needs.of(campaign).host(campaign.engine.ranks or 1, campaign.engine.threads or 1)
