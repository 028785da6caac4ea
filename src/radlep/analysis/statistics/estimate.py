"""The one kind of number that carries errors, in campaigns and in studies.

An `Estimate` is an array with its jackknife samples, and with its shifts by each named source of systematic error.
Arithmetic acts on every sample, and on the shifts to first order. Two estimates are correlated as far as they share
samples and sources, so sums, ratios, covariances and error budgets need no bookkeeping:

    Z_V = Estimate.given(Measured(0.712, 0.002), ErrorKind.RENORMALISATION.source("Z_V"))
    f = Z_V * Estimate(jackknife_samples)
    f.error, f.error_from(ErrorKind.RENORMALISATION)

An estimate that knows its Markov `chain` hands it on, and each result's autocorrelation follows from its own samples.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from radlep.analysis.statistics.autocorrelation import Autocorrelation, Chain
from radlep.analysis.statistics.resampling import deviations, few_bins_factor
from radlep.physics.correlators import Array
from radlep.physics.meson import Measured


class ErrorKind(StrEnum):
    """The columns of an error budget. Every source of error is of one kind."""

    STATISTICS = "statistics"
    AUTOCORRELATION = "autocorrelation"
    """What the Γ method adds to the jackknife's error."""
    FEW_BINS = "few_bins"
    TWO_POINT_FITS = "two_point_fits"
    TIME_SUM_FITS = "time_sum_fits"
    CAMPAIGN_FITS = "campaign_fits"
    """In a study, the three kinds above."""
    BOX_LENGTH = "box_length"
    BOX_WIDTH = "box_width"
    """Of a study's second error, which no total has."""
    X_GAMMA = "x_gamma_curves"
    SPACING = "spacing"
    QUARK_MASSES = "quark_masses"
    SEA_PION = "sea_pion"
    VOLUME = "volume"
    FORMS = "forms"
    DISCONNECTED = "disconnected"
    """In a study, all errors of the disconnected diagram."""
    SECOND_ORDER = "second_order"
    """What linear propagation misses of a rate, whose form factors are not resolved from zero."""
    RENORMALISATION = "renormalisation"
    INPUTS = "inputs"

    def source(self, name: str) -> str:
        """The key of one source of this kind."""
        return f"{self}: {name}"


STATISTICAL = (ErrorKind.STATISTICS, ErrorKind.AUTOCORRELATION)
EXTERNAL = (ErrorKind.RENORMALISATION, ErrorKind.INPUTS)
"""The errors that the config gives."""
INTERNAL = tuple(kind for kind in ErrorKind if kind not in (*STATISTICAL, *EXTERNAL))
"""The systematic errors that the analysis finds."""

_ADJUSTMENT = ErrorKind.AUTOCORRELATION.source("as a part of a sum")
"""No source of its own: it is added to the Γ method's shifts."""

_SAME = 1e-3
"""Samples that differ by less, relative to their scatter, differ by rounding."""

_DERIVATIVES: dict[np.ufunc, Callable[..., tuple[Any, ...]]] = {
    np.add: lambda x, y: (1, 1),
    np.subtract: lambda x, y: (1, -1),
    np.multiply: lambda x, y: (y, x),
    np.divide: lambda x, y: (1 / y, -x / y**2),
    np.negative: lambda x: (-1,),
    np.absolute: lambda x: (np.sign(x),),
    np.sinh: lambda x: (np.cosh(x),),
    np.log: lambda x: (1 / x,),
}


@dataclass(frozen=True, eq=False)
class Estimate(NDArrayOperatorsMixin):
    """An array of numbers with all their errors. It broadcasts and is indexed as its `value` is."""

    samples: Array
    """First axis: the mean, then any jackknife samples."""
    shifts: dict[str, Array] = field(default_factory=dict)
    """By source. First axis: its independent shifts, whose squares sum to its variance. Estimates with the same source
    move together, shift by shift; one that has fewer shifts does not move with the last ones."""
    chain: Chain | None = None
    """Where the samples leave out single configurations that may be correlated."""

    @classmethod
    def of(cls, value: "Estimate | ArrayLike") -> "Estimate":
        """A plain number or array has no error."""
        return value if isinstance(value, Estimate) else cls(np.asarray(value, dtype=float)[None])

    @classmethod
    def noise(cls, source: str, shifts: ArrayLike) -> "Estimate":
        """Zero, with these independent shifts along the first axis. Adding it gives an estimate one more error."""
        shifts = np.asarray(shifts, dtype=float)
        return cls(np.zeros((1, *shifts.shape[1:])), {source: shifts})

    @classmethod
    def correlated_noise(cls, source: str, covariance: Array) -> "Estimate":
        """A vector of zeros with this covariance, which may be singular."""
        variances, directions = np.linalg.eigh(covariance)
        return cls.noise(source, (directions * np.sqrt(np.maximum(variances, 0))).T)

    @classmethod
    def given(cls, number: Measured, source: str) -> "Estimate":
        """An input from the config."""
        return number.value + cls.noise(source, [number.error]) if number.error else cls.of(number.value)

    @property
    def value(self) -> Any:
        """The result on all configurations."""
        return self.samples[0]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.samples.shape[1:]

    def shifts_of(self, *kinds: ErrorKind) -> Array:
        """All independent shifts of these kinds, or of every kind. The jackknife's are STATISTICS."""
        named = {source: each for source, each in self.shifts.items() if not kinds or kind_of(source) in kinds}
        adjustment, found = named.pop(_ADJUSTMENT, 0), list(named.values())
        if len(self.samples) > 1 and (not kinds or ErrorKind.STATISTICS in kinds):
            found.append(deviations(self.samples[1:]))
        if self.chain and (not kinds or ErrorKind.AUTOCORRELATION in kinds):
            found.append(self.chain.shifts(deviations(self.samples[1:])) + adjustment)
        return np.concatenate([np.zeros((0, *self.shape)), *found])

    @property
    def scatter(self) -> Array:
        """The jackknife's deviations, scaled by the entries' common autocorrelation. A fit weighs its data by these."""
        found = self.shifts_of(ErrorKind.STATISTICS)
        return found * np.sqrt(2 * self.chain.common(found).tau) if self.chain else found

    @property
    def blocks(self) -> Array:
        """The same noise as independent deviations, which a p-value needs. They are too few to weigh data well."""
        found = self.shifts_of(ErrorKind.STATISTICS)
        return self.chain.in_blocks(found) if self.chain else found

    @property
    def autocorrelation(self) -> Autocorrelation | None:
        return self.chain.autocorrelation(deviations(self.samples[1:])) if self.chain else None

    def along(self, chain: Chain | None) -> "Estimate":
        """With the autocorrelation on this chain in its error."""
        return replace(self, chain=chain if len(self.samples) > 1 else None)

    def error_from(self, *kinds: ErrorKind) -> Any:
        """The error from these kinds of source. NaN where the value is."""
        return np.linalg.norm(self.shifts_of(*kinds), axis=0) + 0 * self.value

    @property
    def error(self) -> Any:
        """The total."""
        return self.error_from()

    @property
    def statistical(self) -> Any:
        return self.error_from(*STATISTICAL)

    @property
    def systematic(self) -> Any:
        """All but the statistical error."""
        return self.error_from(*INTERNAL, *EXTERNAL)

    @property
    def budget(self) -> dict[str, Any]:
        """The error from each `ErrorKind`. They add in quadrature to the total."""
        return {kind: self.error_from(kind) for kind in ErrorKind}

    @property
    def covariance(self) -> Array:
        """The total one. The axes of the value appear twice."""
        shifts = self.shifts_of() + 0 * self.value
        return np.tensordot(shifts, shifts, (0, 0))

    @property
    def measured(self) -> Measured:
        """A single number with its total error, for a table."""
        return Measured(float(self.value), float(self.error))

    def without_shifts(self) -> "Estimate":
        """The jackknife samples alone."""
        return replace(self, shifts={})

    def noise_from(self, *kinds: ErrorKind) -> "Estimate":
        """Zero, with this estimate's shifts of these kinds, or of every kind."""
        kept = {source: each for source, each in self.shifts.items() if not kinds or kind_of(source) in kinds}
        return Estimate(np.zeros((1, *self.shape)), kept)

    def as_part_of(self, parts: "list[Estimate]") -> "Estimate":
        """One of these parts, with an autocorrelation that lets their errors add up to that of their sum.

        Each has its own window, so they would miss it slightly. They share the difference as they share the variance.
        """
        if not self.chain:
            return self
        together, kind = stack(parts), ErrorKind.AUTOCORRELATION
        missed = together.sum(axis=0).shifts_of(kind) - together.shifts_of(kind).sum(axis=1)
        share = self.statistical**2 / np.maximum(np.sum(together.statistical**2, axis=0), 1e-300)
        return self + Estimate.noise(_ADJUSTMENT, np.nan_to_num(share * missed))

    def with_few_bins(self) -> "Estimate":
        """With what Student's t adds to a statistical error that is itself uncertain. Final results take this once."""
        widened = self
        if len(self.samples) > 1 and (factor := few_bins_factor(len(self.samples) - 1)) > 1:
            shifts = np.sqrt(factor**2 - 1) * deviations(self.samples[1:])
            widened = widened + Estimate.noise(ErrorKind.FEW_BINS.source("the jackknife"), shifts)
        if found := self.autocorrelation:
            shifts = np.sqrt(found.widening**2 - 1) * self.shifts_of(ErrorKind.AUTOCORRELATION)
            widened = widened + Estimate.noise(ErrorKind.FEW_BINS.source("the Γ method"), shifts)
        return widened

    def mapped(self, linear: Callable[[Array], Array]) -> "Estimate":
        """Apply a linear function. It takes and returns arrays with one more axis in front."""
        return Estimate(
            linear(self.samples), {source: linear(each) for source, each in self.shifts.items()}, self.chain
        )

    def reshape(self, shape: int | tuple[int, ...]) -> "Estimate":
        new = self.value.reshape(shape).shape
        return self.mapped(lambda each: each.reshape(len(each), *new))

    def sum(self, axis: int) -> "Estimate":
        return self.mapped(lambda each: each.sum(axis=axis % len(self.shape) + 1))

    def __getitem__(self, index: Any) -> "Estimate":
        return self.mapped(lambda each: each[:, *np.index_exp[index]])

    def __iter__(self) -> Iterator["Estimate"]:
        return (self[index] for index in range(self.shape[0]))

    def __matmul__(self, matrix: ArrayLike) -> "Estimate":
        return self.mapped(lambda each: each @ np.asarray(matrix))

    def __pow__(self, power: float) -> "Estimate":
        slope = power * self.value ** (power - 1)
        return Estimate(self.samples**power, {source: slope * each for source, each in self.shifts.items()}, self.chain)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """numpy's hook, which gives arithmetic and the other functions of _DERIVATIVES."""
        if ufunc not in _DERIVATIVES or method != "__call__" or options:
            return NotImplemented
        operands = [Estimate.of(each) for each in inputs]
        ones = np.ones(np.broadcast_shapes(*(each.shape for each in operands)))
        operands = [each._with_axes(ones.ndim) for each in operands]
        shifts: dict[str, Array] = {}
        for operand, slope in zip(operands, _DERIVATIVES[ufunc](*(each.value for each in operands)), strict=True):
            for source, each in operand.shifts.items():
                own = each * (slope * ones)
                shifts[source] = np.add(*_padded([shifts[source], own])) if source in shifts else own
        return Estimate(ufunc(*(each.samples for each in operands)), shifts, _chain_of(operands))

    def _with_axes(self, count: int) -> "Estimate":
        return self if len(self.shape) == count else self[None]._with_axes(count)


def _chain_of(estimates: Iterable[Estimate]) -> Chain | None:
    return next((each.chain for each in estimates if each.chain), None)


def _padded(shifts: list[Array]) -> list[Array]:
    count = max(map(len, shifts))
    return [np.concatenate([each, np.zeros((count - len(each), *each.shape[1:]))]) for each in shifts]


def kind_of(source: str) -> str:
    """The `ErrorKind` of a key of `Estimate.shifts`."""
    return source.partition(":")[0]


def multiple_of(estimate: Estimate, other: Estimate) -> float | None:
    """The factor between two estimates whose jackknife samples are the same but for one."""
    if estimate.samples.shape != other.samples.shape or len(other.samples) == 1:
        return None
    ours, theirs = np.nan_to_num(estimate.samples), np.nan_to_num(other.samples)
    factor = float(np.sum(ours * theirs) / max(np.sum(theirs**2), 1e-300))
    scatter = np.abs(ours - ours[0]).max()
    return factor if np.abs(ours - factor * theirs).max() < _SAME * scatter else None


def like_equal_data(estimate: Estimate, others: Iterable[Estimate], *kinds: ErrorKind) -> Estimate:
    """Equal data have equal, fully correlated errors: it takes those of these kinds from another that it repeats."""
    for other in others:
        if factor := multiple_of(estimate, other):
            kept = {source: each for source, each in estimate.shifts.items() if kind_of(source) not in kinds}
            return replace(estimate, shifts=kept | (factor * other.noise_from(*kinds)).shifts)
    return estimate


def concatenate(estimates: Iterable[Estimate | ArrayLike]) -> Estimate:
    """Join estimates along their first axis."""
    parts = [Estimate.of(each) for each in estimates]
    count = max(len(each.samples) for each in parts)
    shifts = {}
    for source in dict.fromkeys(source for each in parts for source in each.shifts):
        own = [each.shifts.get(source, each.samples[:0]) for each in parts]
        shifts[source] = np.concatenate(_padded(own), axis=1)
    samples = np.concatenate([np.broadcast_to(each.samples, (count, *each.shape)) for each in parts], axis=1)
    return Estimate(samples, shifts, _chain_of(parts))


def stack(estimates: Iterable[Estimate | ArrayLike]) -> Estimate:
    """Join estimates of one shape along a new first axis."""
    return concatenate(Estimate.of(each)[None] for each in estimates)


def flattened(estimates: Mapping[str, Estimate]) -> tuple[Estimate, Callable[[Any], dict[str, Any]]]:
    """Several estimates as one vector, and the function that cuts such a vector, or any array like it, up again."""
    ends = np.cumsum([0, *(each.value.size for each in estimates.values())])

    def split(vector: Any) -> dict[str, Any]:
        places = zip(estimates.items(), ends, ends[1:], strict=False)
        return {name: vector[start:stop].reshape(each.shape) for (name, each), start, stop in places}

    return concatenate(each.reshape(-1) for each in estimates.values()), split


def propagated(function: Callable[..., Any], **inputs: Estimate) -> Estimate:
    """Any function of estimates, to first order. It is called with gvars, which give its derivatives."""
    import gvar

    vector, split = flattened(inputs)
    variables = gvar.gvar(vector.value, np.ones(vector.shape))
    result = function(**{name: each[()] for name, each in split(variables).items()}) + 0 * variables[0]
    derivatives = gvar.deriv(result, variables)
    return gvar.mean(result) + (vector - vector.value).mapped(lambda each: np.inner(each, derivatives))
