"""From the correlators to the final numbers. Each named analysis has its own jobs from `integrate` on.

Inputs and outputs are named like the records of `analysis.pipeline.Pipeline`.
"""

USED = steps.inventory.selection["used"]


rule jackknife:
    """Check and bin the configurations, and resample the correlators."""
    input:
        # A user's files are no inputs, since their names may hold braces. The receipt notices when they change.
        correlators=[own(paths.correlators(label)) for label in USED if campaign.solves],
        flow=[paths.flow(label) for label in USED if steps.inventory.flow.is_made(label)],
        receipt=receipt("jackknife"),
    output:
        **records("resampled", "sampling"),
    log:
        own(paths.log("jackknife")),
    localrule: True
    conda:
        "../envs/radlep.yaml"
    message:
        "Jackknife"
    script:
        "../scripts/jackknife.py"


rule spectrum:
    """Fit the two-point functions: masses, gap, decay constant, dispersion relations and Z_V."""
    input:
        **records("resampled", "sampling"),
        **({"other_spectrum": campaign.scale_from.own(paths.RECORDS["spectrum"])} if campaign.scale_from else {}),
        receipt=receipt("spectrum"),
    output:
        **records("spectrum"),
    log:
        own(paths.log("spectrum")),
    localrule: True
    conda:
        "../envs/radlep.yaml"
    message:
        "Two-point fits"
    script:
        "../scripts/spectrum.py"


rule integrate:
    """Subtract, take ratios and sum over time: F(t_H, T), and the closure checks."""
    input:
        **records("resampled", "sampling", "spectrum"),
        receipt=receipt("integrate/{analysis}"),
    output:
        **records("integrals", "checks"),
    log:
        own(paths.log("integrate/{analysis}")),
    localrule: True
    conda:
        "../envs/radlep.yaml"
    message:
        "Time sums of the analysis {wildcards.analysis}"
    script:
        "../scripts/integrate.py"


rule scan:
    """Scan the fit ranges, fit over the chosen ones, and sum the fits to form factors, curves in x_γ and rates."""
    input:
        **records("sampling", "spectrum", "integrals", "checks"),
        receipt=receipt("scan/{analysis}"),
    output:
        **records("scans", "fits", "results"),
    log:
        own(paths.log("scan/{analysis}")),
    localrule: True
    threads: 4
    conda:
        "../envs/radlep.yaml"
    message:
        "Scans and fits of the analysis {wildcards.analysis}"
    script:
        "../scripts/scan.py"


rule compare:
    """Analyse again with one choice changed at a time, and by the 3d and 4d methods, as the paper does."""
    input:
        **records("resampled", "sampling", "spectrum", "integrals", "scans", "fits"),
        receipt=receipt("compare/{analysis}"),
    output:
        **records("comparisons", "methods"),
    log:
        own(paths.log("compare/{analysis}")),
    localrule: True
    threads: 4
    conda:
        "../envs/radlep.yaml"
    message:
        "Comparisons of the analysis {wildcards.analysis}"
    script:
        "../scripts/compare.py"


rule virtual:
    """Sum and fit the form factors of virtual photons."""
    input:
        **records("resampled", "sampling", "spectrum", "integrals"),
        receipt=receipt("virtual/{analysis}"),
    output:
        **records("virtual"),
    log:
        own(paths.log("virtual/{analysis}")),
    localrule: True
    threads: 4
    conda:
        "../envs/radlep.yaml"
    message:
        "Virtual photons of the analysis {wildcards.analysis}"
    script:
        "../scripts/virtual.py"
