"""From gauge fields to the store of traces, for all mesons at once."""

import sys

from radlep.core import paths

if campaign.ensemble.generate:
    # A field that exists has no job. If that job were due, as after a reinstallation, Snakemake would look at no job
    # behind its `ancient` output, and end as if all were up to date.
    MADE = inventory.gauge_files.generated() if workflow.is_main_process else []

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
            heat_bath=as_params(campaign.ensemble.generate),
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
        lambda wildcards: inventory.in_place_of_adoption(wildcards.cfg),
    output:
        str(paths.manifest("{cfg}")),
    log:
        paths.log("propagators/{cfg}"),
    priority: 1
    threads: solving.cores()
    params:
        measurement=inventory.measurement,
        field=lambda wildcards: inventory.gauge_files.identity(wildcards.cfg),
        # How the engine is started must trigger no rerun, and a parameter that takes `resources` does not.
        python=lambda wildcards, resources: sys.executable,
        request=lambda wildcards, resources, threads: solving.request(wildcards.cfg, resources, threads),
    conda:
        "../envs/radlep.yaml"
    message:
        "Solves on configuration {wildcards.cfg}; progress is in {log}"
    shell:
        "{params.python:q} -m radlep.workflow.solve {log:q} {params.request:q}"


rule preflight:
    """Check the engine with the production layout, time it, and write what the campaign will cost."""
    input:
        ancient(inventory.gauge_files.identity(solving.first)) if campaign.ensemble.generate else [],
    output:
        str(paths.PREFLIGHT),
    log:
        paths.log("preflight"),
    threads: solving.cores()
    params:
        python=sys.executable,
        request=lambda wildcards, resources, threads: solving.request(solving.first, resources, threads),
        configurations=len(campaign.configurations),
    conda:
        "../envs/radlep.yaml"
    message:
        "Preflight; progress is in {log}"
    shell:
        "{params.python:q} -m radlep.workflow.preflight {log:q} {params.request:q} {params.configurations} {output:q}"


solving.size()
