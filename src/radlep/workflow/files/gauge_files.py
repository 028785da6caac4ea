"""Which gauge field each configuration has, as far as can be told without recalling a file from tape.

A job records the name, size and date of the file that it reads. Only a file on disk that has changed since then is
opened here, for one line of links.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

from radlep.config.campaign import Campaign
from radlep.config.ensemble import Configuration
from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.gauge import open_gauge
from radlep.measure.configuration import fingerprint
from radlep.measure.keys import digest
from radlep.store import gauge_record
from radlep.store.gauge_record import GaugeRecord, is_on_disk, read_gauge_record, stamp
from radlep.store.manifest import manifest_if_sound

_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")


@dataclass(frozen=True)
class _State:
    path: Path
    recorded: GaugeRecord | None = None
    """What the store says of this configuration."""
    current: GaugeRecord | None = None
    """The same with today's name and date, if the file still holds that field."""
    fingerprint: str | None = None
    """Of the field that the file holds today, if that is known."""


@dataclass(frozen=True)
class GaugeFiles:
    """Of a campaign that solves. `folder` is the one that its config was loaded for."""

    campaign: Campaign
    folder: Path = Path()
    opens: Literal["none", "changed", "new"] = "changed"
    """Which files on disk may be opened. "new" adds those that no job has read, to find twins among them."""
    _states: dict[str, _State] = field(default_factory=dict)

    @cached_property
    def by_label(self) -> dict[str, Configuration]:
        return {each.label: each for each in self.campaign.configurations}

    @cached_property
    def generated_file(self) -> str:
        """With the wildcard. Other settings give another name, so a field that was measured on is never replaced."""
        ensemble = self.campaign.ensemble
        made_by = [self.campaign.seed, ensemble.lattice, ensemble.heat_bath]
        return str(paths.GAUGE / f"{{cfg}}.{digest(made_by)[:8]}.nersc")

    def generated(self) -> list[str]:
        """The configurations whose generated field exists."""
        return [label for label in self.by_label if (self.folder / self.generated_file.format(cfg=label)).exists()]

    def _is_generated(self, label: str) -> bool:
        return self.by_label[label].gauge_file is None

    def _state(self, label: str) -> _State:
        if label not in self._states:
            self._states[label] = self._examined(label)
        return self._states[label]

    def _fingerprint(self, path: Path) -> str | None:
        if self.opens != "none" and is_on_disk(path):
            with suppress(RadlepError):  # a damaged file is its own job's error, and must not stop the others
                return fingerprint(open_gauge(path, self.campaign.ensemble.lattice))
        return None

    def _examined(self, label: str) -> _State:
        path = self.by_label[label].gauge_file or self.folder / self.generated_file.format(cfg=label)
        if (record := read_gauge_record(self.folder / paths.STORE / label)) is None:
            return _State(path, fingerprint=self._fingerprint(path) if self.opens == "new" else None)
        now, recorded_path = stamp(path), self.folder / record.gauge_file
        # A file that has gone no longer shows how many leading zeros its number has.
        same_name = _LEADING_ZEROS.sub("", str(recorded_path)) == _LEADING_ZEROS.sub("", str(path))
        if self._is_generated(label):
            return _State(path, record, *((record, record.fingerprint) if recorded_path == path else ()))
        if not now:
            return _State(recorded_path if same_name else path, record, record, record.fingerprint)
        found = record.fingerprint if now == record.stamp else self._fingerprint(path)
        if found is None:
            # A stub of another size stands for another file, which its job will have to look at.
            same = same_name and (is_on_disk(path) or not record.stamp or f" {path.stat().st_size} " in record.stamp)
            return _State(path, record, *((record, record.fingerprint) if same else ()))
        current = replace(record, gauge_file=str(path), stamp=now) if found == record.fingerprint else None
        return _State(path, record, current, found)

    def path(self, label: str) -> Path:
        return self._state(label).path

    def record(self, label: str) -> GaugeRecord | None:
        """None unless a job has read the field that this configuration has today."""
        return self._state(label).current

    def identity(self, label: str) -> str:
        """Changes when a configuration's field does. A file that went to tape still counts as the same."""
        if self._is_generated(label):
            return self.generated_file.format(cfg=label)
        record = self.record(label)
        return record.identity if record else digest(stamp(self.path(label)))

    def is_missing(self, label: str) -> bool:
        """Whether a user's file is not there, and no job has ever read it."""
        return not (self._is_generated(label) or self.record(label) or self.path(label).exists())

    def update_records(self) -> None:
        """Note new names and dates of unchanged fields, so that the next start need not open their files."""
        for label in self.by_label:
            state, folder = self._state(label), self.folder / paths.STORE / label
            if state.current and (state.current != state.recorded or not gauge_record.has_gauge_record(folder)):
                gauge_record.write_gauge_record(folder, state.current)

    def has_other_field(self, label: str, field: str) -> bool:
        """Whether the store knows this configuration, and its file no longer holds the field with this digest."""
        record = self.record(label)
        return bool(self._state(label).recorded) and field != (record and record.field)

    def refuse_twins(self, label: str | None = None) -> None:
        """Of all configurations whose field is known, or of the one with this label."""
        first: dict[str, str] = {}
        for each in sorted(self.by_label, key=lambda each: each == label):
            if self._is_generated(each) or (found := self._state(each).fingerprint) is None:
                continue
            if (twin := first.setdefault(found, each)) != each and label in (None, each):
                raise RadlepError(
                    f"{self.path(each)}: holds the same gauge field as {self.path(twin)}, which would make the errors "
                    f"too small. Fetch the right file, or add {each} to statistics.drop."
                )

    def refuse_replaced(self) -> None:
        for label in self.by_label:
            state, manifest = self._state(label), self.folder / paths.manifest(label)
            replaced = state.recorded and state.fingerprint and not state.current
            if replaced and state.recorded and state.recorded.gauge_file == str(state.path) and manifest.exists():
                raise RadlepError(
                    f"{state.path}: was replaced by another gauge field after it was measured. Put the old file back, "
                    f"or delete {manifest} to measure the new one. The old solves are kept."
                )

    def refuse_vanished(self) -> None:
        """A pattern alone would silently lose a measured configuration whose file went to tape."""
        ensemble = self.campaign.ensemble
        for path in (self.folder / paths.MANIFESTS).glob("*.json"):
            stream = (ensemble.streams or {"": ensemble}).get(path.stem.rpartition("-")[0])
            if path.stem in self.by_label or not stream or stream.configurations:
                continue
            if (manifest := manifest_if_sound(path)) and not (self.folder / manifest.gauge_file).exists():
                raise RadlepError(
                    f"{manifest.gauge_file}: was measured and is gone, so the pattern no longer finds it. List the "
                    f"`configurations` to keep it, or delete {path} to go on without it."
                )
