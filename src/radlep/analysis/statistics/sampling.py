"""Which configurations and samples went into the results, what they cost, and what all-mode averaging gained."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from radlep.analysis.statistics.resampling import autocorrelation, jackknife
from radlep.physics.correlators import Array, Correlators
from radlep.store.efforts import PROBES, Effort

_ADVISABLE_BINS = 10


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


def resample_campaign(correlators: Correlators, selection: Sampling) -> tuple[Correlators, Sampling]:
    """The `jackknife` stage: judge the statistics, bin the configurations and resample.

    Parameters
    ----------
    correlators
        The arrays' first axis is the configuration.
    selection
        The configurations and the bin size.

    Returns
    -------
    The correlators, whose first axis is now the mean and the jackknife samples; and `selection` with warnings.
    """
    resampled = jackknife(correlators, selection.bin_size)
    warnings = list(autocorrelation(correlators, selection.bin_size).warnings)
    if (bins := len(resampled.two_point["point"].values) - 1) < _ADVISABLE_BINS:
        warnings.append(
            f"Only {bins} jackknife bins: the errors are themselves uncertain by {(2 * bins - 2) ** -0.5:.0%}."
        )
    warnings += selection.warnings
    if selection.unfinished:
        warnings.append(f"A partial result: {len(selection.unfinished)} configurations are not finished.")
    return resampled, replace(selection, warnings=tuple(warnings))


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
    probes, corrections = np.array([each.probes for each in efforts]), np.array([each.corrections for each in efforts])
    ratio = first.sloppy * np.mean([each.exact_work for each in efforts]) / cost(efforts).work_per_configuration

    def error(values: Array) -> Array:
        return np.std(values, axis=0, ddof=1) / np.sqrt(len(values))

    mean = probes.mean(axis=0)
    columns = (
        error(probes) / np.abs(mean),
        corrections.mean(axis=0) / mean,
        error(corrections) / np.abs(mean),
        np.full(len(PROBES), ratio),
        ratio * (error(probes - corrections) / error(probes)) ** 2,
    )
    rows = zip(PROBES, np.transpose(columns).tolist(), strict=True)
    return [Averaging(first.method, first.source, probe, first.exact, first.sloppy, *row) for probe, row in rows]
