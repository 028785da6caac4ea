"""What happens when Snakemake reads the rules, starts its jobs, and ends."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil
from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from radlep.config.base import Mistake
from radlep.config.campaign import DEFAULT_PATH, Campaign, load_campaign
from radlep.core.errors import RadlepError
from radlep.engines.launch import require_gpt
from radlep.measure.configuration import Request
from radlep.measure.settings import measurement_of
from radlep.workflow.inventory import Inventory, manifest_file
from radlep.workflow.plan import peak_memory
from radlep.workflow.triggers import as_params

SUMMARY = Path("results/tables/summary.txt")
_MB = 2**20
_HEADROOM = 1.25  # the estimate is good to 25%
_SNAKEMAKE_MB = 300  # a Slurm job runs Snakemake twice around its script


@contextmanager
def _in_words() -> Iterator[None]:
    try:
        yield
    except RadlepError as error:
        raise WorkflowError(str(error)) from None


def config_file(workflow: Any) -> Path:
    if len(workflow.overwrite_configfiles) > 1:
        raise WorkflowError("One file holds a whole campaign: give --configfile once.")
    return Path(next(iter(workflow.overwrite_configfiles), DEFAULT_PATH))


def open_campaign(workflow: Any) -> tuple[Campaign, Inventory]:
    """The config goes through our reader, not Snakemake's, so that `--configfile` replaces the default file whole."""
    with _in_words():
        campaign = load_campaign(config_file(workflow), changes=workflow.config_settings.config)
        inventory = Inventory(campaign)
        if workflow.is_main_process:
            inventory.check()
            inventory.adopt_results()
    return campaign, inventory


def solve_resources(campaign: Campaign) -> dict[str, Any]:
    """What a `propagators` job asks of Slurm, unless the profile says otherwise."""
    engine = campaign.engine
    megabytes = _HEADROOM * peak_memory(campaign) / _MB + _SNAKEMAKE_MB
    resources = {"tasks": engine.ranks, "cpus_per_task": engine.threads}
    if engine.ranks == 1:  # the Slurm plugin refuses `mpi` with one task
        return resources | {"mem_mb": math.ceil(megabytes)}
    return resources | {"mpi": "srun", "mem_mb_per_cpu": math.ceil(megabytes / (engine.ranks * engine.threads))}


def request(workflow: Any, inventory: Inventory, label: str, resources: Any) -> str:
    """All that a `propagators` job needs to know, as JSON."""
    campaign, threads = inventory.campaign, resources.cpus_per_task
    threads = threads if workflow.remote_exec else min(threads, resources._cores)
    runner = replace(campaign.engine.runner, ranks=resources.tasks, threads=threads)
    scratch = Path(campaign.engine.scratch).expanduser() if campaign.engine.scratch else None
    files = Path(inventory.gauge_file(label)), manifest_file(label)
    whole = Request(measurement_of(campaign), label, *files, runner, scratch, campaign.ensemble.accept_wrong_plaquette)
    return json.dumps(as_params(whole))


def _check_ranks(campaign: Campaign, tasks: int) -> None:
    place = f"The profile gives `propagators` {tasks} tasks"
    if (tasks > 1) != (campaign.engine.ranks > 1):
        raise RadlepError(f"{place}, and engine.ranks is {campaign.engine.ranks}. Make the two agree.")
    try:
        campaign.engine.check_on(campaign.ensemble.lattice, tasks)
    except Mistake as mistake:
        raise RadlepError(f"{place}: {mistake}.") from None


def _share_memory(workflow: Any, campaign: Campaign, job: Any) -> None:
    needed, available = peak_memory(campaign), psutil.virtual_memory().total
    if needed > available:
        raise RadlepError(
            f"{config_file(workflow)}: one configuration needs about {needed / 1e9:.1f} GB, and this machine has "
            f"{available / 1e9:.1f} GB. Run with --profile profiles/slurm, or use a smaller lattice or fewer low modes."
        )
    if "mem_mb" not in workflow.global_resources:  # run no more jobs at once than fit
        workflow.register_resource("mem_mb", max(available // _MB, job.resources.get("mem_mb") or 0))


def _compare_memory(campaign: Campaign, resources: Any) -> None:
    per_cpu, per_node = resources.get("mem_mb_per_cpu"), resources.get("mem_mb")
    granted = per_cpu * resources.tasks * resources.cpus_per_task if per_cpu else per_node * resources.get("nodes", 1)
    if granted * _MB < (needed := peak_memory(campaign)):
        logger.warning(
            f"The profile gives `propagators` {granted * _MB / 1e9:.1f} GB, and it needs about {needed / 1e9:.1f} GB. "
            "Raise its memory, or set ranks and threads in the config and let the memory follow."
        )


def before_jobs(workflow: Any, inventory: Inventory) -> None:
    """The checks that a dry run and a plan skip, since they are about this machine."""
    campaign = inventory.campaign
    if workflow.non_local_exec:
        # profiles/default overrides --profile, and its `cores` would cap the cores of all Slurm jobs together.
        workflow.register_resource("_cores", sys.maxsize)
    jobs = [job for job in workflow.dag.needrun_jobs() if job.rule.name == "propagators"]
    if not jobs:
        return
    with _in_words():
        _check_ranks(campaign, jobs[0].resources.tasks)
        if campaign.engine.name == "gpt":
            require_gpt(campaign.engine.runner)
        if workflow.local_exec:
            _share_memory(workflow, campaign, jobs[0])
        else:
            _compare_memory(campaign, jobs[0].resources)
        problems = inventory.unusable([job.wildcards.cfg for job in jobs])
        if len(problems) == len(jobs):
            raise RadlepError(f"{problems[0]}\nNone of the {len(jobs)} gauge files that are left to measure is usable.")
        for problem in problems:
            logger.warning(f"{problem} Its job will fail, and the others go on.")


def show_summary(workflow: Any) -> None:
    if any(str(SUMMARY) in job.output for job in workflow.dag.jobs) and SUMMARY.exists():
        print("\n" + SUMMARY.read_text(encoding="utf-8"), flush=True)
