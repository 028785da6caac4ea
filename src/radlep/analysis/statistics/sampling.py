"""Which configurations and samples went into the results, what they cost, and what all-mode averaging gained."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.chain_warnings import chain_warnings
from radlep.analysis.statistics.exceptional import (
    WithAlternative,
    enhancement,
    exceptional_among,
    kept_warning,
    pseudoscalars_of,
)
from radlep.analysis.statistics.flow_screening import screen_flow
from radlep.analysis.statistics.outliers import Finding
from radlep.analysis.statistics.resampling import FEWEST_BINS, bins, fluctuations, jackknife, probes
from radlep.analysis.statistics.scale import Scale, flow_probes, measure_scale
from radlep.analysis.statistics.screening import Provenance, screen
from radlep.analysis.statistics.source_noise import SourceNoise
from radlep.analysis.statistics.weights import weight_warnings
from radlep.errors import RadlepError
from radlep.physics.arrays import map_arrays
from radlep.physics.correlators import Array, Correlators
from radlep.physics.flow import FlowCurves
from radlep.store.correlators import drop_line
from radlep.store.efforts import PROBES, Effort

WEIGHT, ITERATIONS = "weight", "iterations of an exact source"
"""Their names in the Monte Carlo history."""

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
    """What the screening found odd, and no low mode explains."""
    history: dict[str, Array] = field(default_factory=dict)
    """By name, a few numbers that stand for a configuration. Axis: `used`."""
    noise: tuple[SourceNoise, ...] = field(default=(), kw_only=True)
    """Of the 3d method's point sources, and then its walls. Empty where another code made the correlators."""
    flow: FlowCurves | None = None
    scale: Scale | None = None
    """From `flow`, where the config has `ensemble.flow`."""
    independent: bool = False
    """Each configuration ends a chain of its own, so any correlation between neighbours is chance."""
    weights: tuple[float, ...] = ()
    """From `ensemble.reweighting`: one for each of `used` with a mean of 1, or none."""
    gamma_method: bool = False
    """Whether the errors hold the autocorrelation. Each bin is then one configuration."""
    exceptional: tuple[str, ...] = ()
    exceptional_dropped: tuple[str, ...] = ()
    """Those among `used` and among `dropped` that a low mode puts far from the others."""

    @property
    def chain(self) -> Chain | None:
        return Chain.of(self.used) if self.gamma_method else None

    def fluctuations_of(self, name: str) -> Array:
        """Of one quantity of the `history`, as they enter its mean."""
        return fluctuations(self.history[name], () if name == WEIGHT else self.weights)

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

    @property
    def alarms(self) -> list[str]:
        """About damaged and about exceptional configurations."""
        return [*filter(None, [self.alarm]), *([kept_warning(self.exceptional)] if self.exceptional else [])]

    def with_findings(self, findings: Sequence[Finding], pseudoscalars: Array) -> "Sampling":
        """With these told apart, as `exceptional_among` does."""
        exceptional = exceptional_among(findings, self.used, enhancement(pseudoscalars, self.history.get(ITERATIONS)))
        unexplained = tuple(each for each in findings if each.configuration not in exceptional)
        return replace(self, findings=unexplained, exceptional=exceptional)

    @contextmanager
    def blaming_odd_data(self) -> Iterator[None]:
        """Where a later stage fails on data with findings, the findings come before its own advice."""
        try:
            yield
        except (RadlepError, ArithmeticError, ValueError) as error:
            if not self.alarms:
                raise
            raise RadlepError("\n".join([*self.alarms, f"With them, the analysis fails: {error}"])) from None


def screened(correlators: Correlators, selection: Sampling) -> Sampling:
    """With the findings, the history and the scale. The first axis of the correlators is the configuration."""
    labels, lattice, flow = correlators.configurations, correlators.lattice, selection.flow
    plaquettes = np.array([each.plaquette for each in selection.provenance] or [None] * len(labels), dtype=float)
    of_flow = screen_flow(flow, labels, lattice, plaquettes) if flow else ()
    history = ({"plaquette": plaquettes} if np.isfinite(plaquettes).any() else {}) | probes(correlators)
    history |= {WEIGHT: np.array(selection.weights)} if selection.weights else {}
    history |= selection.history
    findings = (*screen(correlators, selection.provenance, selection.weights), *of_flow, *selection.findings)
    selection = replace(selection, history=history).with_findings(findings, pseudoscalars_of(correlators))
    if not flow:
        return selection
    with selection.blaming_odd_data():
        scale = measure_scale(flow, bins(labels, selection.bin_size), lattice, selection.weights)
    return replace(selection, scale=scale, history=history | flow_probes(flow, scale))


def _warnings(sampling: Sampling) -> Iterator[str]:
    if sampling.findings:
        yield sampling.alarm
    if not sampling.independent:
        unwatched = "plaquette", WEIGHT, ITERATIONS
        watched = {name: sampling.fluctuations_of(name) for name in sampling.history if name not in unwatched}
        yield from chain_warnings(watched, sampling.used, None if sampling.gamma_method else sampling.bin_size)
    yield from weight_warnings(sampling.weights, sampling.used)
    if (count := len(bins(sampling.used, sampling.bin_size))) < _ADVISABLE_BINS:
        doubt = (2 * count - 2) ** -0.5
        finding = f"Only {count} jackknife bins: the errors are uncertain by {doubt:.0%}, and are widened"
        yield warning(Effect.LIMIT, finding, "Add configurations")
    yield from sampling.warnings
    if sampling.unfinished:
        finding = f"A partial result: {len(sampling.unfinished)} configurations are not finished"
        yield warning(Effect.LIMIT, finding, "Run again without statistics.only_finished")
    if sampling.scale:
        yield from sampling.scale.warnings


def _alternative(correlators: Correlators, sampling: Sampling) -> Correlators | None:
    """`WithAlternative.alternative`, resampled."""
    if isinstance(correlators, WithAlternative) and correlators.alternative:
        return jackknife(correlators.alternative, sampling.bin_size)
    kept = [index for index, label in enumerate(sampling.used) if label not in sampling.exceptional]
    labels = tuple(sampling.used[index] for index in kept)
    if sampling.exceptional_dropped or not sampling.exceptional or len(bins(labels, sampling.bin_size)) < FEWEST_BINS:
        return None
    others = replace(map_arrays(lambda _, values: values[kept], correlators), configurations=labels)
    return jackknife(others, sampling.bin_size, [sampling.weights[index] for index in kept if sampling.weights])


def resample_campaign(correlators: Correlators, selection: Sampling) -> tuple[WithAlternative, Sampling]:
    """The `jackknife` stage: screen each configuration's data, judge the statistics, bin and resample.

    It returns correlators whose first axis is the mean and the jackknife samples, and `selection` with its findings.
    """
    # The screening goes first, so that its arrays are gone when the samples are made.
    sampling = screened(correlators, selection)
    resampled = jackknife(correlators, selection.bin_size, selection.weights)
    both = WithAlternative(**vars(resampled), alternative=_alternative(correlators, sampling))
    return both, replace(sampling, warnings=tuple(_warnings(sampling)))


def cost(efforts: Sequence[Effort]) -> Cost:
    """A row of the table of costs, from one method and kind of source on every configuration."""
    first = efforts[0]
    work = np.mean([each.exact * each.exact_work + each.sloppy * each.sloppy_work for each in efforts])
    solves = first.solves_per_source * (first.exact + first.sloppy)
    return Cost(first.method, first.source, first.solves_per_source, solves, float(work))


def averaging(efforts: Sequence[Effort], weights: Sequence[float] = ()) -> list[Averaging]:
    """A row for each of PROBES, from one method and kind of source on every configuration. None without sloppy ones."""
    first = efforts[0]
    if not first.sloppy:
        return []
    estimates, corrections = (
        np.array([each.probes for each in efforts]),
        np.array([each.corrections for each in efforts]),
    )
    ratio = first.sloppy * np.mean([each.exact_work for each in efforts]) / cost(efforts).work_per_configuration

    def error(values: Array) -> Array:
        return np.std(fluctuations(values, weights), axis=0, ddof=1) / np.sqrt(len(values))

    mean, correction = (np.average(each, axis=0, weights=weights or None) for each in (estimates, corrections))
    columns = (
        error(estimates) / np.abs(mean),
        correction / mean,
        error(corrections) / np.abs(mean),
        np.full(len(PROBES), ratio),
        ratio * (error(estimates - corrections) / error(estimates)) ** 2,
    )
    rows = zip(PROBES, np.transpose(columns).tolist(), strict=True)
    return [Averaging(first.method, first.source, probe, first.exact, first.sloppy, *row) for probe, row in rows]
