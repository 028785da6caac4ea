"""The form factors of all mesons in one table, and their summaries in one text."""

from pathlib import Path

from radlep.disk import paths
from radlep.present.provenance import write_joint_provenance
from radlep.present.tables.overview import write_overview
from radlep.workflow.files.names import discard_mesons
from radlep.workflow.files.record_files import published_analysis
from radlep.workflow.job import running

with running(snakemake) as given:
    discard_mesons(kept=[folder for _, folder in given["mesons"]])
    analyses = {name: published_analysis(Path(), paths.MAIN_ANALYSIS, folder) for name, folder in given["mesons"]}
    summaries = [Path(file).read_text(encoding="utf-8") for file in snakemake.input.summaries]
    write_overview(paths.TABLES, analyses, summaries)
    write_joint_provenance(paths.TABLES, given["config"], {name: ("", folder) for name, folder in given["mesons"]})
