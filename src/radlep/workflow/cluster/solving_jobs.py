"""The size of the jobs that solve, on this machine or on Slurm, and the checks before the first one starts."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil
from snakemake.iocontainers import InputFiles, Wildcards
from snakemake.logging import logger

from radlep.config.campaign import Campaign
from radlep.config.engine import Cluster
from radlep.core import paths
from radlep.core.errors import RadlepError
from radlep.core.files import user_path
from radlep.engines.launch import OUT_OF_MEMORY, granted_nodes, require_gpt
from radlep.measure.configuration import Request
from radlep.measure.settings import joint_measurement_of
from radlep.workflow.cluster.allocation import DERIVED, MB, PASSED_ON, SIZES, Allocation, allocate, smallest_node
from radlep.workflow.cluster.layout import GB, choose_layout
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.triggers import as_params

RULE = "propagators"
RULES = (RULE, "preflight")
"""Those that run with the production layout."""
TRIALS = "trials"
"""The rule of `radlep tune`. Its jobs are laid out for their own memory."""

_PREFLIGHT_MINUTES = 15


@dataclass(frozen=True)
class SolvingJobs:
    workflow: Any
    """Snakemake's."""
    campaign: Campaign
    files: GaugeFiles
    config_file: Path
    _allocations: dict[int, Allocation] = field(default_factory=dict)

    @property
    def is_rehearsed(self) -> bool:
        """Whether this is a dry run with a cluster's profile."""
        return bool(self.workflow.output_settings.dryrun and self.workflow.resource_settings.nodes is not None)

    @property
    def _on_cluster(self) -> bool:
        return bool(self.workflow.non_local_exec or self.workflow.remote_exec or self.is_rehearsed)

    @property
    def _overrides(self) -> dict[str, Any]:
        return dict(self.workflow.resource_settings.overwrite_resources.get(RULE, {}))

    @property
    def _defaults(self) -> dict[str, Any]:
        return dict(self.workflow.resource_settings.default_resources or {})

    def _given(self, attempt: int) -> dict[str, Any]:
        """The profile's resources as plain values. A default size is for the rules that have none of their own."""
        resources = {name: each for name, each in self._defaults.items() if name not in SIZES} | self._overrides
        context = {"input": InputFiles(), "attempt": attempt, "threads": 1, "rulename": RULE, "async_run": None}
        values = {name: each.evaluate(Wildcards(), **context).value for name, each in resources.items()}
        return {name: value for name, value in values.items() if value is not None}

    @cached_property
    def _asked(self) -> Cluster | None:
        if self.campaign.cluster or not (self.workflow.is_main_process and self.workflow.non_local_exec):
            return None
        return smallest_node(self._given(1).get("slurm_partition"))

    def allocation(self, attempt: int = 1) -> Allocation:
        if attempt not in self._allocations:
            if self._on_cluster:
                found = allocate(self.campaign, self._given(attempt), attempt, self._asked)
            else:
                layout = replace(choose_layout(self.campaign, None), nodes=1)
                resources = {"tasks": layout.ranks, "mem_mb": math.ceil(layout.request_bytes / MB)}
                found = Allocation(layout, layout.runner(self.campaign), dict.fromkeys(DERIVED) | resources)
            self._allocations[attempt] = found
        return self._allocations[attempt]

    def _resources(self, attempt: int) -> dict[str, Any]:
        """Snakemake shows an error in here as a traceback, so `check` raises it, and only if there is a job to run."""
        try:
            return self.allocation(attempt).resources
        except RadlepError:
            return dict.fromkeys(DERIVED)

    @property
    def first(self) -> str:
        """The configuration that the preflight solves on."""
        return self.campaign.configurations[0].label

    def cores(self) -> int:
        """What a job takes of this machine."""
        return (self.campaign.engine.ranks or 1) * (self.campaign.engine.threads or 1)

    @cached_property
    def of_trials(self) -> "SolvingJobs":
        return SolvingJobs(self.workflow, self.campaign.of_trials(), self.files, self.config_file)

    def size(self) -> None:
        """Give the rules their resources. This follows their definitions, since those put the profile on top."""

        def resource(name: str) -> Callable[..., Any]:
            return lambda wildcards, attempt: self._resources(attempt)[name]

        names = (TRIALS,) if self.campaign.measures_trials else RULES
        for rule in map(self.workflow.get_rule, names):
            for name in DERIVED:
                rule.resources[name] = resource(name)
        lesser, own = self.workflow.get_rule(names[-1]), self.workflow.resource_settings.overwrite_resources
        shared = {name: each for name, each in self._overrides.items() if name in PASSED_ON}
        for name, each in (shared | ({} if lesser.name == TRIALS else {"runtime": _PREFLIGHT_MINUTES})).items():
            if name not in own.get(lesser.name, {}):
                lesser.resources[name] = each

    def request(self, label: str, resources: Any, cores: int) -> str:
        """All that the job on one configuration needs to know, as JSON."""
        campaign = self.campaign
        if "tasks" not in resources.keys():  # noqa: SIM118 (no mapping)
            return ""  # `check` says why
        runner = self.allocation().runner
        threads = resources.cpus_per_task if self._on_cluster else min(runner.threads, cores)
        nodes = resources.get("nodes") or (granted_nodes() if self._on_cluster else 1)
        # A profile's sizes may depend on the attempt.
        runner = replace(runner, ranks=resources.tasks, threads=threads, nodes=nodes)
        runner = replace(runner, gpus=runner.ranks * bool(runner.gpus))
        scratch = user_path(campaign.engine.scratch, "engine.scratch") if campaign.engine.scratch else None
        request = Request(
            joint_measurement_of(campaign),
            label,
            self.files.path(label),
            (paths.trials if campaign.measures_trials else paths.manifest)(label),
            runner,
            scratch,
            campaign.ensemble.accept_wrong_plaquette,
            self.files.identity(label),
        )
        config = {"file": self.config_file, "changes": self.workflow.config_settings.config}
        return json.dumps(as_params({"request": request, "config": config}))

    def _refuse_unknown_resources(self) -> None:
        limited = self.workflow.resource_settings.resources
        if unknown := self._overrides.keys() - {*DERIVED, *PASSED_ON, *limited}:
            raise RadlepError(
                f"The profile gives `{RULE}` the resource `{min(unknown)}`, which would not reach Slurm. Remove it, or "
                f"put the option of sbatch into `slurm_extra`. These do reach it: {', '.join(DERIVED + PASSED_ON)}."
            )
        if RULE in self.workflow.resource_settings.overwrite_threads:
            raise RadlepError(f"`set-threads` of `{RULE}` would not reach Slurm. Use its resource `cpus_per_task`.")
        for rule, what in ("preflight", "The preflight"), (TRIALS, f"The rule `{TRIALS}`"):
            if unknown := self.workflow.resource_settings.overwrite_resources.get(rule, {}).keys() - {*PASSED_ON}:
                raise RadlepError(f"{what} has the layout of `{RULE}`, and takes no `{min(unknown)}`. Remove it.")
        if unknown := self._defaults.keys() - {*DERIVED, *PASSED_ON, *limited, "disk_mb"}:
            logger.warning(f"`default-resources` sets `{min(unknown)}`, which does not reach Slurm. Try `slurm_extra`.")
        # Snakemake's own default memory is an expression.
        if unused := [
            n
            for n, each in self._defaults.items()
            if n in SIZES and n not in self._overrides and not each.is_evaluable()
        ]:
            logger.warning(
                f"`default-resources` sets {', '.join(unused)} for the small jobs alone, since `{RULE}` has its own. "
                f"To set that too, list it under `set-resources: {RULE}`."
            )

    def check_profile(self) -> None:
        """Refuse resources that would not reach Slurm or cannot be met, and say what a job gets."""
        self._refuse_unknown_resources()
        allocation = self.allocation()
        layout = allocation.layout
        logger.info(f"Each job solves on {layout}.")
        if allocation.memory_bytes < layout.memory_bytes:
            logger.warning(
                f"The profile gives `{RULE}` {allocation.memory_bytes / GB:.1f} GB, and it needs about "
                f"{layout.memory_bytes / GB:.1f} GB. {OUT_OF_MEMORY}"
            )

    def _share_memory(self) -> None:
        needed, available = self.allocation().layout.memory_bytes, psutil.virtual_memory().total
        if needed > available:
            raise RadlepError(
                f"{self.config_file}: one configuration needs about {needed / GB:.1f} GB, and this machine has "
                f"{available / GB:.1f} GB. Run with --profile profiles/slurm, or use a smaller lattice or fewer low "
                "modes."
            )
        if "mem_mb" not in self.workflow.resource_settings.resources:  # run no more jobs at once than fit
            self.workflow.register_resource("mem_mb", max(available // MB, int(self.allocation().memory_bytes) // MB))

    def check(self, labels: Sequence[str]) -> None:
        """Before the jobs on these configurations start. A dry run skips this, since it is about this machine."""
        if self.campaign.engine.name == "gpt":
            require_gpt(self.allocation().runner)
        if self._on_cluster:
            self.check_profile()
        else:
            self._share_memory()
        missing = [f"{self.files.path(label)}: no such file." for label in labels if self.files.is_missing(label)]
        if missing and len(missing) == len(labels):
            raise RadlepError(
                f"{missing[0]}\nNone of the {len(labels)} gauge files that are left to measure is there. Correct "
                "ensemble.files."
            )
        for problem in missing:
            logger.warning(f"{problem} Its job will fail, and the others go on.")
