"""Finds the configurations whose numbers are far from the others', zero or copies, and names the simplest fault.

Each correlator of each configuration is compared with the median over the configurations, in units of their spread.
Neither is moved by a few faulty ones. Time and memory grow in proportion to the number of configurations.

A fault that half of the configurations share moves the median, and cannot be seen.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from radlep.physics.correlators import Array, Mask

_FARTHEST = 7.0
"""With many configurations, a correlator this many spreads from the median is odd. Real noise has long tails."""

_FEW = 8.0
"""With N configurations the spread is itself uncertain, and the limit is larger by 1 + (_FEW / (N - 2))²."""

_TRIMMED = 0.2
"""The share of the configurations, the farthest ones, that the spread leaves out."""

_USUAL = 1.5
"""Most sound correlators lie within this many spreads."""

_SAME = 1e-3
"""Two configurations that differ by less than this many spreads on every time slice repeat each other."""

_BLOCK = 100_000
"""Numbers that are worked on at a time, so that no temporary array is as large as the data."""


@dataclass(frozen=True)
class Finding:
    configuration: str
    oddity: str
    """It completes the sentence "configuration 17 …"."""
    excess: float = math.inf
    """By how many spreads its numbers are too large. It is infinite for a fault of any other kind."""


@dataclass(frozen=True)
class Family:
    """Correlators of one kind, side by side."""

    name: str
    labels: Sequence[str]
    """The configurations that have them."""
    values: Array
    """Axes: configuration, any others, t."""
    words: Sequence[Sequence[str]] = ()
    """For the entries of the other axes, as far as they have any."""
    leniency: Array | float = 1.0
    """A factor on the distance that counts as odd. It broadcasts to `values` without t."""

    def described(self, chosen: Sequence[int]) -> str:
        """By what the chosen correlators have in common. They are counted through all other axes."""
        shape = self.values.shape[1:-1]
        axes = zip(self.words, np.unravel_index(chosen, shape), strict=False)
        common = [words[entries[0]] for words, entries in axes if len(set(entries)) == 1 < len(words)]
        count = "one" if len(chosen) == 1 else "all" if len(chosen) == np.prod(shape) else len(chosen)
        return f"{count} of the {self.name}" + (f" ({'; '.join(common)})" if common else "")


def farthest(configurations: int) -> float:
    """The distance from the median, in spreads, beyond which a value is odd."""
    return _FARTHEST * (1 + (_FEW / (configurations - 2)) ** 2) if configurations > 2 else np.inf


def _least_deviation(configurations: int) -> float:
    """Relative to the median. A smaller one harms little among many configurations, and may be chance among few."""
    return float(np.clip(30 / configurations**2, 0.05, 1.5))


def median_and_spread(values: Array) -> tuple[Array, Array]:
    """Over the first axis. For Gaussian noise the spread is the standard deviation."""
    median, kept = np.median(values, axis=0), len(values) - max(1, int(_TRIMMED * len(values)))
    nearest = np.sort((values - median) ** 2, axis=0)[:kept]
    edge = special.ndtri((1 + kept / len(values)) / 2)
    gaussian = special.gammainc(1.5, edge**2 / 2) * len(values) / kept  # the mean square of those within the edge
    return median, np.sqrt(nearest.mean(axis=0) / gaussian)


def _blocks(values: Array, axis: int) -> list[slice]:
    count = values.shape[axis]
    step = max(1, _BLOCK * count // values.size)
    return [slice(start, start + step) for start in range(0, count, step)]


def _views(values: Array) -> Array:
    """A correlator, and its second difference in time, in which a shift stands out. They are the axis before t."""
    return np.stack([values, np.roll(values, 1, axis=-1) - 2 * values + np.roll(values, -1, axis=-1)], axis=-2)


@dataclass(frozen=True)
class _Norm:
    """What is usual for some correlators. Axes: correlator, view, t."""

    median: Array
    spread: Array
    bare_spread: Array
    """Of the first view, as it was measured."""

    @classmethod
    def of(cls, values: Array) -> "_Norm":
        blocks = [median_and_spread(_views(values[:, block])) for block in _blocks(values, axis=1)]
        median, spread = np.concatenate(blocks, axis=1)
        # A spread that is small by chance takes its neighbours', and mere rounding counts as no deviation.
        between = np.sqrt(np.roll(spread, 1, axis=-1) * np.roll(spread, -1, axis=-1))
        size = np.maximum(np.abs(median[:, :1]), np.abs(median))
        finest = _least_deviation(len(values)) / farthest(len(values)) * size + 1e-9 * size.max(axis=0) + 1e-75
        return cls(median, np.maximum(np.maximum(spread, between), finest), spread[:, 0])

    def __getitem__(self, chosen: Sequence[int]) -> "_Norm":
        return _Norm(self.median[chosen], self.spread[chosen], self.bare_spread[chosen])

    def distance(self, values: Array) -> Array:
        """The root mean square pull over t, with the most weight where the signal is clearest, in the worse view."""
        weights = 1 + (self.median / self.spread) ** 2
        pulls = np.clip((_views(values) - self.median) / self.spread, -1e100, 1e100)
        return np.sqrt(np.sum(weights * pulls**2, axis=-1) / weights.sum(axis=-1)).max(axis=-1)

    def odd(self, values: Array, limit: Array) -> Mask:
        """Half the limit will do where a change of sign or a shift by one slice would make a correlator quite usual."""
        distance, size = self.distance(values), np.abs(self.median[:, 0])
        odd = (distance > limit) | (~values.any(axis=-1) & (size > 1e-6 * size.max(axis=0)).any(axis=-1))
        doubtful = np.nonzero(distance > limit / 2)
        own, usual = values[doubtful], self[doubtful[1].tolist()]
        for mended in -own, np.roll(own, 1, axis=-1), np.roll(own, -1, axis=-1):
            odd[doubtful] |= usual.distance(mended) < _USUAL
        return odd


def _diagnosis(values: Array, usual: _Norm, limit: float) -> tuple[str, float]:
    """The simplest fault that explains one configuration's odd correlators (axes: correlator, t), and its `excess`."""

    def left(mended: Array) -> float:
        return float(np.median(usual.distance(mended)))

    if not values.any():
        return "is zero", math.inf
    signal, found = usual.median[:, 0] / usual.spread[:, 0], values / usual.spread[:, 0]
    factor = float(np.median(np.sum(signal * found, axis=-1) / np.maximum(np.sum(signal**2, axis=-1), 1e-300)))
    scaled = left(values / factor) if factor else np.inf
    N_T = values.shape[-1]
    shifted, shift = min((left(np.roll(values, -shift, axis=-1)), shift) for shift in range(-N_T // 2, N_T // 2 + 1))
    if min(scaled, shifted) > min(limit, left(values)) / 2:
        return f"lies {left(values):.0f} times as far from the others as is usual", left(values)
    if shifted < scaled:
        return f"is shifted in time by {shift}", math.inf
    if factor < 0 and left(-values) < min(limit / 2, 2 * scaled + 1):
        return "has the opposite sign", math.inf
    return f"is {float(f'{factor:.2g}'):g} times as large as the others", math.inf if 0 < factor < 1 else left(values)


def _repeats(values: Array, usual: _Norm) -> dict[tuple[int, int], list[int]]:
    """By pair of configurations, later one first, the correlators that are the same on both."""
    spread = values.std(axis=0) if len(values) < 5 else usual.bare_spread
    rounding = 1e-9 * (np.abs(usual.median[:, 0]) + usual.bare_spread).max(axis=0)
    found = defaultdict(list)
    for block in _blocks(values, axis=1):
        own = values[:, block]
        telling = (spread[block] > 1e-7 * np.abs(own)) & (np.abs(own) > rounding)
        pulls = np.divide(own, spread[block], out=np.zeros_like(own), where=telling)
        # Sorting by any sum over t brings equal correlators side by side.
        order = np.argsort(pulls.mean(axis=-1), axis=0, kind="stable")
        pulls = pulls[order, np.arange(own.shape[1])]
        size, difference = np.abs(pulls[1:]).max(axis=-1), np.abs(np.diff(pulls, axis=0)).max(axis=-1)
        # A few numbers can agree by chance, so those must agree to rounding.
        tolerance = np.where(np.count_nonzero(pulls[1:], axis=-1) > 7, _SAME, 1e-12 * size)
        for rank, index in np.argwhere((size > 0) & (difference <= tolerance)).tolist():
            first, second = sorted(order[rank : rank + 2, index].tolist())
            found[second, first].append(block.start + index)
    return found


def _faults(family: Family, leniency: Mapping[str, float]) -> Iterator[Finding]:
    labels, shape = family.labels, family.values.shape
    values = family.values.reshape(len(labels), -1, shape[-1])
    limits = np.broadcast_to(farthest(len(labels)) * family.leniency, shape[:-1]).reshape(len(labels), -1)
    limits = limits * np.array([[leniency.get(label, 1.0)] for label in labels])
    usual = _Norm.of(values)
    odd = np.concatenate([usual.odd(values[block], limits[block]) for block in _blocks(values, axis=0)])
    for position in np.flatnonzero(odd.any(axis=1)).tolist():
        chosen = np.flatnonzero(odd[position]).tolist()
        fault, excess = _diagnosis(values[position, chosen], usual[chosen], farthest(len(labels)))
        yield Finding(labels[position], f"{fault} in {family.described(chosen)}", excess)
    for (later, earlier), chosen in _repeats(values, usual).items():
        fault = f"holds the same numbers as configuration {labels[earlier]}"
        yield Finding(labels[later], f"{fault} in {family.described(chosen)}")


def odd_configurations(
    labels: Sequence[str], families: Iterable[Family], weights: Sequence[float] = ()
) -> Iterator[Finding]:
    """One finding for each, in the order of `labels`. It names the first fault, and counts the others.

    A field with a small one of the `weights` has a low mode, and rightly large correlators. So its distance from the
    others counts as it enters the mean, times its weight.
    """
    faults, usual = defaultdict(list), float(np.median(np.abs(weights))) if len(weights) else 1.0
    leniency = {label: max(usual / (abs(w) + 1e-30), 1) for label, w in zip(labels, weights, strict=False)}
    for family in families:
        for fault in _faults(family, leniency):
            faults[fault.configuration].append(fault)
    for label in filter(faults.__contains__, labels):
        first, *more = faults[label]
        also = f", and is odd in {len(more)} more kind{'s' if len(more) > 1 else ''} of correlator" if more else ""
        yield Finding(label, first.oddity + also, max(each.excess for each in faults[label]))
