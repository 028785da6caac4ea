"""The `scan` stage: each data set's form and range. Towers take the longest, and the paper's forms a stable one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.data import DataSet, data_sets
from radlep.analysis.fitting.paper.forms import FORMS
from radlep.analysis.fitting.paper.ranges import Trials, joined, scan_data_set
from radlep.analysis.fitting.pins import LEFT_OUT, TOWERS, Choice
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.time_sums.curves import CurveSet
from radlep.config.fits import FitSettings
from radlep.errors import RadlepError
from radlep.physics.kinematics import Kinematics

_RANGE_WITHOUT_FORM = warning(
    Effect.ERRORS,
    "analysis.fits.pinned has a range without a form, so those fits take the paper's forms, whose errors leave out "
    "the higher states",
    "Add `form: towers` to the entry, or one of the paper's forms if you mean it",
)
_WITHOUT_WRONG_PARITY = warning(
    Effect.BIAS,
    "The paper's forms have no term for the vector meson, which twisted quarks let into the axial sums",
    "Use the form `towers`",
)


@dataclass(frozen=True)
class Scan:
    """Of one form factor and diagram, for every point, ordering and origin."""

    form_factor: str
    diagram: str
    choices: tuple[Choice, ...]
    """One for each data set. That of an unstable one is the range to use if no other data set is left."""
    trials: Trials
    warnings: tuple[str, ...] = ()

    def of(self, point: Kinematics, ordering: str, origin: str) -> tuple[Choice, Trials]:
        """One data set's choice, and the trials of the chosen form (all trials, if it is left out)."""
        places = [(c.data_set.point, c.data_set.ordering, c.data_set.origin) for c in self.choices]
        index = places.index((point, ordering, origin))
        choice, own = self.choices[index], self.trials[self.trials.data_set == index]
        return choice, own[own.form == FORMS.index(choice.form)] if choice.form in FORMS else own

    def of_origin(self, origin: str) -> "Scan":
        """The scan of one three-point function alone."""
        kept = [index for index, choice in enumerate(self.choices) if choice.data_set.origin == origin]
        trials = self.trials[np.isin(self.trials.data_set, kept)]
        renumbered = replace(trials, data_set=np.searchsorted(kept, trials.data_set))
        return replace(self, choices=tuple(self.choices[index] for index in kept), trials=renumbered)


def _has_towers(group: Sequence[DataSet], settings: FitSettings) -> bool:
    """Whether the data sets of one point and ordering, which share a fit, take TOWERS and not the paper's forms."""
    pinned = [data.pinned for data in group if data.pinned.get("form") != LEFT_OUT]
    towers = any(pin.get("form") == TOWERS for pin in pinned)
    paper = any(pin.get("form") != TOWERS and pin.keys() & {"form", "T_min", "distance"} for pin in pinned)
    final = group[0].address.method == pins.FINAL
    if towers and (paper or not final):
        cause = "both three-point functions share one fit, so pin it for both or for neither"
        raise RadlepError(
            f"analysis.fits.pinned: {group[0].address}: the form `towers` is not possible here: "
            f"{cause if final else 'the comparison of methods has the forms of the paper'}."
        )
    return towers or (final and not paper and settings.forms == TOWERS)


def _longest(data: DataSet) -> Choice:
    """TOWERS need no scan: their fits are averaged from the longest range on."""
    if data.pinned.get("form") == LEFT_OUT:
        return Choice(data.address, LEFT_OUT, 1, 1, "pinned")
    T_min, distance = data.pinned.get("T_min", 1), data.pinned.get("distance", 1)
    if not data.inside(T_min, distance).any():
        if "form" in data.pinned:
            raise data.too_short
        return Choice(data.address, LEFT_OUT, 1, 1, "too short")
    return Choice(data.address, TOWERS, T_min, distance, "pinned" if "form" in data.pinned else "averaged")


def scan(curves: CurveSet, form_factor: str, diagram: str, settings: FitSettings, final: bool = True) -> Scan:
    """Settle the form and range of every data set of one form factor, for one of DIAGRAMS or for SUMMED.

    `final` is false in the comparison of methods, which has the paper's forms. A pin that selects nothing, or leaves
    too few points, is a RadlepError.
    """
    if final and settings.pinned:
        present = [curve for point in range(len(curves.points)) for curve in curves.curves(form_factor, diagram, point)]
        pins.require_matches(settings.pinned, [pins.address(curve, final) for curve in present])
    sets = data_sets(curves, form_factor, diagram, settings, final)
    towers = {
        place: _has_towers(list(group), settings)
        for place, group in groupby(sorted(sets, key=lambda data: data.curve.ordering), lambda data: data.address.fit)
    }
    found = [
        (_longest(data), []) if towers[data.address.fit] else scan_data_set(data, index, settings)
        for index, data in enumerate(sets)
    ]
    trials = joined([trials for _, tried in found for trials in tried])
    ranged = any("form" not in data.pinned and data.pinned.keys() & {"T_min", "distance"} for data in sets)
    warnings = [_RANGE_WITHOUT_FORM] if ranged and final and settings.forms == TOWERS else []
    axial = any(data.curve.formula.slowest == "axial_vector" and not towers[data.address.fit] for data in sets)
    if final and curves.spectrum.twist and axial:
        warnings.append(_WITHOUT_WRONG_PARITY)
    return Scan(form_factor, diagram, tuple(choice for choice, _ in found), trials, tuple(warnings))
