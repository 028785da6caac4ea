"""Reads and validates the config, and includes the rules."""

import gc

from snakemake.utils import min_version

from radlep.workflow import warm

warm.start_beside(workflow)
gc.freeze()  # or every collection, and the exit, would go through all that Snakemake has imported

from radlep.workflow.rules import start
from radlep.workflow.rules.report import config_text
from radlep.workflow.rules.start import LABEL
from radlep.workflow.triggers import as_params, sources_of

min_version("9.27")

campaign, inventory = start.open_campaign(workflow)
solving = start.solving_jobs(workflow, inventory)

# The report's front page reads this. As a parameter or an input, a comment in it would rerun a rule.
config["text"] = config_text(start.config_file(workflow))


report: "report/summary.rst"


wildcard_constraints:
    cfg=LABEL,


if campaign.solves:

    include: "rules/measure.smk"


if campaign.solves and campaign.tune:

    include: "rules/tuning.smk"


if campaign.ensemble.flow:

    include: "rules/flow.smk"


if campaign.mesons:

    include: "rules/mesons.smk"

else:
    config["inventory"] = inventory

    include: "rules/meson.smk"


onstart:
    start.before_jobs(workflow, solving)


onerror:
    start.show_failures()


onsuccess:
    start.show_summary(workflow)
