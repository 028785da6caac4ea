"""All that follows the solves, for one meson. With `mesons`, each of them gets these rules as a module."""

from radlep.workflow.rules.start import LABEL
from radlep.workflow.triggers import as_params, sources_of

inventory = config.pop("inventory")
campaign = inventory.campaign
own = campaign.own  # takes a path of `results` to this meson's folder, which scripts find in `config`
config["meson_folder"] = campaign.meson_folder


wildcard_constraints:
    cfg=LABEL,


if campaign.solves:

    include: "contract.smk"


include: "jackknife.smk"
include: "analysis.smk"
include: "output.smk"
