"""From several campaigns to their continuum limit. Only the campaigns' own Snakemakes submit jobs."""

from radlep.disk import paths
from radlep.workflow.cluster.invocation import Invocation
from radlep.workflow.rules import sharing, start
from radlep.workflow.rules.report import table_labels
from radlep.workflow.study.steps import StudySteps

with start.in_words():
    invocation = Invocation(workflow)
    start.check_invocation(invocation)
    study = StudySteps(invocation)

receipts = study.receipts

# A script finds its settings here. src/radlep/workflow/study/steps.py says which each one gets.
config["steps"] = receipts.steps
config["text"] = start.config_text(invocation)


report: "../report/summary.rst"


wildcard_constraints:
    campaign="|".join(study.members),


include: "../rules/outdated.smk"


rule campaign:
    """Bring one campaign up to date, unless it is finished, and read its results."""
    input:
        receipt=receipts.as_input(paths.receipt("campaigns/{campaign}")),
    output:
        paths.STUDY_CAMPAIGN,
    log:
        paths.log("campaigns/{campaign}"),
    localrule: True
    retries: 0
    threads: study.cores
    conda:
        "../envs/radlep.yaml"
    message:
        "Campaign {wildcards.campaign}"
    script:
        "campaign.py"


rule limit:
    """Interpolate, extrapolate and average over the forms; fit the curves in x_γ, and integrate the rate."""
    input:
        campaigns=expand(paths.STUDY_CAMPAIGN, campaign=study.members),
        receipt=receipts.as_input(paths.receipt("limit")),
    output:
        paths.STUDY_LIMIT,
    log:
        paths.log("limit"),
    localrule: True
    retries: 0
    conda:
        "../envs/radlep.yaml"
    message:
        "Continuum limit"
    script:
        "limit.py"


rule tables:
    """Write every table as CSV, LaTeX and HTML, and the summary."""
    input:
        paths.STUDY_LIMIT,
        receipt=receipts.as_input(paths.receipt("tables")),
    output:
        [
            report(path, "../report/table.rst", "Tables", labels=table_labels(path)) if table_labels(path) else path
            for path in study.tables
        ],
        summary=paths.SUMMARY,
    log:
        paths.log("tables"),
    localrule: True
    conda:
        "../envs/radlep.yaml"
    message:
        "Tables"
    script:
        "tables.py"


rule figures:
    """Draw every figure as PDF and PNG, with its points as CSV."""
    input:
        paths.STUDY_LIMIT,
        tables=rules.tables.output.summary,
        receipt=receipts.as_input(paths.receipt("figures")),
    output:
        folder=report(
            directory(paths.FIGURES),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
    log:
        paths.log("figures"),
    localrule: True
    threads: 4
    conda:
        "../envs/radlep.yaml"
    message:
        "Figures"
    script:
        "figures.py"


onstart:
    sharing.open_to_group()
    invocation.prepare_slurm()


onsuccess:
    start.show_summary(invocation)
