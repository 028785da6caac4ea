"""From gauge fields to one file of correlators per configuration."""

# Scripts get from `config` what must trigger no rerun: how the engine is started, and where files are.
config["radlep"] = dict(
    measurement=as_params(campaign.measurement),
    runner=as_params(campaign.engine.runner),
    scratch=campaign.engine.scratch,
    accept_wrong_plaquette=campaign.ensemble.accept_wrong_plaquette,
    gauge_files={label: inventory.gauge_file(label) for label in inventory.by_label},
)

if campaign.ensemble.generate:

    rule gauge:
        """Make one quenched gauge field with the heat bath."""
        output:
            update(inventory.generated_file),
        log:
            "results/logs/gauge/{cfg}.log",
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
        ancient(inventory.generated_file) if campaign.ensemble.generate else [],
    output:
        "results/propagators/{cfg}.json",
    log:
        "results/logs/propagators/{cfg}.log",
    priority: 1
    threads: campaign.engine.ranks * campaign.engine.threads
    resources:
        **start.solve_resources(campaign),
    params:
        measurement=inventory.measurement,
        field=lambda wildcards: inventory.identity(wildcards.cfg),
    conda:
        "../envs/radlep.yaml"
    message:
        "Solves on configuration {wildcards.cfg}; progress is in {log}"
    script:
        "../scripts/propagators.py"


rule contract:
    """Project one configuration's traces to photon momenta, and combine its exact and sloppy samples."""
    input:
        manifest=rules.propagators.output[0],
        code=sources_of("measure.contract"),
    output:
        "results/correlators/{cfg}.h5",
    log:
        "results/logs/contract/{cfg}.log",
    localrule: True
    priority: 2
    params:
        measurement=as_params(campaign.measurement.series),
        traces=inventory.measurement,
        field=lambda wildcards: inventory.identity(wildcards.cfg),
        requested=as_params(campaign.measure.requested),
    conda:
        "../envs/radlep.yaml"
    message:
        "Correlators of configuration {wildcards.cfg}"
    script:
        "../scripts/contract.py"
