"""Reads what the analysis rules wrote, for the tables and the figures."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from radlep.analysis.results.comparisons import Comparisons
from radlep.analysis.results.methods import Methods
from radlep.analysis.statistics.sampling import Sampling
from radlep.analysis.time_sums.checks import Checks
from radlep.analysis.time_sums.curves import Integrals
from radlep.analysis.two_point.states import Spectrum
from radlep.config.output import DecaySettings
from radlep.physics.meson import Meson
from radlep.present.outcome import Outcome
from radlep.store import records
from radlep.store.records import Record
from radlep.workflow.legs import LegFits, LegScans
from radlep.workflow.stage import settings


def _own(paths: Iterable[str], analysis: str, kind: str, record_type: type[Record]) -> Iterator[Record]:
    return (records.load(path, kind, record_type) for path in map(Path, paths) if path.parent.name == analysis)


def load_outcomes(inputs: Any, params: Any) -> dict[str, Outcome]:
    """By analysis, "main" first. Each analysis has its own folder among the files of a stage."""
    sampling = records.load(Path(inputs.sampling), "jackknife", Sampling)
    spectrum = records.load(Path(inputs.spectrum), "spectrum", Spectrum)
    return {
        name: Outcome(
            meson=settings(Meson, params.meson),
            decay_settings=params.decay and settings(DecaySettings, params.decay),
            sampling=sampling,
            spectrum=spectrum,
            integrals=next(_own(inputs.integrals, name, "integrals", Integrals)),
            checks=next(_own(inputs.checks, name, "integrals", Checks)),
            scans=tuple(leg for each in _own(inputs.scans, name, "scans", LegScans) for leg in each.legs),
            fits=tuple(leg for each in _own(inputs.fits, name, "fits", LegFits) for leg in each.legs),
            comparisons=tuple(
                c for each in _own(inputs.comparisons, name, "fits", Comparisons) for c in each.comparisons
            ),
            methods=next(_own(inputs.methods, name, "fits", Methods), Methods(results=(), warnings=())),
        )
        for name in (Path(path).parent.name for path in inputs.integrals)
    }
