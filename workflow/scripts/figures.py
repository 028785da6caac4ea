from pathlib import Path

from radlep.config.output import FigureSettings
from radlep.present.figures import write_figures
from radlep.workflow.outcomes import load_outcomes
from radlep.workflow.stage import running, settings

with running(snakemake):
    outcomes = load_outcomes(snakemake.input, snakemake.params)
    look = settings(FigureSettings, snakemake.params.figures)
    write_figures(Path(snakemake.output.folder), outcomes, look, snakemake.threads)
