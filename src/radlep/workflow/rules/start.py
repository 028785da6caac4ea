"""What a Snakefile does as it is read, which changes no file, and in its handlers."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from radlep.config.campaign import load_campaign
from radlep.config.changes import with_changes
from radlep.config.reading import decoded
from radlep.disk import paths
from radlep.disk.files import os_errors_in_words
from radlep.engines.launch import keep_slurm_variables
from radlep.errors import RadlepError
from radlep.workflow.cluster import profiles
from radlep.workflow.cluster.invocation import Invocation
from radlep.workflow.cluster.solving_jobs import SolvingJobs
from radlep.workflow.files.inventory import Inventory
from radlep.workflow.rules.command_line import CommandLine
from radlep.workflow.rules.sharing import open_to_group, require_rights
from radlep.workflow.rules.steps import Steps
from radlep.workflow.study.members import given_by_study

LABEL = r"([A-Za-z]\w*-)?\d+"
"""What the wildcard of a configuration matches."""


@contextmanager
def in_words() -> Iterator[None]:
    """Snakemake shows any error but its own as a traceback."""
    try:
        with os_errors_in_words():
            yield
    except RadlepError as error:
        raise WorkflowError(str(error)) from None


def config_text(run: Invocation) -> str:
    """For the report's front page."""
    return decoded(run.config_file.read_bytes())


def check_invocation(run: Invocation) -> None:
    """Refuse a folder or a profile with which the run would go wrong."""
    require_rights(run.is_dry)
    line = CommandLine(sys.argv[1:])
    for name in (*line.profiles, line.workflow_profile, f"profiles/{line.workflow_profile}"):
        profiles.refuse_clock_times(name)


def open_campaign(run: Invocation) -> Steps:
    """Read and check the config, and find which jobs are due."""
    inventory = Inventory(
        with_changes(lambda given: load_campaign(run.config_file, changes=given), run.changes, "--config")
    )
    if run.is_in_job:
        keep_slurm_variables()
    else:
        check_invocation(run)
        inventory.check()
    return Steps(inventory)


def before_jobs(run: Invocation, inventory: Inventory, solving: Mapping[str, SolvingJobs]) -> None:
    """At the start of a campaign's run. `solving` is by rule."""
    open_to_group()
    run.prepare_slurm()
    first = inventory.campaign.configurations[0].label
    for rule, jobs in run.jobs_to_run().items():
        if rule in solving:
            solving[rule].check([wildcards.get("cfg", first) for wildcards in jobs])
    if "propagators" in run.jobs_to_run() and (given := given_by_study(Path())):
        logger.warning(f"The study around this campaign takes {given}, and will not use the solves of this run.")
    if inventory.campaign.solves:
        inventory.gauge_files.update_records()


def show_summary(run: Invocation) -> None:
    """Print the summary or the preflight's report, if the targets need it."""
    for path in paths.SUMMARY, paths.PREFLIGHT:
        if run.leads_to(path) and path.exists():
            print("\n" + path.read_text(encoding="utf-8"), flush=True)
