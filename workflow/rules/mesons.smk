"""Several mesons. Each has its own rules, such as `K+.fit`, and `results/tables` and `results/figures` gather them."""

from radlep.core import paths
from radlep.workflow.rules.report import figure_group, table_labels

config["mesons"] = list(campaign.all_mesons)
FOLDERS = [each.meson_folder for each in campaign.each_alone]

for name, folder in zip(campaign.all_mesons, FOLDERS):
    meson_rules = f"{folder}."

    module:
        name: meson_rules
        snakefile: "meson.smk"
        config: {"inventory": inventory.of_meson(name)}

    use rule * from meson_rules as meson_rules*


rule tables:
    """Join the mesons' form factors in one table, and their summaries in one text."""
    input:
        inventory.in_place_of_discarding(paths.SUMMARY),
        summaries=[each.own(paths.SUMMARY) for each in campaign.each_alone],
    output:
        report(
            paths.TABLES / "form_factors.csv",
            "../report/table.rst",
            "Tables",
            paths.MAIN_ANALYSIS,
            labels=table_labels("form_factors.csv", "all mesons"),
        ),
        summary=paths.SUMMARY,
    log:
        paths.log("tables"),
    localrule: True
    params:
        mesons=FOLDERS,
    conda:
        "../envs/radlep.yaml"
    message:
        "Table of all mesons"
    script:
        "../scripts/overview_tables.py"


rule figures:
    """Draw the form factors of all mesons."""
    input:
        inventory.in_place_of_discarding(paths.FIGURES),
        [each.own(paths.FIGURES) for each in campaign.each_alone],
        tables=rules.tables.output.summary,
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
    params:
        figures=as_params(campaign.figures),
    conda:
        "../envs/radlep.yaml"
    message:
        "Figure of all mesons"
    script:
        "../scripts/overview_figures.py"
