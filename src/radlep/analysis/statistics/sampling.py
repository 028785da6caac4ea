"""Which configurations and samples went into the results, what they cost, and what all-mode averaging gained."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.resampling import autocorrelation, bins, jackknife, probes
from radlep.analysis.statistics.scale import CHARGE, Scale, flow_probes, measure_scale
from radlep.analysis.statistics.screening import Finding, Provenance, screen
from radlep.analysis.statistics.source_noise import SourceNoise
from radlep.core.errors import RadlepError
from radlep.physics.correlators import Array, Correlators
from radlep.physics.flow import FlowCurves
from radlep.store.correlators import drop_line
from radlep.store.efforts import PROBES, Effort

_ADVISABLE_BINS = 10
_MOST_FINDINGS = 12


@dataclass(frozen=True)
class Averaging:
    """One row of the table of all-mode averaging: one of PROBES, for one method and kind of source."""

    method: str
    source: str
    probe: str
    exact: int
    sloppy: int
    relative_error: float
    """The probe's statistical error over its size."""
    correction: float
    """The bias correction over the probe."""
    correction_err: float
    cost_ratio: float
    """The work of solving every sloppy sample exactly, over the work that was done."""
    gain: float
    """The same at equal error: `cost_ratio` times the variance without the correction over the variance with it."""


@dataclass(frozen=True)
class Cost:
    """The solves of one method on one kind of source."""

    method: str
    source: str
    solves_per_source: int
    solves_per_configuration: int
    """Exact and sloppy samples together."""
    work_per_configuration: float
    """CG iterations times Ls."""


@dataclass(frozen=True)
class Sampling:
    """The configurations that are analysed, their bins, and what they cost."""

    used: tuple[str, ...]
    dropped: tuple[str, ...]
    """By `statistics.drop`."""
    unfinished: tuple[str, ...]
    """Left out by `statistics.only_finished`."""
    bin_size: int
    averaging: tuple[Averaging, ...] = ()
    """Empty without sloppy samples."""
    costs: tuple[Cost, ...] = ()
    """Empty where another code made the correlators."""
    warnings: tuple[str, ...] = ()
    provenance: tuple[Provenance, ...] = ()
    """One for each of `used`, or none."""
    findings: tuple[Finding, ...] = ()
    """What the screening found odd."""
    history: dict[str, Array] = field(default_factory=dict)
    """By name, a few numbers that stand for a configuration. Axis: `used`."""
    noise: tuple[SourceNoise, ...] = field(default=(), kw_only=True)
    """Of the 3d method's point sources, and then its walls. Empty where another code made the correlators."""
    flow: FlowCurves | None = None
    scale: Scale | None = None
    """From `flow`, where the config has `ensemble.flow`."""
    independent: bool = False
    """Each configuration ends a chain of its own, so any correlation between neighbours is chance."""

    @property
    def suspects(self) -> tuple[str, ...]:
        """The configurations with a finding."""
        odd = {finding.configuration for finding in self.findings}
        return tuple(label for label in self.used if label in odd)

    @property
    def alarm(self) -> str:
        """All findings in words, with their cure. Empty without any."""
        if not self.findings:
            return ""
        said = [f"configuration {each.configuration} {each.oddity}" for each in self.findings[:_MOST_FINDINGS]]
        if more := len(self.findings) - len(said):
            said.append(f"and {more} more such findings")
        cure = f"Mend these, or leave them out with {drop_line([*self.dropped, *self.suspects])}"
        return warning(Effect.DATA, f"Odd data went into the averages: {'; '.join(said)}", cure)

    @contextmanager
    def blaming_odd_data(self) -> Iterator[None]:
        """Where a later stage fails on data with findings, the findings come before its own advice."""
        try:
            yield
        except (RadlepError, ArithmeticError, ValueError) as error:
            if not self.findings:
                raise
            raise RadlepError(f"{self.alarm}\nWith them, the analysis fails: {error}") from None


def resample_campaign(correlators: Correlators, selection: Sampling) -> tuple[Correlators, Sampling]:
    """The `jackknife` stage: screen the data, judge the statistics, bin the configurations and resample.

    Parameters
    ----------
    correlators
        The arrays' first axis is the configuration.
    selection
        The configurations and the bin size.

    Returns
    -------
    The correlators, whose first axis is now the mean and the jackknife samples; and `selection` with its findings.
    """
    resampled = jackknife(correlators, selection.bin_size)
    scale, of_flow = None, {}
    if flow := selection.flow:
        scale = measure_scale(flow, bins(correlators.configurations, selection.bin_size), correlators.lattice)
        of_flow = flow_probes(flow, scale)
    warnings = [] if selection.independent else [*autocorrelation(correlators, selection.bin_size, **of_flow).warnings]
    if (count := len(resampled.two_point["point"].values) - 1) < _ADVISABLE_BINS:
        finding = (
            f"Only {count} jackknife bins: the errors are uncertain by {(2 * count - 2) ** -0.5:.0%}, and are widened"
        )
        warnings.append(warning(Effect.LIMIT, finding, "Add configurations"))
    warnings += selection.warnings
    if selection.unfinished:
        finding = f"A partial result: {len(selection.unfinished)} configurations are not finished"
        warnings.append(warning(Effect.LIMIT, finding, "Run again without statistics.only_finished"))
    plaquettes = np.array([each.plaquette for each in selection.provenance], dtype=float)
    history = ({"plaquette": plaquettes} if np.isfinite(plaquettes).any() else {}) | probes(correlators)
    if scale:
        selection, history = replace(selection, scale=scale), history | {CHARGE: of_flow[CHARGE]}
        warnings += scale.warnings
    findings = screen(correlators, selection.provenance)
    screened = replace(selection, findings=findings, history=history)
    return resampled, replace(screened, warnings=tuple(filter(None, [screened.alarm, *warnings])))


def cost(efforts: Sequence[Effort]) -> Cost:
    """One row of the table of costs.

    Parameters
    ----------
    efforts
        Of one method and kind of source, on every configuration.
    """
    first = efforts[0]
    work = np.mean([each.exact * each.exact_work + each.sloppy * each.sloppy_work for each in efforts])
    solves = first.solves_per_source * (first.exact + first.sloppy)
    return Cost(first.method, first.source, first.solves_per_source, solves, float(work))


def averaging(efforts: Sequence[Effort]) -> list[Averaging]:
    """What all-mode averaging gained.

    Parameters
    ----------
    efforts
        Of one method and kind of source, on every configuration.

    Returns
    -------
    A row for each of PROBES, or none without sloppy samples.
    """
    first = efforts[0]
    if not first.sloppy:
        return []
    estimates, corrections = (
        np.array([each.probes for each in efforts]),
        np.array([each.corrections for each in efforts]),
    )
    ratio = first.sloppy * np.mean([each.exact_work for each in efforts]) / cost(efforts).work_per_configuration

    def error(values: Array) -> Array:
        return np.std(values, axis=0, ddof=1) / np.sqrt(len(values))

    mean = estimates.mean(axis=0)
    columns = (
        error(estimates) / np.abs(mean),
        corrections.mean(axis=0) / mean,
        error(corrections) / np.abs(mean),
        np.full(len(PROBES), ratio),
        ratio * (error(estimates - corrections) / error(estimates)) ** 2,
    )
    rows = zip(PROBES, np.transpose(columns).tolist(), strict=True)
    return [Averaging(first.method, first.source, probe, first.exact, first.sloppy, *row) for probe, row in rows]
