"""How Snakemake was called. This is the one module that looks at its `workflow`, and it changes nothing there."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.workflow.cluster import slurm
from radlep.workflow.cluster.allocation import DERIVED, PASSED_ON, SIZES
from radlep.workflow.cluster.watch import Watch

RULE = "propagators"
_WITH_ITS_LAYOUT = ("preflight", "trials", "loops")
_SUBMITTED = (RULE, *_WITH_ITS_LAYOUT, "gauge", "flow")


def _values(resources: Mapping[str, Any], names: Iterable[str], attempt: int) -> dict[str, Any]:
    """A profile may give an expression."""
    context = {"input": [], "attempt": attempt, "threads": 1, "rulename": RULE, "async_run": None}
    values = {name: resources[name].evaluate(None, **context).value for name in names if name in resources}
    return {name: value for name, value in values.items() if value is not None}


class Invocation:
    """Made as the Snakefile is read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._settings, self._site = workflow, workflow.resource_settings, slurm.site_variables()
        self._watch: Watch | None = None
        # The config goes through our reader, not Snakemake's, so that `--configfile` replaces the default file whole.
        if len(files := workflow.config_settings.configfiles) > 1:
            raise RadlepError("One file holds a whole campaign: give --configfile once.")
        self.config_file, self.changes = Path(next(iter(files), paths.CONFIG)), workflow.config_settings.config
        self.cores: int = self._settings.cores or 1
        self.is_in_job: bool = not workflow.is_main_process
        self.is_dry: bool = workflow.output_settings.dryrun
        self.is_rehearsal = bool(self.is_dry and self._settings.nodes is not None)
        """Whether this is a dry run with a cluster's profile."""

    @property
    def submits(self) -> bool:
        """Known only once the Snakefile is read."""
        return bool(self._workflow.non_local_exec and not self.is_in_job)

    @property
    def on_cluster(self) -> bool:
        return self.submits or self.is_rehearsal or bool(self._workflow.remote_exec)

    def pinned(self, rule: str, attempt: int = 1) -> dict[str, Any]:
        """The rule's `set-resources`."""
        own = self._settings.overwrite_resources.get(rule, {})
        return _values(own, own, attempt)

    def defaults(self, names: Iterable[str], attempt: int = 1) -> dict[str, Any]:
        """These of the `default-resources`."""
        return _values(self._settings.default_resources or {}, names, attempt)

    def resource(self, rule: str, name: str) -> Any:
        """One that the profile alone decides."""
        shared = self.pinned(RULE) if rule in _WITH_ITS_LAYOUT else {}
        return (self.defaults([name]) | shared | self.pinned(rule)).get(name)

    def jobs_to_run(self) -> dict[str, list[Any]]:
        """In a handler: by rule, the wildcards of each."""
        found = defaultdict(list)
        for job in self._workflow.dag.needrun_jobs():
            found[job.rule.name].append(job.wildcards)
        return found

    def leads_to(self, path: Path) -> bool:
        """In a handler: whether the targets need this file."""
        return any(str(path) in job.output for job in self._workflow.dag.jobs)

    def refuse_unknown_resources(self) -> None:
        """Those that the solves' jobs would silently go without."""
        settings, pinned = self._settings, self.pinned(RULE).keys()
        known, defaults = {*DERIVED, *PASSED_ON, *settings.resources}, dict(settings.default_resources or {})
        if unknown := pinned - known:
            raise RadlepError(
                f"The profile gives `{RULE}` the resource `{min(unknown)}`, which would not reach Slurm. Remove it, or "
                f"put the option of sbatch into `slurm_extra`. These do reach it: {', '.join(DERIVED + PASSED_ON)}."
            )
        if RULE in settings.overwrite_threads:
            raise RadlepError(f"`set-threads` of `{RULE}` would not reach Slurm. Use its resource `cpus_per_task`.")
        for rule in _WITH_ITS_LAYOUT:
            if unknown := self.pinned(rule).keys() - {*PASSED_ON}:
                raise RadlepError(f"`{rule}` has the layout of `{RULE}`, and takes no `{min(unknown)}`. Remove it.")
        if unknown := defaults.keys() - known - {"disk_mb"}:
            logger.warning(f"`default-resources` sets `{min(unknown)}`, which does not reach Slurm. Try `slurm_extra`.")
        # Snakemake's own default memory is an expression.
        if unused := [name for name in SIZES if name in defaults.keys() - pinned and not defaults[name].is_evaluable()]:
            logger.warning(
                f"`default-resources` sets {', '.join(unused)} for the small jobs alone, since `{RULE}` has its own. "
                f"To set that too, list it under `set-resources: {RULE}`."
            )

    def prepare_slurm(self) -> None:
        """At the start of a run: refuse what cannot work there, and begin to look after the jobs."""
        if not (self.submits and self._workflow.executor_plugin.name == "slurm"):
            return
        slurm.prepare_environment(self._site)
        options, rules = self._workflow.executor_settings, self.jobs_to_run().keys() & {*_SUBMITTED}
        if not rules:
            return
        arrays = {name.strip() for name in (getattr(options, "array_jobs", None) or "").replace(";", ",").split(",")}
        if arrays & {"all", *rules}:
            raise RadlepError(
                "--slurm-array-jobs: every task of an array would run its first configuration, since these jobs start "
                "their own ranks. Leave the option out; `jobs` in the profile limits how many are queued."
            )
        names = "cluster", "clusters", "slurm_cluster"
        clusters = ",".join({str(found) for rule in rules for name in names if (found := self.resource(rule, name))})
        if not clusters:
            for partition in {self.resource(rule, "slurm_partition") for rule in rules}:
                slurm.require_open(partition)
        self._watch = Watch(self._workflow.workdir_init, (f"--clusters={clusters}",) if clusters else ())
        self._watch.start(min(options.init_seconds_before_status_checks, 40))

    def show_failures(self) -> None:
        """At the end of a run that failed."""
        for line in self._watch.failures() if self._watch else ():
            logger.error(line)
