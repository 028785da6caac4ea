"""The sea quarks' loops, for the disconnected diagram of all mesons. They have a store of their own."""

import sys

solving["loops"] = loop_jobs = SolvingJobs(invocation, inventory.gauge_files, inventory.sea.joint, paths.loops)

# Low modes that both kinds of job keep in one place are made by the first.
SHARED = [low for _, low in loop_jobs.measurement.operators & solves.measurement.operators if low]
AFTER_PROPAGATORS = any(campaign.engine.scratch or low.files for low in SHARED)


rule loops:
    """Solve for the noise vectors that the store of loops lacks on one configuration."""
    input:
        ancient(inventory.gauge_files.generated_file) if campaign.ensemble.generate else [],
        str(paths.manifest("{cfg}")) if AFTER_PROPAGATORS else [],
        receipts.as_input(paths.receipt("loops/{cfg}")),
    output:
        str(paths.loops("{cfg}")),
    log:
        paths.log("loops/{cfg}"),
    priority: 1
    threads: loop_jobs.threads
    resources:
        **loop_jobs.resources(),
    params:
        measurement=loop_jobs.measurement.digest(),
        field=lambda wildcards: inventory.gauge_files.identity(wildcards.cfg),
        python=lambda wildcards, resources: sys.executable,
        request=lambda wildcards, resources, threads: loop_jobs.request(wildcards.cfg, resources, threads),
    conda:
        "../envs/radlep.yaml"
    message:
        "Loops on configuration {wildcards.cfg}; progress is in {log}"
    shell:
        "{params.python:q} -m radlep.workflow.solve {log:q} {params.request:q}"
