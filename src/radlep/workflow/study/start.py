"""What happens when Snakemake reads a study's rules: it finds out which campaigns are due."""

import os
import sys
import tempfile
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from snakemake.logging import logger

from radlep.config.study import load_study_settings
from radlep.core import paths
from radlep.core.errors import RadlepError
from radlep.core.files import write_atomically
from radlep.store.files import recorded_settings
from radlep.workflow import triggers, warm
from radlep.workflow.rules import sharing
from radlep.workflow.rules.start import _in_words, _write_elsewhere, config_file
from radlep.workflow.study.members import checked_campaigns, correlators_of, members_of
from radlep.workflow.study.nesting import Nesting, jobs_left

_PACKAGE = Path(__file__).parents[2]


def sources_of(*packages: str) -> list[str]:
    """The code of the campaigns' results, which a study uses too, and that of these packages."""
    own = (str(file) for package in packages for file in (_PACKAGE / package).glob("[!.]*.py"))
    return sorted({*triggers.sources_of("analysis/results"), *own})


class Study:
    """A study's settings and campaigns, for its rules."""

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._dry_run = workflow, workflow.output_settings.dryrun
        with _in_words():
            self.settings = load_study_settings(config_file(workflow), workflow.config_settings.config)
            self.members = members_of(self.settings)
            nesting = Nesting(sys.argv[1:])
            self.commands = {
                name: nesting.command(correlators_of(name, self.settings), member.profile)
                for name, member in self.settings.campaigns.items()
                if not member.finished
            }
            self._due: set[str] = set()
            if workflow.is_main_process:
                self._prepare()

    def _is_stored(self, name: str) -> bool:
        with suppress(RadlepError):
            stored = recorded_settings(Path(paths.STUDY_CAMPAIGN.format(campaign=name)), "study")
            return bool(stored["fingerprint"] == self.members[name].fingerprint())
        return False

    def _jobs_left(self, name: str) -> str | None:
        return jobs_left(name, self.members[name].folder, self.commands[name]) if name in self.commands else None

    def _prepare(self) -> None:
        checked_campaigns(config_file(self._workflow), self.settings, self.members)
        if self._dry_run:
            _write_elsewhere(self._workflow)
        else:
            sharing.keep_group_rights()
            sharing.open_to_group()
        sharing.require_rights(self._dry_run)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            left = dict(zip(self.members, pool.map(self._jobs_left, self.members), strict=True))
        for name, jobs in left.items():
            if jobs:
                logger.info(f"The campaign {name} has {jobs}.")
            if jobs or not self._is_stored(name):
                self._due.add(name)
            request = Path(paths.STUDY_REQUEST.format(campaign=name))
            if not self._dry_run and (name in self._due or not request.exists()):
                write_atomically(request, uuid.uuid4().hex.encode())  # Snakemake would overlook the same content

    def before_jobs(self) -> None:
        warm.start_beside(self._workflow, at_once=False)

    @cached_property
    def _newer_than_all(self) -> IO[bytes]:
        return tempfile.NamedTemporaryFile(prefix="campaign-is-due-")

    def request(self, wildcards: Any) -> str:
        """An input that is new whenever the campaign has jobs to run, or results that the study has not read.

        The campaign's own files cannot serve: Snakemake would delete them as outputs, and their names may hold braces.
        """
        file = paths.STUDY_REQUEST.format(campaign=wildcards.campaign)
        if self._dry_run and (wildcards.campaign in self._due or not Path(file).exists()):
            return self._newer_than_all.name
        return file

    def cores(self, wildcards: Any) -> int:
        """Here the campaigns take turns with all cores. On Slurm they mostly wait, so all run side by side."""
        if wildcards.campaign not in self.commands:
            return 1
        return 0 if self._workflow.non_local_exec else int(self._workflow.cores)

    def wanted(self, wildcards: Any) -> dict[str, Any]:
        """The part of the config that decides what is read from a campaign."""
        wanted = self.members[wildcards.campaign]
        return {"mesons": list(wanted.mesons), "analysis": wanted.analysis}

    @property
    def for_limit(self) -> str:
        """The part that decides the limit, as JSON."""
        unused: Any = {"title": True, "figures": True, "correlators": True, "campaigns": {"__all__": {"finished"}}}
        return self.settings.model_dump_json(exclude=unused)
