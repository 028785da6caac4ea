"""The tables, the figures, and what `snakemake --report` shows of them."""

from urllib.parse import quote

from radlep.core import paths
from radlep.workflow.rules.report import figure_group, figure_labels, heading, table_files, table_labels

FOLDER = campaign.meson_folder

# Whether given correlators hold 4d data is known only once they are read.
WITH_METHODS = campaign.compares_methods or not campaign.solves

RECORDS = record_files(*(name for name in paths.RECORDS if name != "resampled"))
FINDINGS = sorted({file.format(analysis=name) for files in RECORDS.values() for file in files for name in ANALYSES})


rule tables:
    """Write every table as CSV, LaTeX and HTML, and the summary."""
    input:
        FINDINGS,
        code=sources_of("present/tables"),
    output:
        [
            report(path, "../report/table.rst", "Tables", analysis, labels=table_labels(path, FOLDER)) if table_labels(path) else path
            for analysis in ANALYSES
            for path in map(own, table_files(analysis, bool(campaign.decay), WITH_METHODS, bool(ANALYSES[analysis]["virtualities"])))
        ],
        summary=own(paths.SUMMARY),
    log:
        own(paths.log("tables")),
    localrule: True
    params:
        # Encoded, since Snakemake reads braces as wildcards and puts parameters into the report unescaped.
        title=lambda wildcards: quote(heading(campaign)),
        meson=MESON,
        decay=as_params(campaign.decay),
        analyses=ANALYSES,
        methods=WITH_METHODS,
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
        FINDINGS,
        tables=rules.tables.output.summary,
        code=sources_of("present/figures"),
    output:
        folder=report(
            directory(own(paths.FIGURES)),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category=figure_group,
            labels=lambda wildcards: figure_labels(wildcards, FOLDER),
        ),
    log:
        own(paths.log("figures")),
    localrule: True
    threads: 4
    params:
        meson=MESON,
        decay=as_params(campaign.decay),
        analyses=list(ANALYSES),
        figures=as_params(campaign.figures),
    conda:
        "../envs/radlep.yaml"
    message:
        "Figures"
    script:
        "../scripts/figures.py"
