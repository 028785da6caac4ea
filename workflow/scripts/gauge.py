from pathlib import Path

from radlep.gauge import generate, write_nersc
from radlep.measure.sources import hashed
from radlep.workflow.stage import running

with running(snakemake):
    output, params = Path(snakemake.output[0]), snakemake.params
    # Another machine's heat bath may round otherwise, and every solve on the old field would be orphaned.
    if not output.exists():
        seed = hashed(params.seed, snakemake.wildcards.cfg, "gauge")
        links = generate(tuple(params.lattice), **params.heat_bath, seed=seed)
        write_nersc(
            output,
            links,
            {f"RADLEP_{key.upper()}": value for key, value in (params.heat_bath | {"seed": seed}).items()},
        )
