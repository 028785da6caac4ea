"""Reads and validates the config, and includes the rules."""

from snakemake.utils import min_version

from radlep.workflow import start
from radlep.workflow.triggers import as_params, sources_of

min_version("9.27")

campaign, inventory = start.open_campaign(workflow)
solving = start.solving_jobs(workflow, inventory)
LABEL = r"([A-Za-z]\w*-)?\d+"


wildcard_constraints:
    cfg=LABEL,


if campaign.solves:

    include: "rules/measure.smk"


include: "rules/jackknife.smk"
include: "rules/analysis.smk"
include: "rules/output.smk"


onstart:
    start.before_jobs(workflow, solving)


onerror:
    start.show_failures()


onsuccess:
    start.show_summary(workflow)
