from radlep.workflow.warm import hand_over

hand_over()

from radlep.config.output import FigureSettings
from radlep.core import paths
from radlep.present.figures import drawing, result_plots
from radlep.workflow.files.record_files import analyses_of_mesons
from radlep.workflow.job import running, settings

with running(snakemake):
    plot = result_plots.mesons(analyses_of_mesons(snakemake.config["mesons"]))
    drawing.save(paths.FIGURES, plot, settings(FigureSettings, snakemake.params.figures))
