from pathlib import Path

from radlep.workflow.generating import make_field
from radlep.workflow.job import running

with running(snakemake):
    params = snakemake.params
    make_field(Path(snakemake.output[0]), tuple(params.lattice), params.heat_bath, params.seed, snakemake.wildcards.cfg)
