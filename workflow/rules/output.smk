"""The tables, the figures, and what `snakemake --report` shows of them."""

from urllib.parse import quote

from radlep.workflow.report import config_text, figure_group, figure_labels, table_files, table_labels


report: "../report/summary.rst"


# The report's front page reads this. As a parameter or an input, a comment in it would rerun a rule.
config["text"] = config_text(start.config_file(workflow))

# Whether given correlators hold 4d data is known only once they are read.
WITH_METHODS = campaign.compares_methods or not campaign.solves

FINDINGS = dict(
    sampling=rules.jackknife.output.sampling,
    spectrum=rules.spectrum.output.spectrum,
    integrals=expand(rules.integrate.output.integrals, analysis=ANALYSES),
    checks=expand(rules.integrate.output.checks, analysis=ANALYSES),
    scans=expand(rules.scan.output.scans, analysis=ANALYSES, form_factor=FORM_FACTORS),
    fits=expand(rules.fit.output.fits, analysis=ANALYSES, form_factor=FORM_FACTORS),
    comparisons=expand(rules.compare.output.comparisons, analysis=ANALYSES, form_factor=MAIN_FORM_FACTORS),
    methods=expand(rules.methods.output.methods, analysis=ANALYSES if WITH_METHODS else []),
)


rule tables:
    """Write every table as CSV and LaTeX, the results with their covariance, and the summary."""
    input:
        **FINDINGS,
        code=sources_of("present.tables", "workflow.outcomes"),
    output:
        [
            report(path, "../report/table.rst", "Tables", analysis, labels=table_labels(path)) if table_labels(path) else path
            for analysis in ANALYSES
            for path in table_files(analysis, bool(campaign.decay), WITH_METHODS)
        ],
        summary="results/tables/summary.txt",
    log:
        "results/logs/tables.log",
    localrule: True
    params:
        # Encoded, since Snakemake reads braces as wildcards and puts parameters into the report unescaped.
        title=lambda wildcards: quote(campaign.title or campaign.decaying_meson.name),
        meson=MESON,
        decay=as_params(campaign.decay),
        analyses=as_params(campaign.all_analyses),
        spectrum=inventory.spectrum,
    conda:
        "../envs/radlep.yaml"
    message:
        "Tables"
    script:
        "../scripts/tables.py"


rule figures:
    """Draw every figure as PDF and PNG, with its points as CSV."""
    input:
        **FINDINGS,
        tables=rules.tables.output.summary,
        code=sources_of("present.figures", "workflow.outcomes"),
    output:
        folder=report(
            directory("results/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category=figure_group,
            labels=figure_labels,
        ),
    log:
        "results/logs/figures.log",
    localrule: True
    threads: 4
    params:
        meson=MESON,
        decay=as_params(campaign.decay),
        figures=as_params(campaign.figures),
    conda:
        "../envs/radlep.yaml"
    message:
        "Figures"
    script:
        "../scripts/figures.py"
