"""From the resampled correlators to the final numbers. Each named analysis has its own jobs from `integrate` on.

Inputs and outputs are named like the records of `analysis.pipeline.Pipeline`, and parameters like its `Inputs`.
"""

from dataclasses import replace
from functools import partial

from radlep.core import paths
from radlep.workflow.rules.report import files_of_records

# The meson's name is only a heading, so a new one reruns no fit.
MESON = as_params(replace(campaign.decaying_meson, name="the meson"))
ANALYSES = as_params(campaign.all_analyses)
record_files = partial(files_of_records, campaign.decaying_meson, meson_folder=campaign.meson_folder)


wildcard_constraints:
    analysis="|".join(ANALYSES),


rule spectrum:
    """Fit the two-point functions: masses, gap, decay constant, dispersion relations and Z_V."""
    input:
        **record_files("resampled"),
        other_spectrum=campaign.scale_from.own(paths.RECORDS["spectrum"]) if campaign.scale_from else [],
        code=sources_of("analysis/two_point"),
    output:
        **record_files("spectrum"),
    log:
        own(paths.log("spectrum")),
    localrule: True
    params:
        meson=MESON,
        spectrum=as_params(campaign.spectrum),
    conda:
        "../envs/radlep.yaml"
    message:
        "Two-point fits"
    script:
        "../scripts/stage.py"


rule integrate:
    """Subtract, take ratios and sum over time: F(t_H, T)."""
    input:
        **record_files("resampled", "spectrum"),
        code=sources_of("analysis/time_sums"),
    output:
        **record_files("integrals", "checks"),
    log:
        own(paths.log("integrate/{analysis}")),
    localrule: True
    params:
        meson=MESON,
        sums=lambda wildcards: ANALYSES[wildcards.analysis]["sums"],
        finite_box=lambda wildcards: ANALYSES[wildcards.analysis]["finite_box"],
    conda:
        "../envs/radlep.yaml"
    message:
        "Time sums of the analysis {wildcards.analysis}"
    script:
        "../scripts/stage.py"


rule scan:
    """Settle each data set's form and range. With the paper's forms, that takes a fit over every admissible range."""
    input:
        **record_files("integrals"),
        code=sources_of("analysis/fitting"),
    output:
        **record_files("scans"),
    log:
        own(paths.log("scan/{analysis}")),
    localrule: True
    threads: 4
    params:
        meson=MESON,
        fits=lambda wildcards: ANALYSES[wildcards.analysis]["fits"],
    conda:
        "../envs/radlep.yaml"
    message:
        "Scans of the analysis {wildcards.analysis}"
    script:
        "../scripts/stage.py"


rule fit:
    """Fit both three-point functions together, over several ranges."""
    input:
        **record_files("integrals", "scans"),
        code=sources_of("analysis/fitting"),
    output:
        **record_files("fits"),
    log:
        own(paths.log("fit/{analysis}")),
    localrule: True
    threads: 4
    params:
        meson=MESON,
        fits=lambda wildcards: ANALYSES[wildcards.analysis]["fits"],
    conda:
        "../envs/radlep.yaml"
    message:
        "Fits of the analysis {wildcards.analysis}"
    script:
        "../scripts/stage.py"


rule results:
    """Sum the fits to form factors with their total errors, fit the curves in x_γ, and integrate the rate."""
    input:
        **record_files("integrals", "fits"),
        code=sources_of("analysis/results"),
    output:
        **record_files("results"),
    log:
        own(paths.log("results/{analysis}")),
    localrule: True
    params:
        meson=MESON,
        decay=as_params(campaign.decay),
    conda:
        "../envs/radlep.yaml"
    message:
        "Errors, curves and rates of the analysis {wildcards.analysis}"
    script:
        "../scripts/stage.py"


rule compare:
    """Analyse again with one choice changed at a time, and by the 3d and 4d methods, as the paper does; and with virtual photons."""
    input:
        **record_files("resampled", "spectrum", "integrals", "scans", "fits"),
        code=sources_of("analysis/results"),
    output:
        **record_files("comparisons", "methods", "virtual"),
    log:
        own(paths.log("compare/{analysis}")),
    localrule: True
    threads: 4
    params:
        meson=MESON,
        sums=lambda wildcards: ANALYSES[wildcards.analysis]["sums"],
        fits=lambda wildcards: ANALYSES[wildcards.analysis]["fits"],
        finite_box=lambda wildcards: ANALYSES[wildcards.analysis]["finite_box"],
        virtualities=lambda wildcards: ANALYSES[wildcards.analysis]["virtualities"],
    conda:
        "../envs/radlep.yaml"
    message:
        "Comparisons of the analysis {wildcards.analysis}"
    script:
        "../scripts/stage.py"
