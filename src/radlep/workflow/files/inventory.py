"""What a campaign has on disk, and the checks that need not wait for a job. Nothing here writes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from radlep.config.base import Mistake
from radlep.config.campaign import Campaign
from radlep.config.measure import CONFIGURATIONS_FOR_MASS
from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.measure.disconnected import Sea
from radlep.measure.keys import digest
from radlep.measure.settings import joint_measurement_of, measurement_of, sea_of
from radlep.store.manifest import Manifest, manifest_if_sound
from radlep.workflow.files.flow_files import FlowFiles
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.files.weight_files import weights_of

_TO_MEASURE = "Run `snakemake` there, which solves for them. Or name existing files in ensemble.correlators"


def contraction_of(campaign: Campaign) -> str | None:
    """The digest of the correlators that one meson's settings would make, if they say enough to make any."""
    meson, measure, flavours = campaign.meson, campaign.measure, campaign.flavours
    names = meson.quark, meson.antiquark, *(measure.loops.quarks if measure and measure.loops else ())
    if not (measure and all(name in flavours and flavours[name].action for name in names)):
        return None
    made_from = measurement_of(campaign).contraction(measure.requested)
    if measure.x_gamma:
        made_from = digest([made_from, measure.meson_momenta, measure.x_gamma])
    return digest([made_from, sea.digest()]) if (sea := sea_of(campaign)) else made_from


def correlator_files(campaign: Campaign, folder: Path, with_dropped: bool = False) -> dict[str, Path]:
    """Of one meson, by label: the given ones, or where the campaign in this folder makes its own."""
    return {
        each.label: each.correlator_file or folder / campaign.own(paths.correlators(each.label))
        for each in (campaign.listed_configurations if with_dropped else campaign.configurations)
    }


def selection_of(campaign: Campaign, lacking: dict[str, Path], folder: Path) -> dict[str, Any]:
    """The fields of a `Sampling`, given a file that each unfinished configuration lacks."""
    labels, statistics = [each.label for each in campaign.configurations], campaign.statistics
    if lacking and not statistics.only_finished:
        cure = _TO_MEASURE if campaign.solves else "Correct ensemble.correlators"
        raise RadlepError(
            f"{next(iter(lacking.values()))}: no such file ({len(lacking)} of {len(labels)} are missing). {cure}, list "
            "them in statistics.drop, or set statistics.only_finished."
        )
    used = [label for label in labels if label not in lacking]
    try:
        campaign.check_bins(used)
    except Mistake as mistake:
        raise RadlepError(f"statistics.only_finished: too few are finished: {mistake}.") from None
    unfinished = tuple(label for label in labels if label in lacking)
    chosen: dict[str, Any] = {"used": tuple(used), "dropped": campaign.dropped, "unfinished": unfinished}
    chosen |= {"weights": weights_of(campaign, used, folder), "gamma_method": campaign.uses_gamma_method}
    return chosen | {"bin_size": campaign.bin_size, "independent": bool(campaign.ensemble.generate)}


@dataclass(frozen=True)
class Inventory:
    """Of all mesons. `folder` is the one that the config was loaded for."""

    campaign: Campaign
    folder: Path = Path()

    @cached_property
    def gauge_files(self) -> GaugeFiles:
        return GaugeFiles(self.campaign, self.folder)

    @cached_property
    def flow(self) -> FlowFiles:
        return FlowFiles(self.gauge_files)

    @cached_property
    def measurement(self) -> str:
        return joint_measurement_of(self.campaign).digest()

    @cached_property
    def sea(self) -> Sea | None:
        """Where the campaign solves for loops."""
        return sea_of(self.campaign) if self.campaign.solves else None

    @cached_property
    def _loops(self) -> str:
        return self.sea.joint.digest() if self.sea else ""

    def _current(self, label: str, file: Path, measurement: str) -> Manifest | None:
        manifest = manifest_if_sound(self.folder / file)
        if manifest is None or manifest.measurement != measurement:
            return None
        return None if self.gauge_files.has_other_field(label, manifest.field) else manifest

    def is_measured(self, label: str) -> bool:
        """Whether its manifest is that of today's settings and field, and has the meson's factor for any loops."""
        manifest = self._current(label, paths.manifest(label), self.measurement)
        return bool(manifest and (manifest.meson_factors or not self.sea))

    def has_loops(self, label: str) -> bool:
        """Likewise. It is true where none are asked for."""
        return not self.sea or bool(self._current(label, paths.loops(label), self._loops))

    @cached_property
    def selection(self) -> dict[str, Any]:
        """`selection_of` the configurations that a run analyses. They are the same for all mesons."""
        campaign = self.campaign
        if campaign.solves:
            labels = self.gauge_files.by_label if campaign.statistics.only_finished else ()
            lacking = {each: paths.loops(each) for each in labels if not self.has_loops(each)}
            lacking |= {each: paths.manifest(each) for each in labels if not self.is_measured(each)}
            return selection_of(campaign, lacking, self.folder)
        files = (pair for meson in campaign.each_alone for pair in correlator_files(meson, self.folder).items())
        return selection_of(campaign, {label: file for label, file in files if not file.is_file()}, self.folder)

    def for_mass(self, meson: Campaign) -> tuple[str, ...]:
        """The configurations that turn a meson's `measure.x_gamma` into momenta. Dropping a measured one keeps it."""
        if not (meson.measure and meson.measure.x_gamma):
            return ()
        manifests = {label: manifest_if_sound(self.folder / paths.manifest(label)) for label in meson.dropped}
        known = {
            *self.selection["used"],
            *(label for label, each in manifests.items() if each and each.measurement == self.measurement),
        }
        return tuple(each.label for each in meson.listed_configurations if each.label in known)[
            :CONFIGURATIONS_FOR_MASS
        ]

    def check(self) -> None:
        """Refuse gauge files that would give wrong results or lose measured ones."""
        if self.campaign.solves:
            self.gauge_files.refuse_vanished()
            self.gauge_files.refuse_twins()
            self.gauge_files.refuse_replaced()
