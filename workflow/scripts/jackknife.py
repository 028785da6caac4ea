from radlep.workflow.warm import hand_over

hand_over()

from pathlib import Path

from radlep.analysis.statistics.sampling import Sampling, resample_campaign
from radlep.config.ensemble import FlowSettings
from radlep.store import records
from radlep.workflow.files.gathering import gather, with_flow
from radlep.workflow.job import running, settings

with running(snakemake):
    paths, params = [Path(path) for path in snakemake.config["correlator_files"]], snakemake.params
    given = params.sampling
    labels = (tuple(given[key]) for key in ("used", "dropped", "unfinished"))
    selection = Sampling(*labels, given["bin_size"], independent=given["independent"])
    correlators, selection = gather(paths, tuple(params.lattice), selection, params.made_from, params.own)
    flow_files = [Path(path) for path in snakemake.config["flow_files"]]
    selection = with_flow(selection, flow_files, correlators.lattice, settings(FlowSettings | None, params.flow))
    for file, record in zip(snakemake.output, resample_campaign(correlators, selection), strict=True):
        records.save(Path(file), "jackknife", record, given)
