"""From several campaigns to their continuum limit. Only the campaigns' own Snakemakes submit jobs."""

from urllib.parse import quote

from snakemake.utils import min_version

from radlep.core import paths
from radlep.present.study.contents import table_files
from radlep.workflow.rules import start
from radlep.workflow.rules.report import config_text, table_labels
from radlep.workflow.study.start import Study, sources_of
from radlep.workflow.triggers import as_params

min_version("9.27")

study = Study(workflow)

# None of these is a parameter: how a campaign is started, or a comment, must rerun nothing.
config["members"], config["commands"] = as_params(study.members), study.commands
config["text"] = config_text(start.config_file(workflow))


report: "../report/summary.rst"


wildcard_constraints:
    campaign="|".join(study.members),


rule campaign:
    """Bring one campaign up to date, unless it is finished, and read its results."""
    input:
        request=study.request,
        code=sources_of("study"),
    output:
        paths.STUDY_CAMPAIGN,
    log:
        paths.log("campaigns/{campaign}"),
    localrule: True
    retries: 0
    threads: study.cores
    params:
        wanted=study.wanted,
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
        code=sources_of("study"),
    output:
        paths.STUDY_LIMIT,
    log:
        paths.log("limit"),
    localrule: True
    retries: 0
    params:
        # As JSON, encoded, since Snakemake reads braces as wildcards and puts parameters into the report unescaped.
        settings=lambda wildcards: quote(study.for_limit),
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
        code=sources_of("present", "present/tables", "present/study"),
    output:
        [
            report(path, "../report/table.rst", "Tables", labels=table_labels(path)) if table_labels(path) else path
            for path in (str(paths.TABLES / name) for name in table_files(bool(study.settings.decay)))
        ],
        summary=paths.SUMMARY,
    log:
        paths.log("tables"),
    localrule: True
    params:
        title=lambda wildcards: quote(study.settings.title or study.settings.meson.name),
        decay=bool(study.settings.decay),
        limit=rules.limit.params.settings,  # a limit that failed has lost its file, which Snakemake would not miss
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
        code=sources_of("present/figures", "present/study"),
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
    params:
        figures=as_params(study.settings.figures),
    conda:
        "../envs/radlep.yaml"
    message:
        "Figures"
    script:
        "figures.py"


onstart:
    study.before_jobs()


onsuccess:
    start.show_summary(workflow)
