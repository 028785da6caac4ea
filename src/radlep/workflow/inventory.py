"""What a campaign has on disk when Snakemake starts, and the checks that need not wait for a job."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from radlep.config.base import Mistake
from radlep.config.campaign import Campaign
from radlep.config.ensemble import Configuration
from radlep.core.errors import RadlepError
from radlep.core.lattice import Extents
from radlep.gauge import open_gauge
from radlep.measure.configuration import fingerprint, remembered
from radlep.measure.schedule import digest
from radlep.measure.settings import measurement_of
from radlep.store.manifest import Manifest, read_manifest

_MANIFESTS = Path("results/propagators")
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_KNOWN_TO_SNAKEMAKE = Path(".snakemake/radlep")


def manifest_file(label: str) -> Path:
    return _MANIFESTS / f"{label}.json"


def _manifest(label: str) -> Manifest | None:
    with suppress(RadlepError):  # the job that needs it says what is wrong
        return read_manifest(manifest_file(label))
    return None


def field_fingerprints(configurations: list[Configuration], lattice: Extents) -> dict[str, str]:
    """Of the gauge files that can be read. A damaged one is its own job's error, and must not stop the others."""
    found: dict[str, str] = {}
    for each in configurations:
        with suppress(RadlepError):
            if each.gauge_file:
                found[each.label] = fingerprint(open_gauge(each.gauge_file, lattice))
    return found


def refuse_twins(configurations: list[Configuration], fingerprints: dict[str, str]) -> None:
    first: dict[str, Configuration] = {}
    for each in configurations:
        if each.label in fingerprints and (twin := first.setdefault(fingerprints[each.label], each)) != each:
            raise RadlepError(
                f"{each.gauge_file}: holds the same gauge field as {twin.gauge_file}, which would make the errors too "
                f"small. Fetch the right file, or add {each.label} to statistics.drop."
            )


@dataclass(frozen=True)
class Inventory:
    campaign: Campaign

    @cached_property
    def by_label(self) -> dict[str, Configuration]:
        return {each.label: each for each in self.campaign.configurations}

    @cached_property
    def _manifests(self) -> dict[str, Manifest]:
        return {label: manifest for label in self.by_label if (manifest := _manifest(label))}

    @cached_property
    def _fingerprints(self) -> dict[str, str]:
        return field_fingerprints(self.campaign.configurations, self.campaign.ensemble.lattice)

    @cached_property
    def measurement(self) -> str:
        return measurement_of(self.campaign).digest()

    @cached_property
    def contraction(self) -> str | None:
        """The digest of the correlators that the config would make, if it says enough to make any."""
        campaign, meson = self.campaign, self.campaign.meson
        if campaign.measure and all(campaign.flavours[name].action for name in (meson.quark, meson.antiquark)):
            return measurement_of(campaign).contraction(campaign.measure.requested)
        return None

    @cached_property
    def generated_file(self) -> str:
        """With the wildcard. Other settings give another name, so a field that was measured on is never replaced."""
        ensemble = self.campaign.ensemble
        made_by = [self.campaign.seed, ensemble.lattice, ensemble.generate and ensemble.generate.model_dump()]
        return f"results/gauge/{{cfg}}.{digest(made_by)[:8]}.nersc"

    def gauge_file(self, label: str) -> str:
        if (path := self.by_label[label].gauge_file) is None:
            return self.generated_file.format(cfg=label)
        # A file that went to tape no longer shows how many leading zeros its number has.
        known = None if path.exists() else remembered(manifest_file(label))
        same = known and _LEADING_ZEROS.sub("", known.gauge_file) == _LEADING_ZEROS.sub("", str(path))
        return known.gauge_file if known and same else str(path)

    def identity(self, label: str) -> str:
        """Changes when a configuration's field does. A file that went to tape still counts as the same."""
        if self.by_label[label].gauge_file is None:
            return self.gauge_file(label)
        if label in self._fingerprints:
            return self._fingerprints[label]
        known = remembered(manifest_file(label))
        return known.fingerprint if known else ""

    def correlator_file(self, label: str) -> str:
        return str(self.by_label[label].correlator_file or f"results/correlators/{label}.h5")

    def _is_finished(self, label: str) -> bool:
        if not self.campaign.solves:
            return Path(self.correlator_file(label)).is_file()
        if (manifest := self._manifests.get(label)) is None or manifest.measurement != self.measurement:
            return False
        return self.identity(label) in (manifest.fingerprint, manifest.gauge_file)

    @cached_property
    def unfinished(self) -> list[str]:
        """The configurations that `statistics.only_finished` leaves out."""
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
        if self.campaign.solves:
            return digest([self.contraction, [*map(self.identity, self.analysed)]])
        paths = [Path(self.correlator_file(label)) for label in self.analysed]
        return digest([(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.exists()])

    @property
    def spectrum(self) -> str:
        """The same for the spectrum."""
        campaign = self.campaign
        return digest([self.data, self.analysed, campaign.statistics.bin_size, campaign.spectrum.model_dump()])

    def unusable(self, labels: list[str]) -> list[str]:
        """A message for each of these configurations whose gauge file is missing, or wrong by its header."""
        messages = []
        for label in labels:
            path = self.by_label[label].gauge_file
            try:
                if path and (path.exists() or not remembered(manifest_file(label))):
                    open_gauge(path, self.campaign.ensemble.lattice)
            except RadlepError as error:
                messages.append(str(error))
        return messages

    def adopt_results(self) -> None:
        """Without its folder, as in a copy that left it behind, Snakemake takes every result for current.

        So the cheap results are made to look old, and are made again.
        """
        if _KNOWN_TO_SNAKEMAKE.exists() or not os.access(".", os.W_OK):
            return
        for path in Path("results").glob("**/*.h5"):
            if path.parts[1] != "propagators":
                os.utime(path, (1, 1))
        for label in self._manifests if self.campaign.solves else ():
            if not self._is_finished(label):
                manifest_file(label).unlink()
        _KNOWN_TO_SNAKEMAKE.parent.mkdir(exist_ok=True)
        _KNOWN_TO_SNAKEMAKE.touch()

    def _refuse_vanished(self) -> None:
        """A pattern alone would silently lose a measured configuration whose file went to tape."""
        ensemble = self.campaign.ensemble
        for label in {path.stem for path in _MANIFESTS.glob("*.json")} - self.by_label.keys():
            stream, manifest = (ensemble.streams or {"": ensemble}).get(label.rpartition("-")[0]), _manifest(label)
            by_pattern = stream and not stream.configurations
            if by_pattern and manifest and not Path(manifest.gauge_file).exists():
                raise RadlepError(
                    f"{manifest.gauge_file}: was measured and is gone, so the pattern no longer finds it. List the "
                    f"`configurations` to keep it, or delete {manifest_file(label)} to go on without it."
                )

    def check(self) -> None:
        try:
            self.campaign.check_bins(self.analysed)
        except Mistake as mistake:
            raise RadlepError(f"statistics.only_finished: too few are finished: {mistake}.") from None
        if not self.campaign.solves:
            if missing := [label for label in self.analysed if not self._is_finished(label)]:
                raise RadlepError(
                    f"{self.correlator_file(missing[0])}: no such file ({len(missing)} of {len(self.analysed)} are "
                    "missing). Correct ensemble.correlators, list them in statistics.drop, or set "
                    "statistics.only_finished."
                )
            return
        self._refuse_vanished()
        refuse_twins(self.campaign.configurations, self._fingerprints)
        for label, manifest in self._manifests.items():
            same_name = manifest.gauge_file == self.gauge_file(label)
            if same_name and self._fingerprints.get(label, manifest.fingerprint) != manifest.fingerprint:
                raise RadlepError(
                    f"{manifest.gauge_file}: was replaced by another gauge field after it was measured. Put the old "
                    f"file back, or delete {manifest_file(label)} to measure the new one. The old solves are kept."
                )
