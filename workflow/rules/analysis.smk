"""From the resampled correlators to the fits. Each named analysis has its own jobs from `integrate` on."""

from dataclasses import replace

# The meson's name is only a heading, so a new one reruns no fit.
MESON = as_params(replace(campaign.decaying_meson, name="the meson"))
ANALYSES = as_params(campaign.all_analyses)
MAIN_FORM_FACTORS = ["F_V", "F_A_SD"]
FORM_FACTORS = [*MAIN_FORM_FACTORS, "F_A", *["f"] * bool(round(campaign.decaying_meson.charge, 6))]


wildcard_constraints:
    analysis="|".join(ANALYSES),
    form_factor="|".join(FORM_FACTORS),


rule spectrum:
    """Fit the two-point functions: masses, gap, decay constant, dispersion relations and Z_V."""
    input:
        correlators=rules.jackknife.output.correlators,
        code=sources_of("analysis.two_point.spectrum"),
    output:
        spectrum="results/spectrum/spectrum.h5",
    log:
        "results/logs/spectrum.log",
    localrule: True
    params:
        meson=MESON,
        spectrum=as_params(campaign.spectrum),
    conda:
        "../envs/radlep.yaml"
    message:
        "Two-point fits"
    script:
        "../scripts/spectrum.py"


rule integrate:
    """Subtract, take ratios and sum over time: F(t_H, T)."""
    input:
        correlators=rules.jackknife.output.correlators,
        spectrum=rules.spectrum.output.spectrum,
        code=sources_of("analysis.time_sums.integrals", "analysis.time_sums.checks"),
    output:
        integrals="results/integrals/{analysis}/integrals.h5",
        checks="results/integrals/{analysis}/checks.h5",
    log:
        "results/logs/integrate/{analysis}.log",
    localrule: True
    params:
        meson=MESON,
        sums=lambda wildcards: ANALYSES[wildcards.analysis]["sums"],
    conda:
        "../envs/radlep.yaml"
    message:
        "Time sums of the analysis {wildcards.analysis}"
    script:
        "../scripts/integrate.py"


rule scan:
    """Fit each data set of one form factor over every admissible range, and choose one."""
    input:
        integrals=rules.integrate.output.integrals,
        code=sources_of("analysis.fitting.scans", "workflow.legs"),
    output:
        scans="results/scans/{analysis}/{form_factor}.h5",
    log:
        "results/logs/scan/{analysis}/{form_factor}.log",
    localrule: True
    params:
        fits=lambda wildcards: ANALYSES[wildcards.analysis]["fits"],
        direct=lambda wildcards: wildcards.form_factor in MAIN_FORM_FACTORS,
    conda:
        "../envs/radlep.yaml"
    message:
        "Scans of {wildcards.form_factor} in the analysis {wildcards.analysis}"
    script:
        "../scripts/scan.py"


rule fit:
    """Make the combined fits of one form factor, and vary their ranges."""
    input:
        integrals=rules.integrate.output.integrals,
        scans=rules.scan.output.scans,
        code=sources_of("analysis.fitting.fits", "workflow.legs"),
    output:
        fits="results/fits/{analysis}/{form_factor}.h5",
    log:
        "results/logs/fit/{analysis}/{form_factor}.log",
    localrule: True
    params:
        fits=lambda wildcards: ANALYSES[wildcards.analysis]["fits"],
    conda:
        "../envs/radlep.yaml"
    message:
        "Fits of {wildcards.form_factor} in the analysis {wildcards.analysis}"
    script:
        "../scripts/fit.py"


rule compare:
    """Analyse one form factor again with one choice changed at a time, as the paper's comparisons do."""
    input:
        correlators=rules.jackknife.output.correlators,
        spectrum=rules.spectrum.output.spectrum,
        integrals=rules.integrate.output.integrals,
        fits=rules.fit.output.fits,
        code=sources_of("analysis.results.comparisons", "workflow.legs"),
    output:
        comparisons="results/comparisons/{analysis}/{form_factor}.h5",
    log:
        "results/logs/compare/{analysis}/{form_factor}.log",
    localrule: True
    params:
        meson=MESON,
        sums=lambda wildcards: ANALYSES[wildcards.analysis]["sums"],
        fits=lambda wildcards: ANALYSES[wildcards.analysis]["fits"],
    conda:
        "../envs/radlep.yaml"
    message:
        "Comparisons for {wildcards.form_factor} in the analysis {wildcards.analysis}"
    script:
        "../scripts/compare.py"


rule methods:
    """Fit F_V by the 3d and 4d methods, alone and together."""
    input:
        integrals=rules.integrate.output.integrals,
        code=sources_of("analysis.results.methods"),
    output:
        methods="results/comparisons/{analysis}/methods.h5",
    log:
        "results/logs/methods/{analysis}.log",
    localrule: True
    params:
        meson=MESON,
        fits=lambda wildcards: ANALYSES[wildcards.analysis]["fits"],
    conda:
        "../envs/radlep.yaml"
    message:
        "Comparison of methods in the analysis {wildcards.analysis}"
    script:
        "../scripts/methods.py"
