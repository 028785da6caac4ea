"""A campaign's analysis without Snakemake: from its folder's correlator files to the start of the pipeline."""

from pathlib import Path

from radlep.analysis.pipeline import Inputs, Pipeline
from radlep.analysis.statistics.sampling import Sampling
from radlep.config.campaign import Campaign
from radlep.disk import paths
from radlep.store.correlators import read_contracted
from radlep.workflow.files.flow_files import FlowFiles
from radlep.workflow.files.gathering import gather, with_dropped, with_flow
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.files.inventory import contraction_of, correlator_files, selection_of


def _lacking(folder: Path, campaign: Campaign) -> dict[str, Path]:
    made_from = contraction_of(campaign)

    def is_finished(file: Path) -> bool:
        if campaign.solves and campaign.statistics.only_finished:
            return file.is_file() and read_contracted(file).made_from == made_from
        return file.is_file()

    return {label: file for label, file in correlator_files(campaign, folder).items() if not is_finished(file)}


def is_measured(folder: Path, campaign: Campaign) -> bool:
    """Whether the campaign has all the correlators that it is to analyse."""
    files = [file for each in campaign.each_alone for file in correlator_files(each, folder).values()]
    return (any if campaign.statistics.only_finished else all)(file.is_file() for file in files)


def start_pipeline(folder: Path, campaign: Campaign, analysis: str, meson: str) -> Pipeline:
    """Read and check the correlators and any flow files, as the rule `jackknife` does. Nothing is written.

    The campaign's settings were loaded with this `folder`. `meson` is one of its `all_mesons`, and `analysis` one of
    that meson's `all_analyses`.
    """
    campaign = campaign.of_meson(meson)
    mesons = campaign.each_alone if campaign.statistics.only_finished else [campaign]
    chosen = Sampling(
        **selection_of(campaign, dict(pair for each in mesons for pair in _lacking(folder, each).items()), folder)
    )
    files, flow = correlator_files(campaign, folder), FlowFiles(GaugeFiles(campaign, folder, opens="none"))
    used, ensemble = [files[label] for label in chosen.used], campaign.ensemble
    correlators, chosen = gather(
        used, ensemble.lattice, chosen, contraction_of(campaign), campaign.solves, ensemble.time_boundary
    )
    correlators, chosen = with_dropped(correlators, chosen, correlator_files(campaign, folder, with_dropped=True))
    chosen = with_flow(chosen, [*map(flow.path, chosen.used)], ensemble.lattice, ensemble.flow)
    own = dict(campaign.all_analyses[analysis])
    inputs = Inputs(campaign.decaying_meson, campaign.spectrum, decay=campaign.decay, **own)
    setter = campaign.scale_from
    other = setter and start_pipeline(folder, setter, paths.MAIN_ANALYSIS, setter.meson.name).spectrum
    return Pipeline(inputs, correlators=correlators, selection=chosen, other_spectrum=other)
