# Slurm, through Snakemake's executor plugin: snakemake --profile profiles/slurm
# Only `gauge` and `propagators` are submitted. The other steps take seconds, and run where Snakemake does.
executor: slurm
jobs: 100                     # at most this many are queued or running
local-cores: 4                # for the cheap steps, on the login node
latency-wait: 60              # seconds for a shared file system to show a new file
retries: 3                    # a job that hits its time limit is submitted again, and resumes from the store
slurm-status-command: squeue  # works without accounting; with it, `sacct` is lighter on the controller

default-resources:
  # slurm_account: my_account
  # slurm_partition: my_partition
  runtime: 60m

set-resources:
  gauge:
    nodes: 1
    tasks: 1
    cpus_per_task: 1
    mem_mb: 2000
    runtime: 60m
  propagators:
    runtime: 24h
    # Ranks and threads follow engine.ranks and engine.threads in the config, and memory follows `radlep plan`,
    # so the job fits the campaign and Slurm picks the nodes. To set them here instead:
    # nodes: 2
    # tasks: 16              # MPI ranks
    # cpus_per_task: 8       # threads of each rank
    # mem_mb_per_cpu: 4500   # with one rank, mem_mb
    #
    # GPUs, with GPT built for them: one rank on each. Without tasks_per_gpu the plugin would start `tasks` ranks
    # on every GPU. This variant has not been run.
    # slurm_partition: gpu
    # nodes: 1
    # tasks: 4
    # gpu: 4
    # tasks_per_gpu: 1
    # cpus_per_task: 8
    # mem_mb_per_cpu: 18000
