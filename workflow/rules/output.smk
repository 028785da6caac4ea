"""The tables, the figures, and what `snakemake --report` shows of them."""

from urllib.parse import quote

from radlep.core import paths
from radlep.workflow.report import config_text, figure_group, figure_labels, table_files, table_labels


report: "../report/summary.rst"


# The report's front page reads this. As a parameter or an input, a comment in it would rerun a rule.
config["text"] = config_text(start.config_file(workflow))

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
            report(path, "../report/table.rst", "Tables", analysis, labels=table_labels(path)) if table_labels(path) else path
            for analysis in ANALYSES
            for path in table_files(analysis, bool(campaign.decay), WITH_METHODS)
        ],
        summary=paths.SUMMARY,
    log:
        paths.log("tables"),
    localrule: True
    params:
        # Encoded, since Snakemake reads braces as wildcards and puts parameters into the report unescaped.
        title=lambda wildcards: quote(campaign.title or campaign.decaying_meson.name),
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
            directory(paths.FIGURES),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category=figure_group,
            labels=figure_labels,
        ),
    log:
        paths.log("figures"),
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
