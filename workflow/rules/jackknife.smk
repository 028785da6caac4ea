rule jackknife:
    """Bin the configurations and resample the correlators."""
    input:
        correlators=lambda wildcards: [inventory.correlator_file(label) for label in inventory.analysed],
        code=sources_of("workflow.gathering"),
    output:
        correlators="results/jackknife/correlators.h5",
        sampling="results/jackknife/sampling.h5",
    log:
        "results/logs/jackknife.log",
    localrule: True
    params:
        lattice=campaign.ensemble.lattice,
        sampling=dict(
            used=inventory.analysed,
            dropped=campaign.dropped,
            unfinished=inventory.unfinished,
            bin_size=campaign.statistics.bin_size,
        ),
    message:
        "Jackknife"
    script:
        "../scripts/jackknife.py"
