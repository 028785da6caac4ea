from radlep.workflow.warm import hand_over

hand_over()

from pathlib import Path

from radlep.config.output import FigureSettings
from radlep.present.figures.catalogue import write_figures
from radlep.workflow.files.record_files import finished_analysis
from radlep.workflow.job import running, settings

with running(snakemake):
    params = dict(snakemake.params)
    analyses = {
        name: finished_analysis(Path(), name, params, snakemake.config["meson_folder"]) for name in params["analyses"]
    }
    write_figures(
        Path(snakemake.output.folder), analyses, settings(FigureSettings, params["figures"]), snakemake.threads
    )
