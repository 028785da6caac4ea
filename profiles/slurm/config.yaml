# Slurm, through Snakemake's executor plugin: snakemake --profile profiles/slurm
# Only the heat bath, the flow and the solves are submitted. The other steps take seconds, and run where Snakemake does.
executor: slurm
jobs: 100                     # at most this many are queued or running
local-cores: 4                # for the cheap steps, on the login node
latency-wait: 60              # seconds for a shared file system to show a new file
retries: 3                    # a job that fails or hits its time limit is submitted again, and resumes
slurm-status-command: squeue  # needs no accounting
slurm-status-attempts: 100000 # if all of these queries fail in a row, the plugin loses its jobs
max-status-checks-per-second: 1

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
    runtime: 24h             # with a unit: YAML would read 24:00:00 as 86400 minutes
    # slurm_partition: gpu
    # constraint: a100
    #
    # Nodes, ranks, threads, memory and GPUs follow from `cluster` in the config: `radlep plan` shows them.
    # What you fix here is kept, and the rest is chosen to suit it.
    # nodes: 4
    # tasks_per_node: 8      # MPI ranks
    # cpus_per_task: 8       # threads of each rank
    # mem_mb: 240000         # of each node
