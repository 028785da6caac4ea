"""One meson's figures, from the stored records of each analysis."""

from pathlib import Path

import radlep.workflow.one_thread  # noqa: F401
from radlep.config.output import FigureSettings
from radlep.present.figures.catalogue import write_figures
from radlep.workflow.files.record_files import finished_analysis
from radlep.workflow.job import running, settings

with running(snakemake) as given:
    analyses = {name: finished_analysis(Path(), name, given, given["meson_folder"]) for name in given["analyses"]}
    write_figures(
        Path(snakemake.output.folder), analyses, settings(FigureSettings, given["figures"]), snakemake.threads
    )
