"""The layout of a job: its nodes, the ranks on each, their threads, and the split of the lattice.

The rule: the fewest nodes that hold the job, and on them one rank for each GPU, or else all cores in ranks of about
eight threads. Whatever the config or the profile fixes is kept.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from radlep.config.campaign import Campaign
from radlep.config.engine import Cluster
from radlep.engines.gpt_memory import GPU_SHARE
from radlep.engines.launch import Runner
from radlep.engines.splitting import ONE_SITE, given_grid, split
from radlep.engines.user_solver import UserSolver
from radlep.errors import RadlepError
from radlep.physics.lattice import Extents
from radlep.workflow.cluster.memory import Needs
from radlep.workflow.wording import counted

GB = 1e9
MB = 2**20
"""As Slurm counts it."""
USABLE = 0.95
"""Of a node's memory. Slurm keeps some for the system."""

_HEADROOM = 1.25  # the estimate of the memory is good to 25%
_SNAKEMAKE = 0.315 * GB  # a Slurm job runs Snakemake twice around its script
_MOST_NODES = 1024
_THREADS = 8  # about a cache or memory domain of today's CPUs, beyond which Grid's threads gain less than its ranks


@dataclass(frozen=True)
class Fixed:
    """What the user has fixed of a layout."""

    nodes: int | None = None
    ranks: int | None = None
    ranks_per_node: int | None = None
    threads: int | None = None
    gpus_per_node: int | None = None
    bytes_per_node: int | None = None
    bytes_per_core: int | None = None


@dataclass(frozen=True)
class Layout:
    nodes: int | None
    """None where nothing is known of the nodes, so that Slurm must choose them."""
    ranks: int
    threads: int
    """Of each rank."""
    gpus_per_node: int
    split: Extents
    """Ranks along x, y, z and t."""
    memory_bytes: int
    """The peak, summed over the ranks."""
    gpu_memory_bytes: int
    """The peak on each GPU."""
    block: Extents = ONE_SITE
    """Of compressed low modes."""

    @property
    def ranks_per_node(self) -> int:
        return self.ranks // (self.nodes or 1)

    @property
    def request_bytes(self) -> float:
        """The memory to ask for on each node."""
        return _HEADROOM * self.memory_bytes / (self.nodes or 1) + _SNAKEMAKE

    def runner(self, campaign: Campaign) -> Runner:
        engine, gpus = campaign.engine, self.ranks if self.gpus_per_node else 0
        starting = engine.python, engine.launcher, engine.flags
        solving = engine.groups, UserSolver.named(engine.solver) if engine.solver else None, self.block
        return Runner(engine.name, self.threads, self.ranks, *starting, self.nodes, gpus, *solving)

    def __str__(self) -> str:
        ranks = f"{counted(self.ranks_per_node, 'rank')} × {counted(self.threads, 'thread')}"
        text = f"{counted(self.nodes, 'node')} × {ranks}" if self.nodes else ranks
        if self.gpus_per_node:
            text += ", each rank on a GPU"
        return f"{text}; --mpi {'.'.join(map(str, self.split))}" if self.ranks > 1 else text


def _with_config(campaign: Campaign, fixed: Fixed) -> Fixed:
    engine = campaign.engine
    ranks = fixed.ranks or (fixed.nodes and fixed.ranks_per_node and fixed.nodes * fixed.ranks_per_node) or engine.ranks
    fixed = replace(fixed, ranks=ranks, threads=fixed.threads or engine.threads)
    if engine.name == "builtin":
        if max(ranks or 1, fixed.nodes or 1, fixed.ranks_per_node or 1) > 1 or fixed.gpus_per_node:
            raise RadlepError(
                "The built-in engine runs as one process, on one node and on no GPU. Use `cpus_per_task` in the "
                "profile, or set engine.name to gpt."
            )
        return replace(fixed, ranks=1, gpus_per_node=0)
    grid = given_grid(engine.flags, campaign.ensemble.lattice)
    return replace(fixed, ranks=ranks or (grid and math.prod(grid)))


def _layout(campaign: Campaign, needs: Needs, nodes: int | None, ranks: int, threads: int, gpus: int) -> Layout:
    """Raises ValueError where the ranks do not divide the lattice."""
    flags = campaign.engine.flags if campaign.engine.name == "gpt" else ""
    grid = split(ranks, campaign.ensemble.lattice, flags, needs.block)
    memory = needs.host(ranks, threads), needs.device(ranks) if gpus else 0
    return Layout(nodes, ranks, threads, gpus, grid, *memory, needs.block)


def _suits_grid(ranks_per_node: int) -> bool:
    """Grid divides a node's part of the lattice by 2, 3 and 5 alone."""
    return 30 ** ranks_per_node.bit_length() % ranks_per_node == 0


def _as_given(campaign: Campaign, needs: Needs, fixed: Fixed) -> Layout:
    """Without a description of the nodes, nothing is chosen."""
    gpus = fixed.gpus_per_node or 0
    ranks_per_node = fixed.ranks_per_node or gpus
    ranks = fixed.ranks or (fixed.nodes or 1) * (ranks_per_node or 1)
    nodes = fixed.nodes or (max(ranks // ranks_per_node, 1) if ranks_per_node else 1 if ranks == 1 else None)
    if nodes and (ranks % nodes or (fixed.ranks_per_node or ranks // nodes) * nodes != ranks):
        each = f" with {ranks_per_node} each" if ranks_per_node else ""
        raise RadlepError(
            f"{ranks} ranks do not lie evenly on {counted(nodes, 'node')}{each}, and Grid needs as many on each. Make "
            "the profile's `nodes`, `tasks` and `tasks_per_node` agree with each other and with engine.ranks."
        )
    if nodes and 0 < gpus < ranks // nodes:
        raise RadlepError(
            f"{ranks // nodes} ranks on a node would share {counted(gpus, 'GPU')}, and each needs its own. Lower "
            "engine.ranks or the profile's `tasks`, or ask for more GPUs."
        )
    try:
        return _layout(campaign, needs, nodes, ranks, fixed.threads or 1, gpus)
    except ValueError as error:
        raise RadlepError(f"The job is given {counted(ranks, 'rank')}: {error}.") from None


def _candidates(campaign: Campaign, needs: Needs, cluster: Cluster, fixed: Fixed, gpus: int) -> Iterator[Layout]:
    """All that fit the cores, the GPUs and the lattice, best first."""
    cores = cluster.cores_per_node
    most = min(gpus or cores, cores // (fixed.threads or 1))

    def merit(ranks: int) -> tuple[float, ...]:
        threads = fixed.threads or cores // ranks
        return (-ranks,) if gpus else (-ranks * threads, abs(math.log(threads / _THREADS)), ranks)

    choices = [n for n in range(1, most + 1) if fixed.ranks_per_node in (None, n) and _suits_grid(n)]
    choices.sort(key=merit)
    node_counts = [fixed.nodes] if fixed.nodes else range(1, _MOST_NODES + 1)
    # Whole nodes are paid for, so an idle GPU is the last resort.
    for group in ([n] for n in choices) if gpus else [choices]:
        for nodes in node_counts:
            for ranks in (nodes * n for n in group if fixed.ranks in (None, nodes * n)):
                threads = fixed.threads or cores // (ranks // nodes)
                try:
                    yield _layout(campaign, needs, nodes, ranks, threads, ranks // nodes if gpus else 0)
                except ValueError:
                    continue


def _overflow(layout: Layout, cluster: Cluster, fixed: Fixed) -> str | None:
    usable = USABLE * cluster.memory_per_node * GB
    granted = fixed.bytes_per_node or (fixed.bytes_per_core or 0) * layout.ranks_per_node * layout.threads
    # Where the user fixes what a node is asked for, its gigabytes may be binary ones.
    if granted > (cluster.memory_per_node * 2**30 if fixed.bytes_per_node or fixed.nodes else usable):
        return f"the profile asks for {granted / GB:.3g} GB on each node, which has {cluster.memory_per_node:g} GB"
    if granted and not fixed.nodes and granted * (layout.nodes or 1) < layout.memory_bytes:
        return f"it needs {layout.memory_bytes / GB:.3g} GB, and the profile gives each node {granted / GB:.3g} GB"
    if not granted and layout.request_bytes > usable:
        return (
            f"it needs {layout.request_bytes / GB:.3g} GB of memory on each node, a quarter to spare included, and a "
            f"job gets {USABLE:.0%} of cluster.memory_per_node = {cluster.memory_per_node:g} GB"
        )
    if cluster.memory_per_gpu and layout.gpu_memory_bytes > GPU_SHARE * cluster.memory_per_gpu * GB:
        return (
            f"it needs {layout.gpu_memory_bytes / GB:.3g} GB of memory on each GPU, and Grid uses {GPU_SHARE:.0%} of "
            f"cluster.memory_per_gpu = {cluster.memory_per_gpu:g} GB"
        )
    return None


def _no_layout(campaign: Campaign, cluster: Cluster, fixed: Fixed, tried: list[Layout]) -> RadlepError:
    given = ", ".join(f"{name} = {value}" for name, value in vars(fixed).items() if value and "bytes" not in name)
    free = "Leave engine.ranks and engine.threads out, and `nodes` and `tasks` out of the profile"
    if not tried:
        gpus = f" and {cluster.gpus_per_node} GPUs" if cluster.gpus_per_node else ""
        node = counted(cluster.cores_per_node, "core") + gpus
        return RadlepError(
            f"cluster: no layout with {given} fits nodes of {node}, with as many ranks on each and a split of the "
            f"lattice {list(campaign.ensemble.lattice)} that suits Grid. {free}."
        )
    widest = max(tried, key=lambda layout: (layout.nodes, layout.ranks if layout.gpus_per_node else -layout.ranks))
    cure = "Use larger nodes or fewer low modes."
    if fixed.bytes_per_node or fixed.bytes_per_core:
        cure = "Correct the memory in the profile, or leave it out."
    if campaign.engine.name == "builtin":
        cure += " The built-in engine runs on one node, and GPT on several."
    elif fixed.ranks or fixed.nodes:
        cure += f" Or: {free}."
    return RadlepError(f"cluster: the job does not fit. As {widest}, {_overflow(widest, cluster, fixed)}. {cure}")


def choose_layout(
    campaign: Campaign, cluster: Cluster | None, fixed: Fixed | None = None, needs: Needs | None = None
) -> Layout:
    """The layout of the job on one configuration, or a RadlepError that says what does not fit.

    Without a `cluster`, whatever is not fixed is 1. What the profile has `fixed` overrides engine.ranks and
    engine.threads. The `needs` are by default those of the campaign's own measurement.
    """
    fixed, needs = _with_config(campaign, fixed or Fixed()), needs or Needs.of(campaign)
    if cluster is None:
        return _as_given(campaign, needs, fixed)
    gpus = cluster.gpus_per_node if fixed.gpus_per_node is None else fixed.gpus_per_node
    tried = []
    for layout in _candidates(campaign, needs, cluster, fixed, gpus):
        if not _overflow(layout, cluster, fixed):
            return layout
        tried.append(layout)
    raise _no_layout(campaign, cluster, fixed, tried)
