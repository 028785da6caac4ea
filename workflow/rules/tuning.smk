"""The solves of `radlep tune`, which then fits them. They have a store of their own."""

import sys

from radlep.measure.settings import joint_trials_of

solving["trials"] = trial_jobs = SolvingJobs(invocation, inventory.gauge_files, joint_trials_of(campaign), paths.trials)


rule trials:
    """Solve for the two-point functions of the trial quarks that the store lacks on one configuration."""
    input:
        ancient(inventory.gauge_files.generated_file) if campaign.ensemble.generate else [],
        receipts.as_input(paths.receipt("trials/{cfg}")),
    output:
        str(paths.trials("{cfg}")),
    log:
        paths.log("trials/{cfg}"),
    priority: 1
    threads: trial_jobs.threads
    resources:
        **trial_jobs.resources(),
    params:
        measurement=trial_jobs.measurement.digest(),
        field=lambda wildcards: inventory.gauge_files.identity(wildcards.cfg),
        python=lambda wildcards, resources: sys.executable,
        request=lambda wildcards, resources, threads: trial_jobs.request(wildcards.cfg, resources, threads),
    conda:
        "../envs/radlep.yaml"
    message:
        "Trial quarks on configuration {wildcards.cfg}; progress is in {log}"
    shell:
        "{params.python:q} -m radlep.workflow.solve {log:q} {params.request:q}"
