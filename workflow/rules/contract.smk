"""From the store of traces to one file of correlators per configuration."""


rule contract:
    """Project one configuration's traces to photon momenta, and combine its exact and sloppy samples."""
    input:
        manifest=str(paths.manifest("{cfg}")),
        loops=str(paths.loops("{cfg}")) if steps.inventory.sea else [],
        for_mass=[str(paths.manifest(label)) for label in steps.inventory.for_mass(campaign) if label not in campaign.dropped],
        receipt=receipt("contract/{cfg}"),
    output:
        own(paths.correlators("{cfg}")),
    log:
        own(paths.log("contract/{cfg}")),
    localrule: True
    priority: 2
    conda:
        "../envs/radlep.yaml"
    message:
        "Correlators of configuration {wildcards.cfg}"
    script:
        "../scripts/contract.py"
