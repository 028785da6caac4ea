"""From each configuration's correlators and flow to their jackknife samples."""

from pathlib import Path

from radlep.analysis.statistics.sampling import Sampling, resample_campaign
from radlep.config.ensemble import FlowSettings
from radlep.store import records
from radlep.workflow.files.gathering import gather, with_dropped, with_flow
from radlep.workflow.job import running, settings

with running(snakemake) as given:
    files, flow_files = {label: Path(file) for label, file in given["files"].items()}, [*map(Path, given["flow_files"])]
    chosen = Sampling(
        **{key: tuple(value) if isinstance(value, list) else value for key, value in given["selection"].items()}
    )
    used = [files[label] for label in chosen.used]
    correlators, chosen = gather(
        used, tuple(given["lattice"]), chosen, given["made_from"], given["own"], given["time_boundary"]
    )
    correlators, chosen = with_dropped(correlators, chosen, files)
    chosen = with_flow(chosen, flow_files, correlators.lattice, settings(FlowSettings | None, given["flow"]))
    found = resample_campaign(correlators, chosen)
    del correlators  # a file is built in memory, and needs their room
    for file, record in zip(snakemake.output, found, strict=True):
        records.save(Path(file), "jackknife", record, given["selection"])
