"""From the resampled three-point functions to the form factors of virtual photons."""

import radlep.workflow.one_thread  # noqa: F401
from radlep.analysis.pipeline import Pipeline
from radlep.workflow.files.record_files import inputs_of, load_records, save_records
from radlep.workflow.job import running

with running(snakemake) as given:
    pipeline = Pipeline(inputs_of(given), snakemake.threads, **load_records(snakemake.input))
    with pipeline.sampling.blaming_odd_data():
        save_records(snakemake.output, given, virtual=pipeline.virtual)
