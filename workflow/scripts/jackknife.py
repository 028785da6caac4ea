from pathlib import Path

from radlep.analysis.statistics.sampling import Sampling
from radlep.store import records
from radlep.workflow.gathering import gather
from radlep.workflow.stage import running, settings

with running(snakemake):
    paths, params = [Path(path) for path in snakemake.config["correlator_files"]], snakemake.params
    given = params.sampling
    resampled, sampling = gather(paths, tuple(params.lattice), settings(Sampling, given), params.made_from, params.own)
    records.save(Path(snakemake.output.correlators), "jackknife", resampled, given)
    records.save(Path(snakemake.output.sampling), "jackknife", sampling, given)
