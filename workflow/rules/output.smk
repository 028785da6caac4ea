"""The tables, the figures, and what `snakemake --report` shows of them."""

from radlep.workflow.rules.report import figure_group, figure_labels, table_labels
from radlep.workflow.rules.steps import tables_of

FOLDER = campaign.meson_folder
FINDINGS = {
    file.format(analysis=name)
    for name, analysis in campaign.all_analyses.items()
    for record, files in records(*paths.RECORDS).items()
    if record != "resampled" and (record != "virtual" or analysis.virtualities)
    for file in files
}


rule tables:
    """Write every table as CSV, LaTeX and HTML, and the summary."""
    input:
        sorted(FINDINGS),
        receipt=receipt("tables"),
    output:
        [
            report(path, "../report/table.rst", "Tables", analysis, labels=table_labels(path, FOLDER)) if table_labels(path) else path
            for analysis in campaign.all_analyses
            for path in tables_of(campaign, analysis)
        ],
        summary=own(paths.SUMMARY),
    log:
        own(paths.log("tables")),
    localrule: True
    conda:
        "../envs/radlep.yaml"
    message:
        "Tables"
    script:
        "../scripts/tables.py"


rule figures:
    """Draw every figure as PDF and PNG, with its points as CSV."""
    input:
        sorted(FINDINGS),
        tables=own(paths.SUMMARY),
        receipt=receipt("figures"),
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
    conda:
        "../envs/radlep.yaml"
    message:
        "Figures"
    script:
        "../scripts/figures.py"
