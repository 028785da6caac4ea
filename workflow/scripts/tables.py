from radlep.workflow.warm import hand_over

hand_over()

from pathlib import Path
from urllib.parse import unquote

from radlep.present.tables.catalogue import write_tables
from radlep.workflow.files.record_files import finished_analysis
from radlep.workflow.job import running

with running(snakemake):
    params = dict(snakemake.params)
    analyses = {
        name: finished_analysis(Path(), name, params, snakemake.config["meson_folder"]) for name in params["analyses"]
    }
    write_tables(Path(snakemake.output.summary).parent, unquote(params["title"]), analyses, params["methods"], params)
