"""What the default fit is fitted to: the steps F(t_H, T) - F(t_H, T - 1) of the time sums, with F = 0 at T = 0."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from radlep.analysis.fitting.data import DataSet
from radlep.analysis.fitting.pins import Address, Choice
from radlep.analysis.statistics.estimate import Estimate, concatenate
from radlep.physics.correlators import Array, Integers


def differences(sums: Array, T: Integers) -> Array:
    """The steps of time sums along their last axis, on which each series starts with T = 1."""
    return sums - np.where(T > 1, np.roll(sums, 1, axis=-1), 0)


@dataclass(frozen=True)
class Steps:
    """Of one point and ordering, from all its data sets and t_H. Each array has an entry for each step."""

    sets: tuple[DataSet, ...]
    data_set: Integers
    """An index into `sets`."""
    position: Integers
    """In that data set."""

    def _gathered(self, arrays: Sequence[Array | Integers]) -> np.ndarray:
        return np.concatenate([each[self.position[self.data_set == number]] for number, each in enumerate(arrays)])

    @cached_property
    def T(self) -> Integers:
        return self._gathered([data.T for data in self.sets])

    @cached_property
    def t_H(self) -> Integers:
        return self._gathered([data.t_H for data in self.sets])

    @cached_property
    def separation(self) -> Integers:
        """From the meson's source to the nearer current."""
        return self._gathered([data.separation for data in self.sets])

    @cached_property
    def series(self) -> Integers:
        """Counts the pairs of data set and t_H."""
        return np.cumsum(self.T == 1) - 1

    @cached_property
    def summing(self) -> Array:
        """The matrix that gives back F(t_H, T)."""
        return np.where((self.series[:, None] == self.series) & (self.T[:, None] >= self.T), 1.0, 0.0)

    def _differences(self, sums: Array) -> Array:
        return differences(sums, self.T)

    def by_data_set(self, values: Array) -> dict[Address, Array]:
        """From a last axis of steps to one of each data set's data, with NaN where that has no step."""
        found = {data.address: np.full((len(values), len(data.T)), np.nan) for data in self.sets}
        for number, own in enumerate(found.values()):
            own[:, self.position[self.data_set == number]] = values[:, self.data_set == number]
        return found

    @cached_property
    def values(self) -> Estimate:
        sums = concatenate(data.sums[self.position[self.data_set == number]] for number, data in enumerate(self.sets))
        return sums.mapped(self._differences)

    @property
    def box_shift(self) -> Array:
        """The uncertainty of the correction for the finite box."""
        return self._differences(self._gathered([data.box_shift for data in self.sets]))

    @cached_property
    def distances(self) -> dict[str, Array]:
        """By name, the distances d over which the meson's excited states fade. Infinite where one does not apply.

        Each three-point function has its own amplitudes, which fall with |t_H|, as do those of the two-point function
        that it is divided by. A sum that runs toward the meson's source has further ones, which grow as it gets there.
        """
        own = {
            f"|t_H| with {data.curve.origin}": np.where(self.data_set == number, -self.t_H, np.inf)
            for number, data in enumerate(self.sets)
        }
        return own | {"the nearer current": np.where(self.separation < -self.t_H, self.separation, np.inf)}

    @cached_property
    def decay(self) -> Callable[[float], Array]:
        """From a rate λ to e^{-λ (T - 1)}. Many terms share each."""
        T = self.T
        return cache(lambda rate: np.power(math.exp(-rate), T - 1))

    @cached_property
    def fading(self) -> Callable[[float, str], Array]:
        """From a gap ΔE and one of `distances` to e^{-ΔE (d - 1)}."""
        distances = self.distances
        return cache(lambda gap, distance: np.exp(-gap * (distances[distance] - 1)))

    def ranges(self, choices: Sequence[Choice], cuts: Integers) -> Array:
        """The ranges that are shorter than the chosen ones by each of `cuts`, at both ends.

        A row is one step, or the sum of the steps up to T_min, or zero outside the range. Axes: cut, row, step.
        """
        T_min, distance = np.array([(choice.T_min, choice.distance) for choice in choices])[self.data_set].T
        toward = np.array([data.curve.toward_meson for data in self.sets])[self.data_set]
        T_min, distance = T_min + cuts[:, None], distance + np.where(toward, cuts[:, None], 0)
        inside = (T_min <= self.T) & (self.separation >= distance)
        rows = np.where((T_min == self.T)[..., None], self.summing, np.eye(len(self.T)))
        return np.where(inside[..., None], rows, 0)[inside.any(axis=1)]


def steps_of(sets: Sequence[DataSet], choices: Sequence[Choice]) -> Steps | None:
    """Each t_H gives its steps from T = 1 to the end of the range. None if none reaches its T_min."""
    places = []
    for number, (data, choice) in enumerate(zip(sets, choices, strict=True)):
        for t_H in data.curve.t_H:
            own = np.flatnonzero(data.inside(1, choice.distance) & (data.t_H == t_H))
            own = own[data.T[own] == np.arange(1, len(own) + 1)]
            if len(own) >= choice.T_min:
                places += [(number, position) for position in own]
    if not places:
        return None
    numbers, positions = np.transpose(places)
    used, renumbered = np.unique(numbers, return_inverse=True)
    return Steps(tuple(sets[number] for number in used), renumbered, positions)
