"""All that follows the solves, for one meson. With `mesons`, each of them gets these rules as a module."""

from radlep.disk import paths
from radlep.workflow.files.names import files_of_records
from radlep.workflow.rules.start import LABEL

steps, campaign = config.pop("meson")
config["steps"] = steps.receipts.steps
own = campaign.own  # takes a path of `results` to this meson's folder


def receipt(name):
    return steps.receipts.as_input(own(paths.receipt(name)))


def records(*names):
    return files_of_records(campaign.decaying_meson, *names, meson_folder=campaign.meson_folder)


wildcard_constraints:
    cfg=LABEL,
    analysis="|".join(campaign.all_analyses),


if campaign.solves:

    include: "contract.smk"


include: "analysis.smk"
include: "output.smk"
