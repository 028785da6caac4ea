from pathlib import Path

from radlep.store import records
from radlep.workflow.job import running, settings
from radlep.workflow.study.members import Wanted
from radlep.workflow.study.nesting import bring_up_to_date

with running(snakemake):
    name = snakemake.wildcards.campaign
    wanted = settings(Wanted, snakemake.config["members"][name])
    if command := snakemake.config["commands"].get(name):
        cores = [f"--cores={snakemake.threads}"] if snakemake.threads else []
        bring_up_to_date(name, wanted.folder, [*command, *cores], Path(snakemake.log[0]))
    made_with = snakemake.params.wanted | {"fingerprint": wanted.fingerprint()}
    records.save(Path(snakemake.output[0]), "study", wanted.read(), made_with)
