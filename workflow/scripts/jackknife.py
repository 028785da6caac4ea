from pathlib import Path

from radlep.analysis.statistics.sampling import Sampling, resample_campaign
from radlep.store import records
from radlep.workflow.gathering import gather
from radlep.workflow.stage import running

with running(snakemake):
    paths, params = [Path(path) for path in snakemake.config["correlator_files"]], snakemake.params
    given = params.sampling
    labels = (tuple(given[key]) for key in ("used", "dropped", "unfinished"))
    selection = Sampling(*labels, given["bin_size"])
    gathered = gather(paths, tuple(params.lattice), selection, params.made_from, params.own)
    for file, record in zip(snakemake.output, resample_campaign(*gathered), strict=True):
        records.save(Path(file), "jackknife", record, given)
