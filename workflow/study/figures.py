"""A study's figures, from its stored limit."""

import radlep.workflow.one_thread  # noqa: F401
from radlep.config.output import FigureSettings
from radlep.disk import paths
from radlep.present.study.figures import write_figures
from radlep.store import records
from radlep.study.records import Limit
from radlep.workflow.job import running, settings

with running(snakemake) as given:
    limit = records.load(paths.STUDY_LIMIT, "study", Limit)
    write_figures(paths.FIGURES, limit, settings(FigureSettings, given["figures"]), snakemake.threads)
