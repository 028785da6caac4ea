"""Several mesons. Each has its own rules, such as `K+.scan`, and `results/tables` and `results/figures` gather them."""

from radlep.workflow.rules.report import figure_group, table_labels

for meson in campaign.each_alone:
    meson_rules = f"{meson.meson_folder}."

    module:
        name: meson_rules
        snakefile: "meson.smk"
        config: {"meson": (steps, meson)}

    use rule * from meson_rules as meson_rules*


rule tables:
    """Join the mesons' form factors in one table, and their summaries in one text."""
    input:
        summaries=[each.own(paths.SUMMARY) for each in campaign.each_alone],
        receipt=receipts.as_input(paths.receipt("tables")),
    output:
        report(
            paths.TABLES / "form_factors.csv",
            "../report/table.rst",
            "Tables",
            paths.MAIN_ANALYSIS,
            labels=table_labels("form_factors.csv", "all mesons"),
        ),
        paths.PROVENANCE,
        summary=paths.SUMMARY,
    log:
        paths.log("tables"),
    localrule: True
    conda:
        "../envs/radlep.yaml"
    message:
        "Table of all mesons"
    script:
        "../scripts/overview_tables.py"


rule figures:
    """Draw the form factors of all mesons."""
    input:
        [each.own(paths.FIGURES) for each in campaign.each_alone],
        tables=paths.SUMMARY,
        receipt=receipts.as_input(paths.receipt("figures")),
    output:
        folder=report(
            directory(paths.FIGURES),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category=figure_group,
            labels={"meson": "all mesons", "figure": "form_factors", "analysis": paths.MAIN_ANALYSIS},
        ),
    log:
        paths.log("figures"),
    localrule: True
    conda:
        "../envs/radlep.yaml"
    message:
        "Figure of all mesons"
    script:
        "../scripts/overview_figures.py"
