"""Runs one campaign, unless it is finished, and stores what the limit needs of it."""

from pathlib import Path

from radlep.store import records
from radlep.workflow.job import running, settings
from radlep.workflow.study.members import Wanted
from radlep.workflow.study.nesting import bring_up_to_date

with running(snakemake) as given:
    wanted = settings(Wanted, given["wanted"])
    if given["command"]:
        cores = [f"--cores={snakemake.threads}"] if snakemake.threads else []
        bring_up_to_date(wanted.name, wanted.folder, [*given["command"], *cores], Path(snakemake.log[0]))
    records.save(Path(snakemake.output[0]), "study", wanted.read(), {key: given[key] for key in ("mesons", "analysis")})
