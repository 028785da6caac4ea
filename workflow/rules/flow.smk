"""The gradient flow, for the scale and the topological charge."""

import sys


rule flow:
    """Flow one configuration, unless its field was flowed before."""
    # As for `propagators`, a user's gauge file is no input, and only the job opens it.
    input:
        ancient(inventory.gauge_files.generated_file) if campaign.ensemble.generate and campaign.solves else [],
        receipt=receipts.as_input(paths.receipt("flow/{cfg}")),
    output:
        str(paths.flow("{cfg}")),
    log:
        paths.log("flow/{cfg}"),
    priority: 1
    threads: inventory.flow.threads
    resources:
        mem_mb=inventory.flow.memory_mb,
        mem_mb_per_cpu=0,  # a default of the profile would otherwise win
        mpi="",  # as for `gauge`
    params:
        digest=lambda wildcards, input: receipts.steps[input.receipt]["digest"],
        python=lambda wildcards, resources: sys.executable,
        request=lambda wildcards, resources, threads: inventory.flow.request_text(wildcards.cfg, threads),
    conda:
        "../envs/radlep.yaml"
    message:
        "Gradient flow of configuration {wildcards.cfg}"
    shell:
        "{params.python:q} -m radlep.workflow.flow {log:q} {params.request:q} && echo {params.digest} > {input.receipt:q}"
