"""Where each configuration's flow file is, and what the job that makes it needs."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from radlep.config.campaign import Campaign
from radlep.config.ensemble import FlowSettings
from radlep.disk import paths
from radlep.gauge.flow import BYTES_PER_SITE
from radlep.store.flow import beside
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.flow import Request
from radlep.workflow.job import plain

_SITES_PER_THREAD, _MOST_THREADS = 2**20, 16
_CHECK_BYTES_PER_SITE = 5 * 576
"""For each site of one time slice."""
_PYTHON_MB = 500


@dataclass(frozen=True)
class FlowFiles:
    """A campaign without `ensemble.flow` has none."""

    gauge_files: GaugeFiles

    @property
    def campaign(self) -> Campaign:
        return self.gauge_files.campaign

    @property
    def settings(self) -> FlowSettings:
        return self.campaign.ensemble.flow or FlowSettings()

    @cached_property
    def given(self) -> dict[str, Path]:
        """The files beside any meson's given correlators. The campaign makes a missing one, if it has the field."""
        ensemble, found = self.campaign.ensemble, {}
        for same in zip(*(each.configurations for each in self.campaign.each_alone), strict=True):
            places = [beside(each.correlator_file) for each in same if each.correlator_file and ensemble.flow]
            existing = [path for path in places if path.exists()]
            if existing or (places and not (same[0].gauge_file or ensemble.generate)):
                found[same[0].label] = (existing or places)[0]
        return found

    def path(self, label: str) -> Path:
        return self.given.get(label) or self.gauge_files.folder / paths.flow(label)

    def is_made(self, label: str) -> bool:
        """Whether the rule `flow` makes this configuration's file."""
        return bool(self.campaign.ensemble.flow) and label not in self.given

    @property
    def threads(self) -> int:
        return min(math.ceil(math.prod(self.campaign.ensemble.lattice) / _SITES_PER_THREAD), _MOST_THREADS)

    @property
    def memory_mb(self) -> int:
        ensemble = self.campaign.ensemble
        per_site = BYTES_PER_SITE + _CHECK_BYTES_PER_SITE / ensemble.lattice[3]
        per_site = max(per_site, 2000) if ensemble.generate and not self.campaign.solves else per_site
        return _PYTHON_MB + math.ceil(per_site * math.prod(ensemble.lattice) / 1e6)

    def request(self, label: str, threads: int) -> Request:
        ensemble, record = self.campaign.ensemble, self.gauge_files.record(label)
        return Request(
            label,
            self.gauge_files.path(label),
            ensemble.lattice,
            self.settings.t_max,
            record.field if record else None,
            ensemble.accept_wrong_plaquette,
            ensemble.heat_bath,
            self.campaign.seed,
            threads,
            None if self.campaign.solves else self.gauge_files.identity(label),
            ensemble.time_boundary,
        )

    def request_text(self, label: str, threads: int) -> str:
        return json.dumps(plain(self.request(label, threads)))
