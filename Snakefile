"""A radlep campaign. Its settings are in config/config.yaml; `snakemake` makes every table and figure."""

from radlep import workflow_file


include: workflow_file()


rule all:
    """The figures need the tables, and those need all the rest."""
    input:
        "results/figures",
    localrule: True
