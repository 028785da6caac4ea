"""One quenched gauge field from the heat bath."""

from pathlib import Path

from radlep.workflow.generating import make_field
from radlep.workflow.job import logging_to

with logging_to(Path(snakemake.log[0])):
    params = snakemake.params
    make_field(Path(snakemake.output[0]), tuple(params.lattice), params.heat_bath, params.seed, snakemake.wildcards.cfg)
