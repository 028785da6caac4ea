"""A campaign's analysis without Snakemake: from its folder's correlator files to the start of the pipeline."""

from dataclasses import replace
from pathlib import Path

from radlep.analysis.pipeline import Inputs, Pipeline
from radlep.analysis.statistics.sampling import Sampling
from radlep.config.base import Mistake
from radlep.config.campaign import Campaign
from radlep.core import paths
from radlep.core.errors import RadlepError
from radlep.store.correlators import read_contracted
from radlep.workflow.files.flow_files import FlowFiles
from radlep.workflow.files.gathering import gather, with_flow
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.files.inventory import Inventory


def _files(folder: Path, campaign: Campaign) -> dict[str, Path]:
    return {
        c.label: c.correlator_file or folder / campaign.own(paths.correlators(c.label)) for c in campaign.configurations
    }


def _unfinished(folder: Path, campaign: Campaign) -> list[str]:
    made_from = Inventory(campaign).contraction

    def is_finished(file: Path) -> bool:
        if campaign.solves and campaign.statistics.only_finished:
            return file.is_file() and read_contracted(file).made_from == made_from
        return file.is_file()

    return [label for label, file in _files(folder, campaign).items() if not is_finished(file)]


def start_pipeline(folder: Path, campaign: Campaign, analysis: str, meson: str) -> Pipeline:
    """Read and check the correlators and any flow files, as the rule `jackknife` does. Nothing is written.

    Parameters
    ----------
    folder
        The campaign's. It need not be the working directory.
    campaign
        Its settings, loaded with that folder.
    analysis
        A key of that meson's `all_analyses`.
    meson
        A key of `campaign.all_mesons`.
    """
    mesons = campaign.each_alone if campaign.statistics.only_finished else []
    left_out = {label for each in mesons for label in _unfinished(folder, each)}
    flow = FlowFiles(GaugeFiles(campaign, folder, opens="none"))
    return _start(folder, campaign.of_meson(meson), analysis, left_out, flow)


def _start(folder: Path, campaign: Campaign, analysis: str, left_out: set[str], flow: FlowFiles) -> Pipeline:
    made_from, statistics, files = Inventory(campaign).contraction, campaign.statistics, _files(folder, campaign)
    unfinished = tuple(label for label, file in files.items() if label in left_out or not file.is_file())
    if unfinished and not statistics.only_finished:
        cure = "Run `snakemake` there" if campaign.solves else "Correct ensemble.correlators"
        raise RadlepError(
            f"{files[unfinished[0]]}: no such file ({len(unfinished)} of {len(files)} are missing). {cure}, list them "
            "in statistics.drop, or set statistics.only_finished."
        )
    used = tuple(label for label in files if label not in unfinished)
    try:
        campaign.check_bins(list(used))
    except Mistake as mistake:
        raise RadlepError(f"statistics.only_finished: too few are finished: {mistake}.") from None
    independent = bool(campaign.ensemble.generate)
    chosen = Sampling(used, campaign.dropped, unfinished, statistics.bin_size, independent=independent)
    gathered = gather([files[label] for label in used], campaign.ensemble.lattice, chosen, made_from, campaign.solves)
    own = campaign.all_analyses[analysis]
    inputs = Inputs(campaign.decaying_meson, campaign.spectrum, own.sums, own.fits, own.finite_box, campaign.decay)
    inputs = replace(inputs, virtualities=own.virtualities)
    selection = with_flow(gathered[1], [*map(flow.path, used)], campaign.ensemble.lattice, campaign.ensemble.flow)
    other = campaign.scale_from and _start(folder, campaign.scale_from, paths.MAIN_ANALYSIS, left_out, flow).spectrum
    return Pipeline(inputs, correlators=gathered[0], selection=selection, other_spectrum=other)
