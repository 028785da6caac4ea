"""What the fits of the time sums leave behind, whatever their form. All is in lattice units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.pins import TOWERS, Choice
from radlep.analysis.statistics.averaging import Integers
from radlep.analysis.time_sums.curves import Mask
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics
from radlep.physics.meson import Measured

STATUSES = ("ok", "pinned", "poor", "unstable", "failed")
"""From best to worst. Only a failed fit has no value."""


@dataclass(frozen=True)
class Fit:
    """The record of one point and ordering. In a global fit, χ² and the p-value are those of all points together."""

    point: Kinematics
    ordering: str
    choices: tuple[Choice, ...]
    """One for each data set, those left out included."""
    status: str
    """One of STATUSES."""
    notes: tuple[str, ...]
    """The reasons for the status."""
    parameters: dict[str, Measured]
    """With jackknife errors. "F" is the result."""
    priors: dict[str, Measured]
    """Centre and width."""
    range_error: float = np.nan
    points: int = 0
    chi2: float = np.nan
    expected_chi2: float = np.nan
    p_value: float = np.nan
    """With towers, these four are those of the fit that has the largest weight."""

    @property
    def averaged(self) -> bool:
        return any(choice.form == TOWERS for choice in self.choices)


@dataclass(frozen=True)
class Bands:
    """One row for each point of each data set, inside its range or not."""

    fit: Integers
    """An index into `Fits.fits`."""
    data_set: Integers
    """An index into that fit's `choices`."""
    t_H: Integers
    T: Integers
    data: Array
    data_error: Array
    fitted: Array
    """NaN for a data set that is left out."""
    fitted_error: Array
    used: Mask

    def __getitem__(self, rows: Mask) -> "Bands":
        return Bands(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True)
class Fits:
    """Of one form factor and leg. The arrays' last axis runs over `fits`, and a failed fit is NaN."""

    form_factor: str
    leg: str
    fits: tuple[Fit, ...]
    samples: Array
    """The constant F. Axes: sample, fit."""
    variations: Array
    """F in each of the fits that are averaged (by range, then by `towers.WIDENINGS`), or over the ranges of
    `paper.VARIATIONS`. NaN where there is no such fit. Axes: variation, fit."""
    variation_errors: Array
    prior_shifts: dict[str, Array]
    """By state: the shift of F when its energy moves by that part of the prior which the jackknife does not see.
    Under the keys of `meson_shift_key`: its shift with each of `Spectrum.shifts`, which no state's entry repeats."""
    bands: Bands
    weights: Array | None = None
    """Of `variations` in an average. NaN for the paper's forms, and None in records from before there were averages."""
    unresolved: Array | None = None
    """Of an average: independent shifts of F by the states that the data do not fix, and by the spread of the fits.
    Axes: shift, fit."""

    @property
    def own_shifts(self) -> Array:
        """The independent shifts of F that no other form factor or leg shares. Axes: shift, fit."""
        varied = range_shifts(self.variations, self.samples[0]) * [not fit.averaged for fit in self.fits]
        shifts = varied if self.unresolved is None else np.vstack([varied, self.unresolved])
        return shifts[shifts.any(axis=1)]

    @property
    def choices(self) -> tuple[Choice, ...]:
        return tuple(choice for fit in self.fits for choice in fit.choices)

    def index(self, point: Kinematics, ordering: str) -> int:
        return [(fit.point, fit.ordering) for fit in self.fits].index((point, ordering))

    def pin_text(self) -> str:
        return pins.pin_text(self.choices)


def meson_shift_key(index: int) -> str:
    return f"meson's two-point fit, shift {index}"


def range_shifts(variations: Array, chosen: Array) -> Array:
    """Shifts whose squares sum to the mean square over the admissible variations. Axes: variation, ..."""
    count = np.maximum(np.isfinite(variations).sum(axis=0), 1)
    return np.nan_to_num(variations - chosen) / np.sqrt(count)


@dataclass(frozen=True)
class Outcome:
    """One point and ordering, before it joins the others in `Fits`."""

    fit: Fit
    samples: Array
    variations: Array
    variation_errors: Array
    prior_shifts: dict[str, float]
    curves: dict[pins.Address, Array]
    """The fitted function on each whole data set. Axes: sample, datum."""
    weights: Array = field(default_factory=lambda: np.zeros(0))
    unresolved: Array = field(default_factory=lambda: np.zeros(0))


def failed(choices: Sequence[Choice], samples: int, note: str) -> Outcome:
    place, missing = choices[0].data_set, np.full(1, np.nan)
    fit = Fit(place.point, place.ordering, tuple(choices), "failed", (note,), {"F": Measured(np.nan, np.nan)}, {})
    return Outcome(fit, np.full(samples, np.nan), missing, missing, {}, {})
