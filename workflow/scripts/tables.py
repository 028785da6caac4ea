from pathlib import Path
from urllib.parse import unquote

from radlep.core import paths
from radlep.present.tables.catalogue import write_tables
from radlep.workflow.stage import running
from radlep.workflow.stage_files import finished_analysis

with running(snakemake):
    params = dict(snakemake.params)
    analyses = {name: finished_analysis(Path(), name, params) for name in params["analyses"]}
    write_tables(paths.TABLES, unquote(params["title"]), analyses, params["methods"], params)
