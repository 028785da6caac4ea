"""Reads and checks the config, and includes the rules. Reading changes no file: only jobs and handlers do."""

from radlep.disk import paths
from radlep.workflow.cluster.invocation import Invocation
from radlep.workflow.rules import start
from radlep.workflow.rules.start import LABEL

with start.in_words():
    invocation = Invocation(workflow)
    steps = start.open_campaign(invocation)

inventory, receipts, campaign = steps.inventory, steps.receipts, steps.inventory.campaign
solving = {}  # by rule

# A script finds its settings here. src/radlep/workflow/rules/steps.py says which each one gets.
config["steps"] = receipts.steps
config["text"] = start.config_text(invocation)


report: "report/summary.rst"


wildcard_constraints:
    cfg=LABEL,


include: "rules/outdated.smk"


if campaign.solves:

    include: "rules/measure.smk"


if inventory.sea:

    include: "rules/loops.smk"


if campaign.solves and campaign.tune:

    include: "rules/tuning.smk"


if campaign.ensemble.flow:

    include: "rules/flow.smk"


if campaign.meson_folder:

    include: "rules/mesons.smk"

else:
    config["meson"] = steps, campaign

    include: "rules/meson.smk"


onstart:
    with start.in_words():
        start.before_jobs(invocation, inventory, solving)


onerror:
    invocation.show_failures()


onsuccess:
    start.show_summary(invocation)
