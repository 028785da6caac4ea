"""A radlep campaign. Its settings are in config/config.yaml; `snakemake` makes every table and figure."""

from radlep import workflow_file


include: workflow_file()
