"""From a profile's resources to the layout of a job, and from that to the resources that make `sbatch` ask for it.

Snakemake lays a profile's `set-resources` over a rule's own key by key, and its Slurm plugin drops or refuses some
combinations. So the keys that the profile pins are read here, and the others are chosen to make one consistent set.
"""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from radlep.config.campaign import Campaign
from radlep.config.engine import Cluster
from radlep.engines.launch import LAUNCHERS, Runner
from radlep.errors import RadlepError
from radlep.workflow.cluster.layout import GB, MB, USABLE, Fixed, Layout, choose_layout
from radlep.workflow.cluster.memory import Needs

SIZES = ("nodes", "tasks", "tasks_per_node", "cpus_per_task", "cpus_per_gpu", "mem_mb", "mem_mb_per_cpu")
DERIVED = (*SIZES, "gpu", "gpu_model", "gres", "tasks_per_gpu", "mpi", "slurm_extra")
"""The resources that `allocate` writes."""

PASSED_ON = (
    *("runtime", "slurm_account", "slurm_partition", "constraint", "qos"),
    *("cluster", "clusters", "slurm_cluster", "tmpdir"),
)
"""Those that Snakemake or the plugin honour by themselves."""

_GROWTH = 1.5
"""Of the memory, with each further attempt: Slurm does not always say that a job was killed for it."""

_PLACE = "The profile's resources of `propagators`"
_EXTRA_RANKS = re.compile(r"--ntasks-per-node[= ](\d+)")
_EXTRA_GPUS = re.compile(r"--gpus-per-node[= ](?:[\w.]+:)?(\d+)")
_GRES_GPUS = re.compile(r"gpu(?::[A-Za-z_][\w.]*|:\d+[A-Za-z_][\w.]*)?(?::(\d+))?")


@dataclass(frozen=True)
class Allocation:
    layout: Layout
    runner: Runner
    resources: dict[str, Any]
    """The whole set, as the job gets it. None leaves a key out."""

    @property
    def memory_bytes(self) -> float:
        """What the job gets over all its nodes; infinite where Slurm decides."""
        layout, per_cpu, per_node = self.layout, self.resources["mem_mb_per_cpu"], self.resources["mem_mb"]
        megabytes = int(per_cpu or 0) * layout.ranks * layout.threads or int(per_node or 0) * (layout.nodes or 1)
        return megabytes * MB or math.inf


def _require_sense(given: Mapping[str, Any]) -> None:
    for name in (*SIZES, "gpu", "tasks_per_gpu"):
        if not isinstance(given.get(name, 0), int) or given.get(name, 0) < 0:
            raise RadlepError(f"{_PLACE}: `{name}` is {given[name]!r}. Give a whole number that is not negative.")
    for first, second in ("mem_mb", "mem_mb_per_cpu"), ("cpus_per_task", "cpus_per_gpu"):
        if given.get(first) and given.get(second):
            raise RadlepError(f"{_PLACE}: Slurm takes `{first}` or `{second}`, and not both. Remove one.")
    if given.get("tasks_per_gpu", 1) > 1:
        raise RadlepError(f"{_PLACE}: radlep runs one rank on each GPU. Remove `tasks_per_gpu`.")
    if given.get("mpi", "srun") not in LAUNCHERS:
        raise RadlepError(f"{_PLACE}: `mpi` is srun or mpirun. Name any other launcher in engine.launcher.")


def _fixed(given: Mapping[str, Any], cluster: Cluster | None) -> Fixed:
    extra, nodes, ranks = str(given.get("slurm_extra", "")), given.get("nodes"), given.get("tasks")
    in_extra, gpus_in_extra = _EXTRA_RANKS.search(extra), _EXTRA_GPUS.search(extra)
    ranks_per_node = given.get("tasks_per_node") or (in_extra and int(in_extra[1]))
    gpus = None
    if in_gres := gpus_in_extra or _GRES_GPUS.fullmatch(str(given.get("gres", ""))):
        gpus = int(in_gres[1] or 1)
    if total := given.get("gpu"):  # over all nodes
        nodes = nodes or math.ceil(total / (gpus or ranks_per_node or (cluster and cluster.gpus_per_node) or total))
        if total % nodes or gpus not in (None, total // nodes):
            raise RadlepError(
                f"{_PLACE}: `gpu` counts the GPUs of all nodes, and {total} do not lie evenly on {nodes} of them. "
                "Correct it, or leave it to cluster.gpus_per_node."
            )
        gpus, ranks = total // nodes, ranks or total
    elif total == 0:
        gpus = gpus or 0
    threads = given.get("cpus_per_task") or given.get("cpus_per_gpu")
    per_node, per_core = (MB * given.get(name, 0) or None for name in ("mem_mb", "mem_mb_per_cpu"))
    return Fixed(nodes or None, ranks or None, ranks_per_node or None, threads or None, gpus, per_node, per_core)


def _memory(given: Mapping[str, Any], layout: Layout, node: Cluster | None, attempt: int) -> dict[str, Any]:
    if given.get("mem_mb_per_cpu"):
        return {"mem_mb_per_cpu": given["mem_mb_per_cpu"]}
    if "mem_mb" in given:
        return {"mem_mb": given["mem_mb"]}
    wanted = math.ceil(layout.request_bytes / MB)
    if layout.nodes is None:
        return {"mem_mb_per_cpu": math.ceil(wanted / (layout.ranks * layout.threads))}
    most = int(USABLE * node.memory_per_node * GB / MB) if node else wanted
    return {"mem_mb": min(int(wanted * _GROWTH ** (attempt - 1)), most)}


def _ranks(given: Mapping[str, Any], pinned: Collection[str], layout: Layout) -> tuple[dict[str, Any], list[str]]:
    """The resources, and more words for `sbatch`.

    With the key `mpi`, the job-step plugin starts no `srun` of its own. Where it has a value, the other plugin wants
    either `tasks` or `tasks_per_node`, and more than one.
    """
    per_node = layout.ranks_per_node if layout.nodes else 0
    by_gpu = "tasks_per_gpu" in pinned and given["tasks_per_gpu"]
    in_extra = _EXTRA_RANKS.search(str(given.get("slurm_extra", "")))
    if by_gpu and (in_extra or "tasks_per_node" in pinned):
        raise RadlepError(f"{_PLACE}: Slurm takes the ranks of a node or of a GPU, not both. Remove `tasks_per_gpu`.")
    if per_node > 1 and not (by_gpu or in_extra or "tasks" in pinned):
        return {"tasks_per_node": per_node, "mpi": "srun"}, []
    mpi = "srun" if layout.ranks > 1 and "tasks_per_node" not in pinned else ""
    if "mpi" in pinned and not mpi:
        raise RadlepError(f"{_PLACE}: Snakemake takes no `mpi` with these ranks. Use engine.launcher in its place.")
    is_even = by_gpu or in_extra or per_node <= 1 or (layout.nodes == 1 and mpi)
    return {"tasks": layout.ranks, "mpi": mpi}, [] if is_even else [f"--ntasks-per-node={per_node}"]


def _devices(given: Mapping[str, Any], layout: Layout) -> tuple[dict[str, Any], list[str]]:
    """The resources, and more words for `sbatch`."""
    kept = {name: given[name] for name in ("gpu", "gpu_model", "gres") if given.get(name)}
    if not layout.gpus_per_node:
        if "gpu_model" in kept or given.get("cpus_per_gpu") or given.get("tasks_per_gpu"):
            raise RadlepError(f"{_PLACE} speak of GPUs, and the job has none. Set cluster.gpus_per_node.")
        return kept, []
    kept["tasks_per_gpu"] = 0  # else the plugin adds --ntasks-per-gpu, which excludes --ntasks-per-node
    model = f"{kept['gpu_model']}:" if "gpu_model" in kept else ""
    if "gpu" not in kept and model:  # the plugin would ask for one GPU of that model
        kept["gpu"] = layout.ranks
    if _EXTRA_GPUS.search(str(given.get("slurm_extra", ""))) or _GRES_GPUS.fullmatch(str(kept.get("gres", ""))):
        return kept, []
    if "gpu" in kept and layout.nodes == 1:
        return kept, []
    if "gpu" in kept or "gres" in kept:
        return kept, [f"--gpus-per-node={model}{layout.gpus_per_node}"]
    return kept | {"gres": f"gpu:{layout.gpus_per_node}"}, []


def _runner(campaign: Campaign, layout: Layout, mpi: str | None) -> Runner:
    runner = layout.runner(campaign)
    if mpi == "mpirun" and runner.launcher and "mpirun" not in runner.launcher:
        raise RadlepError(f"{_PLACE}: `mpi` is mpirun, and engine.launcher names another launcher. Remove one.")
    return replace(runner, launcher=LAUNCHERS[mpi]) if mpi and runner.launcher is None and runner.ranks > 1 else runner


def allocate(
    campaign: Campaign,
    pinned: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    attempt: int = 1,
    asked: Cluster | None = None,
    needs: Needs | None = None,
) -> Allocation:
    """What a job on one configuration asks of Slurm.

    Parameters
    ----------
    pinned, defaults
        The profile's `set-resources` of `propagators`, and its `default-resources` but for the sizes.
    attempt
        1 for the first.
    asked
        What Slurm says of the nodes. Without `cluster` in the config, it sets the number of nodes and nothing else.
    """
    given = {**(defaults or {}), **pinned}
    _require_sense(given)
    fixed, node = _fixed(given, campaign.cluster), campaign.cluster
    layout = choose_layout(campaign, node, fixed, needs)
    if asked and not node:
        with suppress(RadlepError):  # then sbatch says what it lacks
            sizes = {name: getattr(layout, name) for name in ("nodes", "ranks", "threads", "gpus_per_node")}
            nodes = choose_layout(campaign, asked, replace(fixed, **sizes), needs).nodes
            layout, node = replace(layout, nodes=nodes), asked

    (ranks, for_ranks), (devices, for_devices) = _ranks(given, pinned, layout), _devices(given, layout)
    words = " ".join([*for_ranks, *for_devices])
    if words and "slurm_extra" in pinned:
        raise RadlepError(f"{_PLACE}: Grid needs even nodes. Add {words} to `slurm_extra`.")
    own = {"nodes": layout.nodes, "cpus_per_task": layout.threads, "mem_mb": 0}
    own |= ranks | devices | _memory(given, layout, node, attempt)
    extra = {"slurm_extra": f"{given.get('slurm_extra', '')} {words}".strip()}
    resources = given | dict.fromkeys(DERIVED) | own | extra | dict(pinned)
    return Allocation(layout, _runner(campaign, layout, given.get("mpi")), resources)
