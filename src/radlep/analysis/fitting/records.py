"""What the fits of the time sums leave behind, whatever their form. All is in lattice units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.pins import TOWERS, Choice
from radlep.analysis.statistics.estimate import Estimate
from radlep.config.fits import FitSettings
from radlep.physics.correlators import Array, Integers, Mask
from radlep.physics.kinematics import Kinematics
from radlep.physics.meson import Measured

STATUSES = ("ok", "pinned", "poor", "unstable", "failed")
"""From best to worst. Only a failed fit has no value."""
UNFLAGGED = ("ok", "pinned")
"""The statuses of fits that need no second look."""
FLAGS = tuple(status for status in STATUSES if status not in UNFLAGGED)


@dataclass(frozen=True)
class Fit:
    """The record of one point and ordering. In a global fit, χ² and the p-value are those of all points together."""

    point: Kinematics
    ordering: str
    choices: tuple[Choice, ...]
    """One for each data set, those left out included."""
    parameters: dict[str, Measured]
    """With jackknife errors. "F" is the result."""
    priors: dict[str, Measured]
    """Centre and width."""
    status: str = "ok"
    """One of STATUSES."""
    notes: tuple[str, ...] = ()
    """The reasons for the status."""
    points: int = 0
    chi2: float = np.nan
    expected_chi2: float = np.nan
    p_value: float = np.nan
    """With towers, these four are those of the fit that has the largest weight."""
    largest_residual: float = np.nan
    largest_residual_p_value: float = np.nan
    """Of the time sums in that fit's range, over its own error. The paper's forms fit the sums, and have none."""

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
    pulls: Array | None = None
    """`Residuals.pulls`. NaN for the paper's forms, and None in records of version 1."""

    def __getitem__(self, rows: Mask) -> "Bands":
        return replace(self, **{name: each[rows] for name, each in vars(self).items() if each is not None})


@dataclass(frozen=True)
class Fits:
    """Of one form factor and diagram. The arrays' last axis runs over `fits`, and a failed fit is NaN."""

    form_factor: str
    diagram: str
    fits: tuple[Fit, ...]
    limits: Estimate
    """F of each fit, without what few bins and the renormalisation add to its error."""
    variations: Array
    """F in each of the fits that are averaged (by range, then by `towers.WIDENINGS`), or over the ranges of
    `paper.fits.VARIATIONS`. NaN where there is no such fit. Axes: variation, fit."""
    variation_errors: Array
    bands: Bands
    weights: Array | None = None
    """Of `variations` in an average. NaN for the paper's forms, and None in records from before there were averages."""
    steps: Bands | None = None
    """As `bands`, for the steps F(t_H, T) - F(t_H, T - 1) that towers are fitted to. None in records of version 1."""

    @property
    def choices(self) -> tuple[Choice, ...]:
        return tuple(choice for fit in self.fits for choice in fit.choices)

    def index(self, point: Kinematics, ordering: str) -> int:
        return [(fit.point, fit.ordering) for fit in self.fits].index((point, ordering))


@dataclass(frozen=True)
class Outcome:
    """One point and ordering, before it joins the others in `Fits`."""

    fit: Fit
    limit: Estimate
    """With the errors of what the fit is given: the data, and the priors on energies."""
    own_shifts: dict[str, float] = field(default_factory=dict)
    """Its other errors, by name. Fits of one form factor, diagram and ordering move together where the names agree."""
    curves: dict[pins.Address, Array] = field(default_factory=dict)
    """The fitted function on each whole data set. Axes: sample, datum."""
    pulls: dict[pins.Address, Array] = field(default_factory=dict)
    """Likewise, with towers. Axes: (sums, steps), datum."""
    variations: Array = field(default_factory=lambda: np.full(1, np.nan))
    variation_errors: Array = field(default_factory=lambda: np.full(1, np.nan))
    weights: Array = field(default_factory=lambda: np.full(1, np.nan))


def judged(fit: Fit, troubles: Mapping[str, bool], settings: FitSettings) -> Fit:
    """With its status. Any of the troubles that applies makes it unstable."""
    notes = [note for note, applies in troubles.items() if applies]
    status = "unstable" if notes else "pinned" if any(choice.status == "pinned" for choice in fit.choices) else "ok"
    p_values = {
        "the fit form does not describe the data": fit.p_value,
        "the time sums drift away from the fit": fit.largest_residual_p_value,
    }
    if misfits := [note for note, p_value in p_values.items() if p_value < settings.smallest_p_value / 10]:
        status = "unstable" if notes else "poor"
    return replace(fit, status=status, notes=(*notes, *misfits))


def failed(choices: Sequence[Choice], note: str) -> Outcome:
    fit = Fit(*choices[0].data_set.fit, tuple(choices), {"F": Measured(np.nan, np.nan)}, {}, "failed", (note,))
    return Outcome(fit, Estimate.of(np.nan))
