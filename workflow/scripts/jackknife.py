from pathlib import Path

from radlep.analysis.sampling import Sampling
from radlep.stage import running, settings
from radlep.store import records
from radlep.workflow.gathering import gather

with running(snakemake):
    paths, given = [Path(path) for path in snakemake.config["correlator_files"]], snakemake.params.sampling
    resampled, sampling = gather(
        paths, tuple(snakemake.params.lattice), settings(Sampling, given), snakemake.params.made_from
    )
    records.save(Path(snakemake.output.correlators), "jackknife", resampled, given)
    records.save(Path(snakemake.output.sampling), "jackknife", sampling, given)
