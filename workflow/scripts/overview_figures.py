"""The form factors of all mesons in one figure."""

from pathlib import Path

from radlep.config.output import FigureSettings
from radlep.disk import paths
from radlep.present.figures import drawing, result_plots
from radlep.present.figures.others import Others
from radlep.workflow.files.record_files import published_analysis
from radlep.workflow.job import running, settings

with running(snakemake) as given:
    analyses = {name: published_analysis(Path(), paths.MAIN_ANALYSIS, folder) for name, folder in given["mesons"]}
    look = settings(FigureSettings, given["figures"])
    drawing.save(paths.FIGURES, result_plots.mesons(analyses, Others(look.compare)), look)
