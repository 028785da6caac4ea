from radlep.workflow.warm import hand_over

hand_over()

from radlep.workflow.files.record_files import run_stage
from radlep.workflow.job import running

with running(snakemake):
    run_stage(snakemake)
