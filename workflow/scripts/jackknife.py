from pathlib import Path

from radlep.analysis.statistics.sampling import Sampling, resample_campaign
from radlep.store import records
from radlep.workflow.gathering import gather
from radlep.workflow.stage import running, settings

with running(snakemake):
    paths, params = [Path(path) for path in snakemake.config["correlator_files"]], snakemake.params
    given = params.sampling
    gathered = gather(paths, tuple(params.lattice), settings(Sampling, given), params.made_from, params.own)
    for file, record in zip(snakemake.output, resample_campaign(*gathered), strict=True):
        records.save(Path(file), "jackknife", record, given)
