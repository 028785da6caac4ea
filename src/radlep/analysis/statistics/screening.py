"""Finds the configurations that do not belong with the others, before they are averaged. See docs/checking.md.

Each correlator of each configuration is compared with the median over the configurations, in units of their spread.
Neither is moved by a few faulty ones. Nothing is dropped here: the user decides.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import special

from radlep.physics.correlators import (
    CHANNELS,
    COMPONENTS,
    LONGITUDINAL,
    ORIGINS,
    SINKS,
    Array,
    Correlators,
)
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.kinematics import label, momentum_text

_FARTHEST = 7.0
"""With many configurations, a correlator this many spreads from the median is odd. Real noise has long tails."""

_FEW = 8.0
"""With N configurations the spread is itself uncertain, and the limit is larger by 1 + (_FEW / (N - 2))²."""

_TRIMMED = 0.2
"""The share of the configurations, the farthest ones, that the spread leaves out."""

_PRECISE = 0.25
"""The largest relative spread of an axial two-point function that three-point functions are divided by."""

_USUAL = 1.5
"""Most sound correlators lie within this many spreads."""

_SAME = 1e-3
"""Two configurations that differ by less than this many spreads on every time slice repeat each other."""

_COLD = 1 - 1e-6


@dataclass(frozen=True)
class Provenance:
    """What a file of correlators says of its origin. Another code's may say nothing."""

    field: str | None = None
    """The hash of the gauge field."""
    plaquette: float | None = None
    sources: str | None = None
    """Their numbers, in words."""


@dataclass(frozen=True)
class Finding:
    configuration: str
    oddity: str
    """It completes the sentence "configuration 17 …"."""


@dataclass(frozen=True)
class _Family:
    """Correlators of one kind, side by side."""

    name: str
    axes: tuple[tuple[str, ...], ...]
    """The words for each entry of each axis."""
    values: Array
    """Axes: configuration, correlator, t. The correlators run over the product of `axes`."""

    def described(self, chosen: Sequence[int]) -> str:
        """By what the chosen correlators have in common."""
        entries = list(product(*self.axes))
        words = [{entries[index][axis] for index in chosen} for axis in range(len(self.axes))]
        common = [own.pop() for own, every in zip(words, self.axes, strict=True) if len(own) == 1 < len(every)]
        count = "one" if len(chosen) == 1 else "all" if len(chosen) == len(entries) else len(chosen)
        return f"{count} of the {self.name}" + (f" ({'; '.join(common)})" if common else "")


def _families(correlators: Correlators) -> Iterator[_Family]:
    def family(name: str, values: Array, *axes: Sequence[str]) -> _Family:
        return _Family(name, tuple(map(tuple, axes)), values.reshape(len(values), -1, values.shape[-1]))

    diagrams, components = [f"the {name} emits" for name in DIAGRAMS], [f"component {name}" for name in COMPONENTS]
    for kind, two in correlators.two_point.items():
        axes = CHANNELS, [f"{sink} sink" for sink in SINKS], [f"p = {momentum_text(p)}" for p in two.momenta]
        yield family(f"{kind}-source two-point functions", two.values, *axes)
    for kind, three in correlators.three_point.items():
        points, times = [label(point) for point in three.points], [f"t_H = {t}" for t in three.t_H]
        for variant, values in {"": three.values, **three.variants}.items():
            name = f"{kind}-source three-point functions" + (f" in the variant {variant}" if variant else "")
            yield family(name, values, points, times, ORIGINS, diagrams, components)
        if three.longitudinal is not None:
            name, own = f"{kind}-source longitudinal three-point functions", [f"component {c}" for c in LONGITUDINAL]
            yield family(name, three.longitudinal, points, times, ORIGINS, diagrams, own)
        yield family(f"{kind}-source axial functions at t_H", three.axial[..., None], points, times)
        # Where that function is precise, the ratio has far less noise than its numerator.
        median, spread = _median_and_spread(three.axial)
        axial = np.where((spread < _PRECISE * np.abs(median)) & (three.axial != 0), three.axial, median)
        ratios = three.values / np.where(axial == 0, 1, axial)[..., None, None, None, None]
        name = f"{kind}-source three-point functions over the axial one"
        yield family(name, ratios, points, times, ORIGINS, diagrams, components)
    for sums in correlators.time_sums:
        name, points = (
            f"{sums.source}-source {'4d-split' if sums.split else '4d'}",
            [label(point) for point in sums.points],
        )
        parts = ['ordering "<"', 'ordering ">"'][: sums.values.shape[3]]
        yield family(f"{name} sums", sums.values, points, [f"T = {T}" for T in sums.T], parts, diagrams, components)
        yield family(f"{name} axial functions", sums.axial, points)


def _limit(configurations: int) -> float:
    return _FARTHEST * (1 + (_FEW / (configurations - 2)) ** 2) if configurations > 2 else np.inf


def _least_deviation(configurations: int) -> float:
    """Relative to the median. A smaller one harms little among many configurations, and may be chance among few."""
    return float(np.clip(30 / configurations**2, 0.05, 1.5))


def _median_and_spread(values: Array) -> tuple[Array, Array]:
    """Over the first axis. For Gaussian noise the spread is the standard deviation."""
    median, kept = np.median(values, axis=0), len(values) - max(1, int(_TRIMMED * len(values)))
    nearest = np.sort((values - median) ** 2, axis=0)[:kept]
    edge = special.ndtri((1 + kept / len(values)) / 2)
    gaussian = special.gammainc(1.5, edge**2 / 2) * len(values) / kept  # the mean square of those within the edge
    return median, np.sqrt(nearest.mean(axis=0) / gaussian)


def _views(values: Array) -> Array:
    """A correlator, and its second difference in time, in which a shift stands out. They are the axis before t."""
    return np.stack([values, np.roll(values, 1, axis=-1) - 2 * values + np.roll(values, -1, axis=-1)], axis=-2)


@dataclass(frozen=True)
class _Norm:
    """What is usual for some correlators. Axes: correlator, view, t."""

    median: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> "_Norm":
        median, spread = _median_and_spread(_views(values))
        # A spread that is small by chance takes its neighbours', and mere rounding counts as no deviation.
        between = np.sqrt(np.roll(spread, 1, axis=-1) * np.roll(spread, -1, axis=-1))
        size = np.maximum(np.abs(median[:, :1]), np.abs(median))
        finest = _least_deviation(len(values)) / _limit(len(values)) * size + 1e-9 * size.max(axis=0) + 1e-75
        return cls(median, np.maximum(np.maximum(spread, between), finest))

    def __getitem__(self, chosen: Sequence[int]) -> "_Norm":
        return _Norm(self.median[chosen], self.spread[chosen])

    def distance(self, values: Array) -> Array:
        """The root mean square pull over t, with the most weight where the signal is clearest, in the worse view."""
        weights = 1 + (self.median / self.spread) ** 2
        pulls = np.clip((_views(values) - self.median) / self.spread, -1e100, 1e100)
        return np.sqrt(np.sum(weights * pulls**2, axis=-1) / weights.sum(axis=-1)).max(axis=-1)

    def odd(self, values: Array, limit: float) -> NDArray[np.bool_]:
        """Half the limit will do where a change of sign or a shift by one slice would make a correlator quite usual."""
        distance, size = self.distance(values), np.abs(self.median[:, 0])
        odd = (distance > limit) | (~values.any(axis=-1) & (size > 1e-6 * size.max(axis=0)).any(axis=-1))
        doubtful = np.nonzero(distance > limit / 2)
        own, usual = values[doubtful], self[doubtful[1].tolist()]
        for mended in -own, np.roll(own, 1, axis=-1), np.roll(own, -1, axis=-1):
            odd[doubtful] |= usual.distance(mended) < _USUAL
        return odd


def _diagnosis(values: Array, usual: _Norm, limit: float) -> str:
    """The simplest fault that explains one configuration's odd correlators. Axes: correlator, t."""

    def left(mended: Array) -> float:
        return float(np.median(usual.distance(mended)))

    if not values.any():
        return "is zero"
    signal, found = usual.median[:, 0] / usual.spread[:, 0], values / usual.spread[:, 0]
    factor = float(np.median(np.sum(signal * found, axis=-1) / np.maximum(np.sum(signal**2, axis=-1), 1e-300)))
    scaled = left(values / factor) if factor else np.inf
    N_T = values.shape[-1]
    shifted, shift = min((left(np.roll(values, -shift, axis=-1)), shift) for shift in range(-N_T // 2, N_T // 2 + 1))
    if min(scaled, shifted) > min(limit, left(values)) / 2:
        return f"lies {left(values):.0f} times as far from the others as is usual"
    if shifted < scaled:
        return f"is shifted in time by {shift}"
    if factor < 0 and left(-values) < min(limit / 2, 2 * scaled + 1):
        return "has the opposite sign"
    return f"is {float(f'{factor:.2g}'):g} times as large as the others"


def _repeats(values: Array) -> dict[tuple[int, int], list[int]]:
    """By pair of configurations, later one first, the correlators that are the same on both."""
    spread = values.std(axis=0) if len(values) < 5 else _median_and_spread(values)[1]
    pulls = np.divide(values, spread, out=np.zeros_like(values), where=spread > 1e-7 * np.abs(values))
    pulls *= np.abs(values) > 1e-9 * np.median(np.abs(values), axis=0).max(axis=0)  # and not mere rounding
    # Sorting by any sum over t brings equal correlators side by side.
    keys = pulls.mean(axis=-1)
    order = np.argsort(keys, axis=0, kind="stable")
    near = np.diff(np.take_along_axis(keys, order, axis=0), axis=0) < _SAME
    found = defaultdict(list)
    for rank, index in zip(*np.nonzero(near), strict=True):
        first, second = sorted(order[rank : rank + 2, index].tolist())
        one, other = pulls[first, index], pulls[second, index]
        # A few numbers can agree by chance, so those must agree to rounding.
        tolerance = _SAME if np.count_nonzero(one) > 7 else 1e-12 * np.abs(one).max()
        if one.any() and np.abs(one - other).max() <= tolerance:
            found[second, first].append(int(index))
    return found


def _odd_correlators(correlators: Correlators) -> Iterator[Finding]:
    """One for each configuration and kind of fault."""
    labels, limit = correlators.configurations, _limit(len(correlators.configurations))
    places: dict[tuple[int, str], list[str]] = defaultdict(list)
    for family in _families(correlators):
        usual = _Norm.of(family.values)
        odd = usual.odd(family.values, limit)
        for position in np.flatnonzero(odd.any(axis=1)).tolist():
            chosen = np.flatnonzero(odd[position]).tolist()
            fault = _diagnosis(family.values[position, chosen], usual[chosen], limit)
            places[position, fault].append(family.described(chosen))
        for (position, earlier), chosen in _repeats(family.values).items():
            places[position, f"holds the same numbers as configuration {labels[earlier]}"].append(
                family.described(chosen)
            )
    by_configuration: dict[int, list[tuple[str, list[str]]]] = defaultdict(list)
    for (position, fault), where in places.items():
        by_configuration[position].append((fault, where))
    for position, ((fault, where), *further) in sorted(by_configuration.items()):
        more = len(where) - 1 + sum(len(others) for _, others in further)
        also = f", and is odd in {more} more kind{'s' if more > 1 else ''} of correlator" if more else ""
        yield Finding(labels[position], f"{fault} in {where[0]}{also}")


def _odd_provenance(labels: Sequence[str], provenance: Sequence[Provenance]) -> Iterator[Finding]:
    plaquettes = np.array([each.plaquette for each in provenance if each.plaquette is not None])
    median, spread = map(float, _median_and_spread(plaquettes)) if len(plaquettes) > 2 else (0.0, np.inf)
    farthest = _limit(len(plaquettes)) * max(spread, 1e-6)
    usual_sources = Counter(each.sources for each in provenance if each.sources).most_common(1)
    first: dict[str, str] = {}
    for name, each in zip(labels, provenance, strict=False):
        if each.plaquette is not None and each.plaquette > _COLD:
            yield Finding(name, "has the plaquette 1: it is a cold start, and not thermalised")
        elif each.plaquette is not None and abs(each.plaquette - median) > farthest:
            usual = f"the others have {median:.5f} ± {spread:.5f}"
            yield Finding(
                name, f"has the plaquette {each.plaquette:.5f} where {usual}: another ensemble, or not thermalised"
            )
        if each.field and (twin := first.setdefault(each.field, name)) != name:
            yield Finding(name, f"has the same gauge field as configuration {twin}, so the errors are too small")
        if each.sources and each.sources != usual_sources[0][0]:
            yield Finding(
                name, f"has the sources {each.sources} where most have {usual_sources[0][0]}, and counts as much"
            )


def screen(correlators: Correlators, provenance: Sequence[Provenance] = ()) -> tuple[Finding, ...]:
    """What is odd about each configuration.

    Parameters
    ----------
    correlators
        Not resampled: the first axis is the configuration.
    provenance
        One for each configuration, or none.
    """
    return (*_odd_provenance(correlators.configurations, provenance), *_odd_correlators(correlators))
