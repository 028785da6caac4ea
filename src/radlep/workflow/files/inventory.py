"""What a campaign has on disk when Snakemake starts, and the checks that need not wait for a job."""

import os
import shutil
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from radlep.config.base import Mistake
from radlep.config.campaign import Campaign
from radlep.config.ensemble import Configuration
from radlep.core import paths
from radlep.core.errors import RadlepError
from radlep.core.files import write_atomically
from radlep.measure.keys import digest
from radlep.measure.settings import joint_measurement_of, measurement_of
from radlep.store.manifest import manifest_if_sound
from radlep.workflow.files.flow_files import FlowFiles
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.rules.sharing import SNAKEMAKE_FOLDER

_KNOWN_TO_SNAKEMAKE = SNAKEMAKE_FOLDER / "radlep"


def _backdate(path: Path) -> None:
    if path.stat().st_uid != os.getuid():  # only its owner may set a file's date
        write_atomically(path, path.read_bytes())
    os.utime(path, (1, 1))


@dataclass(frozen=True)
class Inventory:
    campaign: Campaign
    dry_run: bool = False
    whole: "Inventory | None" = None
    """That of all mesons, if `campaign` is one of them."""

    def of_meson(self, name: str) -> "Inventory":
        return Inventory(self.campaign.of_meson(name), self.dry_run, self)

    @cached_property
    def by_label(self) -> dict[str, Configuration]:
        return {each.label: each for each in self.campaign.configurations}

    @cached_property
    def gauge_files(self) -> GaugeFiles:
        return self.whole.gauge_files if self.whole else GaugeFiles(self.campaign)

    @cached_property
    def flow(self) -> FlowFiles:
        return self.whole.flow if self.whole else FlowFiles(self.gauge_files)

    @cached_property
    def measurement(self) -> str:
        return joint_measurement_of(self.campaign).digest()

    @cached_property
    def contraction(self) -> str | None:
        """The digest of the correlators that the config would make, if it says enough to make any."""
        campaign, meson = self.campaign, self.campaign.meson
        if campaign.measure and all(campaign.flavours[name].action for name in (meson.quark, meson.antiquark)):
            return measurement_of(campaign).contraction(campaign.measure.requested)
        return None

    def correlator_file(self, label: str) -> str:
        return str(self.by_label[label].correlator_file or self.campaign.own(paths.correlators(label)))

    @cached_property
    def _each_alone(self) -> list["Inventory"]:
        return [self.of_meson(name) for name in self.campaign.all_mesons]

    def _lacking_correlators(self, label: str) -> str | None:
        return next(
            (file for each in self._each_alone if not Path(file := each.correlator_file(label)).is_file()), None
        )

    def _is_finished(self, label: str) -> bool:
        if not self.campaign.solves:
            return not self._lacking_correlators(label)
        manifest, record = manifest_if_sound(paths.manifest(label)), self.gauge_files.record(label)
        return bool(manifest and record and (manifest.measurement, manifest.field) == (self.measurement, record.field))

    @cached_property
    def unfinished(self) -> list[str]:
        """The configurations that `statistics.only_finished` leaves out. They are the same for all mesons."""
        if self.whole:
            return self.whole.unfinished
        if not self.campaign.statistics.only_finished:
            return []
        return [label for label in self.by_label if not self._is_finished(label)]

    @cached_property
    def analysed(self) -> list[str]:
        unfinished = set(self.unfinished)
        return [label for label in self.by_label if label not in unfinished]

    @cached_property
    def data(self) -> str:
        """A digest of all that the analysed correlators depend on.

        A job that fails loses its old output, and Snakemake does not miss a lost file while the later ones look up to
        date. So the rules that gather results carry such a digest as a parameter, and rerun until they have it.
        """
        flow = self.flow.data(self.analysed) if self.campaign.ensemble.flow else []
        if self.campaign.solves:
            return digest([self.contraction, [*map(self.gauge_files.identity, self.analysed)], *flow])
        files = [Path(self.correlator_file(label)) for label in self.analysed]
        stamps = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files if path.exists()]
        return digest([*stamps, *flow])

    @property
    def spectrum(self) -> str:
        """The same for the spectrum."""
        campaign = self.campaign
        return digest([self.data, self.analysed, campaign.statistics.bin_size, campaign.spectrum.model_dump()])

    @property
    def lacks_records(self) -> bool:
        """Without its folder, as in a copy that left it behind, Snakemake takes every result for current."""
        return not _KNOWN_TO_SNAKEMAKE.exists()

    @cached_property
    def _newer_than_all(self) -> IO[bytes]:
        return tempfile.NamedTemporaryFile(prefix="as-in-a-real-run-")

    def in_place_of_adoption(self, label: str | None = None) -> list[str]:
        """An input that makes a dry run show what `adopt_results` would cause, for cheap jobs or a label's solves."""
        if self.dry_run and self.lacks_records and not (label and self._is_finished(label)):
            return [self._newer_than_all.name]
        return []

    def _lacks_part_of(self, overview: Path) -> bool:
        """Snakemake would not miss a meson's lost tables or figures while the overview of all mesons is there."""
        if not self.campaign.mesons or paths.FORM_FACTORS.exists():  # then the last run had one meson
            return False
        parts = {paths.SUMMARY, overview}
        return not all(Path(each.own(part)).exists() for each in self.campaign.each_alone for part in parts)

    def in_place_of_discarding(self, overview: Path) -> list[str]:
        """As `in_place_of_adoption`, for the summary or the figures of all mesons."""
        return [self._newer_than_all.name] if self.dry_run and self._lacks_part_of(overview) else []

    def adopt_results(self) -> None:
        """Before a real run. Where the records are lacking, the cheap results are made to look old."""
        if self._lacks_part_of(paths.SUMMARY):
            for path in paths.SUMMARY, paths.TABLES / "form_factors.csv":
                path.unlink(missing_ok=True)
        if self._lacks_part_of(paths.FIGURES):
            shutil.rmtree(paths.FIGURES, ignore_errors=True)
        if self.campaign.solves:
            self.gauge_files.update_records()
            self.gauge_files.discard_stale_manifests()
        if not self.lacks_records:
            return
        for path in paths.RESULTS.glob("**/*.h5"):
            if not path.is_relative_to(paths.MANIFESTS):
                _backdate(path)
        for label in self.by_label if self.campaign.solves else ():
            if not self._is_finished(label):
                paths.manifest(label).unlink(missing_ok=True)
        _KNOWN_TO_SNAKEMAKE.parent.mkdir(exist_ok=True)
        _KNOWN_TO_SNAKEMAKE.touch()

    def check(self) -> None:
        try:
            self.campaign.check_bins(self.analysed)
        except Mistake as mistake:
            raise RadlepError(f"statistics.only_finished: too few are finished: {mistake}.") from None
        if not self.campaign.solves:
            if missing := [label for label in self.analysed if not self._is_finished(label)]:
                raise RadlepError(
                    f"{self._lacking_correlators(missing[0])}: no such file ({len(missing)} of {len(self.analysed)} "
                    "are missing). Correct ensemble.correlators, list them in statistics.drop, or set "
                    "statistics.only_finished."
                )
            return
        self.gauge_files.refuse_vanished()
        self.gauge_files.refuse_twins()
        self.gauge_files.refuse_replaced()
