"""The size of the jobs that solve, on this machine or on Slurm, and the checks before the first one starts."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil
from snakemake.logging import logger

from radlep.config.engine import Cluster
from radlep.disk import paths
from radlep.disk.files import user_path
from radlep.engines.launch import OUT_OF_MEMORY, granted_nodes, require_gpt
from radlep.errors import RadlepError
from radlep.measure.configuration import Request
from radlep.measure.joint import JointMeasurement
from radlep.workflow.cluster.allocation import DERIVED, PASSED_ON, SIZES, Allocation, allocate
from radlep.workflow.cluster.invocation import RULE, Invocation
from radlep.workflow.cluster.layout import GB, MB, choose_layout
from radlep.workflow.cluster.memory import Needs
from radlep.workflow.cluster.slurm import smallest_node
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.job import plain
from radlep.workflow.wording import rounded


@dataclass(frozen=True)
class SolvingJobs:
    """Those of one measurement: the campaign's own, its loops, or the trials of `radlep tune`."""

    run: Invocation
    files: GaugeFiles
    measurement: JointMeasurement
    manifest: Callable[[str], Path]
    """By label."""
    _allocations: dict[int, Allocation] = field(default_factory=dict)

    @cached_property
    def _needs(self) -> Needs:
        return Needs.of(self.files.campaign, self.measurement)

    @cached_property
    def _asked(self) -> Cluster | None:
        if self.files.campaign.cluster or not self.run.submits:
            return None
        return smallest_node(self.run.resource(RULE, "slurm_partition"))

    def _allocate(self, attempt: int) -> Allocation:
        campaign, run = self.files.campaign, self.run
        if run.on_cluster:
            defaults = run.defaults([name for name in (*DERIVED, *PASSED_ON) if name not in SIZES], attempt)
            return allocate(campaign, run.pinned(RULE, attempt), defaults, attempt, self._asked, self._needs)
        layout = replace(choose_layout(campaign, None, needs=self._needs), nodes=1)
        resources = run.defaults(PASSED_ON) | {"tasks": layout.ranks, "mem_mb": math.ceil(layout.request_bytes / MB)}
        return Allocation(layout, layout.runner(campaign), resources)

    def allocation(self, attempt: int = 1) -> Allocation:
        if attempt not in self._allocations:
            self._allocations[attempt] = self._allocate(attempt)
        return self._allocations[attempt]

    def resources(self) -> dict[str, Callable[..., Any]]:
        """For a rule. Snakemake shows an error in these as a traceback, so it is `check` that raises it."""

        def value(name: str, attempt: int) -> Any:
            try:
                return self.allocation(attempt).resources.get(name)
            except RadlepError:
                return 0 if name == "mem_mb" else None

        def resource(name: str) -> Callable[..., Any]:
            return lambda wildcards, attempt: value(name, attempt)

        return {name: resource(name) for name in (*DERIVED, *PASSED_ON)}

    def threads(self, wildcards: Any) -> int:
        """What a job takes of this machine's cores: its own, or so many that no more jobs run than fit its memory."""
        engine = self.files.campaign.engine
        ranks, threads = engine.ranks or 1, engine.threads or 1
        if self.run.on_cluster:
            return ranks * threads
        at_once = psutil.virtual_memory().total // self._needs.host(ranks, threads)
        return max(ranks * threads, self.run.cores // (at_once + 1) + 1)

    def request(self, label: str, resources: Any, cores: int) -> str:
        """All that the job on one configuration needs to know, as JSON."""
        campaign = self.files.campaign
        try:
            runner = self.allocation().runner
        except RadlepError:
            return ""  # `check` says why
        if self.run.on_cluster:  # a profile's sizes may depend on the attempt
            nodes = resources.get("nodes") or granted_nodes()
            ranks = resources.get("tasks") or resources.nodes * resources.tasks_per_node
            gpus = ranks if runner.gpus else 0
            runner = replace(runner, ranks=ranks, threads=resources.cpus_per_task, nodes=nodes, gpus=gpus)
        else:
            runner = replace(runner, threads=min(runner.threads, cores))
        request = Request(
            self.measurement,
            label,
            self.files.path(label),
            self.manifest(label),
            runner,
            user_path(campaign.engine.scratch, "engine.scratch") if campaign.engine.scratch else None,
            campaign.ensemble.accept_wrong_plaquette,
            self.files.identity(label),
            meson_factors=bool(campaign.measure and campaign.measure.loops) and self.manifest is paths.manifest,
        )
        config = {"file": self.run.config_file, "changes": self.run.changes}
        return json.dumps(plain({"request": request, "config": config}))

    def check_profile(self) -> None:
        """Refuse resources that would not reach Slurm or cannot be met, and say what a job gets."""
        self.run.refuse_unknown_resources()
        allocation = self.allocation()
        layout, minutes = allocation.layout, allocation.resources.get("runtime")
        limit = f"{rounded(minutes / 60)} hours" if minutes else "the partition's default"
        logger.info(f"Each job solves on {layout}. Its time limit is {limit}.")
        if allocation.memory_bytes < layout.memory_bytes:
            logger.warning(
                f"The profile gives `{RULE}` {allocation.memory_bytes / GB:.1f} GB, and it needs about "
                f"{layout.memory_bytes / GB:.1f} GB. {OUT_OF_MEMORY}"
            )

    def check(self, labels: Sequence[str]) -> None:
        """Before the jobs on these configurations start. A dry run skips this, since it is about this machine."""
        if self.files.campaign.engine.name == "gpt":
            require_gpt(self.allocation().runner)
        needed, available = self.allocation().layout.memory_bytes, psutil.virtual_memory().total
        if self.run.on_cluster:
            self.check_profile()
        elif needed > available:
            raise RadlepError(
                f"{self.run.config_file}: one configuration needs about {needed / GB:.1f} GB, and this machine has "
                f"{available / GB:.1f} GB. Run with --profile profiles/slurm, or use a smaller lattice or fewer low "
                "modes."
            )
        missing = [f"{self.files.path(label)}: no such file." for label in labels if self.files.is_missing(label)]
        if missing and len(missing) == len(labels):
            raise RadlepError(
                f"{missing[0]}\nNone of the {len(labels)} gauge files that are left to measure is there. Correct "
                "ensemble.files."
            )
        for problem in missing:
            logger.warning(f"{problem} Its job will fail, and the others go on.")
