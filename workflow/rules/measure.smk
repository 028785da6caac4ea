"""From gauge fields to the store of traces, for all mesons at once."""

import sys

from radlep.measure.settings import joint_measurement_of
from radlep.workflow.cluster.solving_jobs import SolvingJobs

solves = SolvingJobs(invocation, inventory.gauge_files, joint_measurement_of(campaign), paths.manifest)
solving["propagators"] = solving["preflight"] = solves
FIRST = campaign.configurations[0].label

if invocation.is_rehearsal:
    with start.in_words():
        solves.check_profile()


if campaign.ensemble.generate:
    # A field that exists has no job. If that job were due, as after a reinstallation, Snakemake would look at no job
    # behind its `ancient` output, and end as if all were up to date.
    MADE = inventory.gauge_files.generated() if not invocation.is_in_job else []

    rule gauge:
        """Make one quenched gauge field with the heat bath."""
        wildcard_constraints:
            cfg=rf"(?!(?:{'|'.join(MADE)})\.){LABEL}",
        output:
            update(inventory.gauge_files.generated_file),
        log:
            paths.log("gauge/{cfg}"),
        resources:
            mpi="",  # with this key, the job-step plugin starts no `srun`, from which it would hide the site's settings
        params:
            heat_bath=campaign.ensemble.heat_bath,
            lattice=campaign.ensemble.lattice,
            seed=lambda wildcards: campaign.seed,
        conda:
            "../envs/radlep.yaml"
        message:
            "Heat bath for configuration {wildcards.cfg}"
        script:
            "../scripts/gauge.py"


rule propagators:
    """Solve for all that the store of traces lacks on one configuration."""
    # A user's gauge file is no input: its date does not matter, its name may hold braces, and if it is missing or
    # damaged, its own job fails and the others go on. `field` notices another field.
    input:
        ancient(inventory.gauge_files.generated_file) if campaign.ensemble.generate else [],
        receipts.as_input(paths.receipt("propagators/{cfg}")),
    output:
        str(paths.manifest("{cfg}")),
    log:
        paths.log("propagators/{cfg}"),
    priority: 1
    threads: solves.threads
    resources:
        **solves.resources(),
    params:
        measurement=inventory.measurement,
        field=lambda wildcards: inventory.gauge_files.identity(wildcards.cfg),
        # How the engine is started must trigger no rerun, and a parameter that takes `resources` does not.
        python=lambda wildcards, resources: sys.executable,
        request=lambda wildcards, resources, threads: solves.request(wildcards.cfg, resources, threads),
    conda:
        "../envs/radlep.yaml"
    message:
        "Solves on configuration {wildcards.cfg}; progress is in {log}"
    shell:
        "{params.python:q} -m radlep.workflow.solve {log:q} {params.request:q}"


rule preflight:
    """Check the engine with the production layout, time it, and write what the campaign will cost."""
    input:
        ancient(inventory.gauge_files.identity(FIRST)) if campaign.ensemble.generate else [],
    output:
        str(paths.PREFLIGHT),
    log:
        paths.log("preflight"),
    threads: solves.threads
    resources:
        **(solves.resources() | {"runtime": 15}),
    params:
        python=sys.executable,
        request=lambda wildcards, resources, threads: solves.request(FIRST, resources, threads),
        configurations=len(campaign.configurations),
    conda:
        "../envs/radlep.yaml"
    message:
        "Preflight; progress is in {log}"
    shell:
        "{params.python:q} -m radlep.workflow.preflight {log:q} {params.request:q} {params.configurations} {output:q}"
