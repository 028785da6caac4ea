from pathlib import Path

from radlep.analysis.sampling import Sampling
from radlep.stage import running, settings
from radlep.store import records
from radlep.workflow.gathering import gather

with running(snakemake):
    paths, params = [Path(path) for path in snakemake.config["correlator_files"]], snakemake.params
    given = params.sampling
    resampled, sampling = gather(paths, tuple(params.lattice), settings(Sampling, given), params.made_from, params.own)
    records.save(Path(snakemake.output.correlators), "jackknife", resampled, given)
    records.save(Path(snakemake.output.sampling), "jackknife", sampling, given)
