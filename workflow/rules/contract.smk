"""From the store of traces to one file of correlators per configuration."""

from radlep.core import paths
from radlep.measure.settings import measurement_of

# For `contract`, which `made_from` reruns: limits and deflation change the measurement, and not the traces.
config["measurement"] = as_params(measurement_of(campaign))


rule contract:
    """Project one configuration's traces to photon momenta, and combine its exact and sloppy samples."""
    input:
        inventory.in_place_of_adoption(),
        manifest=str(paths.manifest("{cfg}")),
        code=sources_of("measure"),
    output:
        own(paths.correlators("{cfg}")),
    log:
        own(paths.log("contract/{cfg}")),
    localrule: True
    priority: 2
    params:
        made_from=inventory.contraction,
        field=lambda wildcards: inventory.gauge_files.identity(wildcards.cfg),
        requested=as_params(campaign.measure.requested),
    conda:
        "../envs/radlep.yaml"
    message:
        "Correlators of configuration {wildcards.cfg}"
    script:
        "../scripts/contract.py"
