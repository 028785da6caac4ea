"""A campaign's analysis without Snakemake: from its folder's correlator files to the start of the pipeline."""

from pathlib import Path

from radlep.analysis.pipeline import Inputs, Pipeline
from radlep.analysis.statistics.sampling import Sampling
from radlep.config.base import Mistake
from radlep.config.campaign import Campaign
from radlep.core import paths
from radlep.core.errors import RadlepError
from radlep.store.correlators import read_contracted
from radlep.workflow.gathering import gather
from radlep.workflow.inventory import Inventory


def start_pipeline(folder: Path, campaign: Campaign, analysis: str) -> Pipeline:
    """Read and check the correlators, as the rule `jackknife` does. Nothing else is read, and nothing is written.

    Parameters
    ----------
    folder
        The campaign's. It need not be the working directory.
    campaign
        Its settings, loaded with that folder.
    analysis
        A key of `campaign.all_analyses`.
    """
    made_from, statistics = Inventory(campaign).contraction, campaign.statistics
    files = {c.label: c.correlator_file or folder / paths.correlators(c.label) for c in campaign.configurations}

    def is_finished(file: Path) -> bool:
        if campaign.solves and statistics.only_finished:
            return file.is_file() and read_contracted(file).made_from == made_from
        return file.is_file()

    unfinished = tuple(label for label, file in files.items() if not is_finished(file))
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
    chosen = Sampling(used, campaign.dropped, unfinished, statistics.bin_size)
    gathered = gather([files[label] for label in used], campaign.ensemble.lattice, chosen, made_from, campaign.solves)
    own = campaign.all_analyses[analysis]
    inputs = Inputs(campaign.decaying_meson, campaign.spectrum, own.sums, own.fits, own.finite_box, campaign.decay)
    return Pipeline(inputs, correlators=gathered[0], selection=gathered[1])
