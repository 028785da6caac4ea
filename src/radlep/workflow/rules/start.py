"""What happens when Snakemake reads the rules, starts its jobs, and ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger
from snakemake.persistence.file import FilePersistence

from radlep.config.campaign import Campaign, load_campaign
from radlep.core import paths
from radlep.core.errors import RadlepError
from radlep.engines.launch import keep_slurm_variables
from radlep.workflow.cluster.solving_jobs import RULES, TRIALS, SolvingJobs
from radlep.workflow.cluster.watch import Watch
from radlep.workflow.files.inventory import Inventory
from radlep.workflow.rules import sharing

LABEL = r"([A-Za-z]\w*-)?\d+"
"""What the wildcard of a configuration matches."""

_MOST_CAUSES = 5
_watch = Watch()


@contextmanager
def _in_words() -> Iterator[None]:
    try:
        yield
    except RadlepError as error:
        raise WorkflowError(str(error)) from None


def config_file(workflow: Any) -> Path:
    if len(workflow.overwrite_configfiles) > 1:
        raise WorkflowError("One file holds a whole campaign: give --configfile once.")
    return Path(next(iter(workflow.overwrite_configfiles), paths.CONFIG))


def _write_elsewhere(workflow: Any) -> None:
    """Even in a dry run Snakemake makes folders and a cache. It gets a temporary folder that shows its records."""
    stand_in, begin = workflow.snakemake_tmp_dir / "records", FilePersistence.__init__
    stand_in.mkdir()
    for path in (sharing.SNAKEMAKE_FOLDER / name for name in ("metadata", "incomplete", "locks", "conda")):
        if path.exists():
            (stand_in / path.name).symlink_to(path.absolute())
    FilePersistence.__init__ = lambda self, **options: begin(self, **options | {"path": stand_in})


def _prepare_folder(workflow: Any, inventory: Inventory) -> None:
    if inventory.dry_run:
        _write_elsewhere(workflow)
    else:
        sharing.keep_group_rights()
        sharing.open_to_group()
    sharing.require_rights(inventory.dry_run)
    inventory.check()
    if not inventory.dry_run:
        inventory.adopt_results()


def open_campaign(workflow: Any) -> tuple[Campaign, Inventory]:
    """The config goes through our reader, not Snakemake's, so that `--configfile` replaces the default file whole."""
    with _in_words():
        campaign = load_campaign(config_file(workflow), changes=workflow.config_settings.config)
        inventory = Inventory(campaign, workflow.output_settings.dryrun)
        if workflow.is_main_process:
            _prepare_folder(workflow, inventory)
        elif workflow.remote_exec:
            keep_slurm_variables()
    return campaign, inventory


def solving_jobs(workflow: Any, inventory: Inventory) -> SolvingJobs:
    solving = SolvingJobs(workflow, inventory.campaign, inventory.gauge_files, config_file(workflow))
    if solving.is_rehearsed and inventory.campaign.solves:
        with _in_words():
            solving.check_profile()
    return solving


def before_jobs(workflow: Any, solving: SolvingJobs) -> None:
    if workflow.executor_plugin.name == "slurm":
        _watch.install()
    for rules, sized in (RULES, solving), ((TRIALS,), solving.of_trials):
        if jobs := [job for job in workflow.dag.needrun_jobs() if job.rule.name in rules]:
            with _in_words():
                sized.check([job.wildcards.get("cfg", solving.first) for job in jobs])


def _cause(job: Any, otherwise: str) -> str:
    """The error that a job has logged, if it lived to log one."""
    with suppress(OSError):
        if logged := Path(job.log[0]).read_text(encoding="utf-8", errors="replace").partition(" Error: ")[2]:
            return logged.strip()
    return otherwise


def show_failures() -> None:
    """Slurm jobs speak to their logs alone, so the end of a run repeats why they failed."""
    causes = {job: _cause(job, end) if is_own else end for job, (end, is_own) in _watch.failures.items()}
    for job, cause in list(causes.items())[:_MOST_CAUSES]:
        logger.error(f"{job.log[0]}: {cause}")
    if len(causes) > _MOST_CAUSES:
        logger.error(f"{len(causes) - _MOST_CAUSES} more jobs failed; their logs are in {paths.LOGS}.")


def show_summary(workflow: Any) -> None:
    for path in paths.SUMMARY, paths.PREFLIGHT:
        if any(str(path) in job.output for job in workflow.dag.jobs) and path.exists():
            print("\n" + path.read_text(encoding="utf-8"), flush=True)
