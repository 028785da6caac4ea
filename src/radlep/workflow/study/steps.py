"""What each job of a study is made from, and so which of its campaigns are due."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from radlep.config.campaign import Campaign
from radlep.config.changes import with_changes
from radlep.config.study import load_study_settings
from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.present.contents import files_of, study_table_names
from radlep.workflow.cluster.invocation import Invocation
from radlep.workflow.files.inventory import Inventory
from radlep.workflow.rules.command_line import CommandLine
from radlep.workflow.rules.receipts import Receipts, Step
from radlep.workflow.rules.steps import Steps, compared_points
from radlep.workflow.rules.triggers import code_of
from radlep.workflow.study.members import checked_campaigns, correlators_of, members_of
from radlep.workflow.study.nesting import command

_NOT_FOR_THE_LIMIT: Any = {"title": True, "figures": True, "correlators": True, "campaigns": {"__all__": {"finished"}}}


class StudySteps:
    """A study's settings, campaigns and `receipts`."""

    def __init__(self, run: Invocation) -> None:
        self._run, self.receipts = run, Receipts()
        self.settings = settings = with_changes(partial(load_study_settings, run.config_file), run.changes, "--config")
        self.members = members_of(settings)
        names = study_table_names(bool(settings.decay))
        self.tables = [str(paths.TABLES / name) for name in (*files_of(names), paths.PROVENANCE.name)]
        campaigns = [
            self._campaign(*each) for each in checked_campaigns(run.config_file, settings, self.members).items()
        ]

        # As text, since the order of the campaigns is that of the tables.
        given = {"study": settings.model_dump_json(exclude=_NOT_FOR_THE_LIMIT)}
        limit = self.receipts.add(paths.receipt("limit"), [paths.STUDY_LIMIT], given, *campaigns)
        heading = {"title": settings.title or settings.meson.name, "decay": bool(settings.decay)}
        outputs, code = [*self.tables, str(paths.SUMMARY)], (code_of("present/tables"), code_of("present/study"))
        mesons = {
            f"{name}: {meson}": (wanted.folder, own)
            for name, wanted in self.members.items()
            for meson, own in wanted.mesons.items()
        }
        recorded = {"config": settings, "sources": mesons}
        tables = self.receipts.add(paths.receipt("tables"), outputs, heading, *code, limit, places=recorded)
        look, others = {"figures": settings.figures}, compared_points(settings.figures, Path())
        self.receipts.add(paths.receipt("figures"), [paths.FIGURES], look, code_of("present/figures"), tables, *others)

    def _own_steps(self, name: str, campaign: Campaign) -> Step:
        """The last step of a campaign that is not `finished`."""
        inventory = Inventory(campaign, self.members[name].folder)
        try:
            inventory.check()
            last = Steps(inventory).last
        except RadlepError as error:
            raise RadlepError(f"The campaign {name} cannot run. In {inventory.folder}:\n{error}") from None
        if last.is_due:
            unsolved = [
                label for label in inventory.selection["used"] if campaign.solves and not inventory.is_measured(label)
            ]
            logger.info(f"The campaign {name} has jobs to run, and solves on {len(unsolved) or 'no'} configurations.")
        return last

    def _campaign(self, name: str, campaign: Campaign | None) -> Step:
        wanted, words = self.members[name], None
        if campaign:
            profile = self.settings.campaigns[name].profile
            words = command(CommandLine(sys.argv[1:]), correlators_of(name, self.settings), profile)
        return self.receipts.add(
            paths.receipt(f"campaigns/{name}"),
            [paths.STUDY_CAMPAIGN.format(campaign=name)],
            {"mesons": list(wanted.mesons), "analysis": wanted.analysis},
            self._own_steps(name, campaign) if campaign else [*map(self.receipts.stamp, wanted.published)],
            code_of("analysis/results"),
            code_of("study"),
            places={"wanted": wanted, "command": words},
        )

    def cores(self, wildcards: Any) -> int:
        """Here campaigns that may solve take turns with all cores, and analyses alone share them out.

        On Slurm they mostly wait, so all run side by side.
        """
        if self.settings.campaigns[wildcards.campaign].finished:
            return 1
        if self._run.submits:
            return 0
        return max(1, self._run.cores // len(self.members)) if self.settings.correlators else self._run.cores
