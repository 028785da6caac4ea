from radlep.core import paths

CORRELATORS = [inventory.correlator_file(label) for label in inventory.analysed]
config["correlator_files"] = CORRELATORS
config["flow_files"] = [str(inventory.flow.path(label)) for label in inventory.analysed]


rule jackknife:
    """Bin the configurations and resample the correlators."""
    input:
        inventory.in_place_of_adoption(),
        # A user's files are no inputs, since their names may hold braces. `data` notices when they change.
        correlators=CORRELATORS if campaign.solves else [],
        flow=inventory.flow.own(inventory.analysed),
        code=sources_of("analysis/statistics"),
    output:
        resampled=own(paths.RECORDS["resampled"]),
        sampling=own(paths.RECORDS["sampling"]),
    log:
        own(paths.log("jackknife")),
    localrule: True
    params:
        data=inventory.data,
        made_from=inventory.contraction,
        own=campaign.solves,
        lattice=campaign.ensemble.lattice,
        flow=as_params(campaign.ensemble.flow),
        sampling=dict(
            used=inventory.analysed,
            dropped=campaign.dropped,
            unfinished=inventory.unfinished,
            bin_size=campaign.statistics.bin_size,
            independent=bool(campaign.ensemble.generate),
        ),
    conda:
        "../envs/radlep.yaml"
    message:
        "Jackknife"
    script:
        "../scripts/jackknife.py"
