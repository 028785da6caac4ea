from radlep.workflow.warm import hand_over

hand_over()

from radlep.workflow.stage import running
from radlep.workflow.stage_files import run_stage

with running(snakemake):
    run_stage(snakemake)
