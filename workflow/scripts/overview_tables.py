from radlep.workflow.warm import hand_over

hand_over()

from pathlib import Path

from radlep.core import paths
from radlep.present.tables.overview import write_overview
from radlep.workflow.files.record_files import analyses_of_mesons
from radlep.workflow.job import running

with running(snakemake):
    summaries = [Path(file).read_text(encoding="utf-8") for file in snakemake.input.summaries]
    write_overview(paths.TABLES, analyses_of_mesons(snakemake.config["mesons"]), summaries)
