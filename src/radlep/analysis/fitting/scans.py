"""The `scan` stage: each data set's form and range. For the paper's forms a rule chooses among all ranges."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby

import numpy as np

from radlep.analysis.fitting import forms, pins
from radlep.analysis.fitting.forms import FORMS, DataSet, Integers
from radlep.analysis.fitting.pins import LEFT_OUT, TOWERS, Choice
from radlep.analysis.time_sums.curves import CurveSet, Mask
from radlep.config.fits import FitSettings
from radlep.core.errors import RadlepError
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics

LOOK_AHEAD = 2
"""A range is compared with those that are shorter by up to this many time slices."""

NEGLIGIBLE = 0.2
"""A shift of less than this many errors does not matter, however well it is resolved."""

NOISIEST = 1.5
"""A 4d range may have this many times the smallest error. Every range ends at the same noisy t_H, so a fluctuation
there fails them all, until only the fluctuation is left to fit."""


@dataclass(frozen=True)
class Trials:
    """One row for each fit of a scan."""

    data_set: Integers
    """An index into `Scan.choices`."""
    form: Integers
    """An index into FORMS. B_exc is dropped only if no range is stable with it, and B only for lack of points."""
    T_min: Integers
    distance: Integers
    value: Array
    """The constant F. NaN where the fit failed."""
    error: Array
    """From the jackknife and the priors' widths, to first order."""
    p_value: Array
    stable: Mask

    def __getitem__(self, rows: Mask) -> "Trials":
        return Trials(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Scan:
    """Of one form factor and leg, for every point, ordering and origin."""

    form_factor: str
    leg: str
    choices: tuple[Choice, ...]
    """One for each data set. That of an unstable one is the range to use if no other data set is left."""
    trials: Trials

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


def _joined(parts: list[Trials]) -> Trials:
    empty = Trials(*[np.zeros(0, int)] * 4, *[np.zeros(0)] * 3, np.zeros(0, bool))  # type: ignore[call-arg]
    return Trials(*(np.concatenate([getattr(part, f.name) for part in (empty, *parts)]) for f in fields(Trials)))


def _admissible(data: DataSet, widest: Choice) -> Integers:
    """Axes: range, (T_min, distance)."""
    T_min = np.unique(data.T) if data.scans_T else [data.pinned.get("T_min", 1)]
    distance = np.unique(data.separation) if data.scans_distance else [data.pinned.get("distance", 1)]
    ranges = np.stack(np.meshgrid(T_min, distance, indexing="ij"), axis=-1).reshape(-1, 2)
    return ranges[data.admits(widest, *ranges.T)]


def _try_ranges(data: DataSet, widest: Choice, ranges: Integers, index: int, settings: FitSettings) -> Trials:
    response = forms.problem([data], [widest]).over(ranges[:, None]).respond()
    value = np.where(response.solution.converged, response.solution.coefficients[:, 0], np.nan)
    covariance = response.parameters[..., 0] @ response.parameters[..., 0].T
    variance = np.diag(covariance)

    # Axes: range, other range.
    steps = ranges - ranges[:, None]
    shorter = np.all(steps >= 0, axis=-1) & (steps.sum(axis=-1) > 0) & (steps.sum(axis=-1) <= LOOK_AHEAD)
    shorter &= np.isfinite(value)
    allowed = np.maximum(
        settings.largest_shift**2 * (variance + variance[:, None] - 2 * covariance), NEGLIGIBLE**2 * variance[:, None]
    )
    agrees = np.all(((value - value[:, None]) ** 2 <= allowed) | ~shorter, axis=1)
    p_value = response.goodness.p_value
    stable = agrees & shorter.any(axis=1) & (p_value >= settings.smallest_p_value)
    labels = np.full(len(ranges), index), np.full(len(ranges), FORMS.index(widest.form))
    return Trials(*labels, ranges[:, 0], ranges[:, 1], value, np.sqrt(variance), p_value, stable)


def _choose(data: DataSet, trials: Trials, settings: FitSettings) -> tuple[int, bool] | None:
    """The row to use, and whether it is stable; None if no fit has the range that is pinned."""
    allowed = np.isfinite(trials.value)
    for key in ("T_min", "distance"):
        allowed &= getattr(trials, key) == data.pinned.get(key, getattr(trials, key))
    if not allowed.any():
        return None
    if not data.scans_T:
        allowed &= ~(trials.error > NOISIEST * np.nanmin(trials.error[allowed]))
    points = data.inside(trials.T_min, trials.distance).sum(axis=-1)
    stable = set(zip(trials.T_min[trials.stable].tolist(), trials.distance[trials.stable].tolist(), strict=True))
    for margin in range(settings.margin, -1, -1):
        longer = zip(trials.T_min - margin * data.scans_T, trials.distance - margin * data.scans_distance, strict=True)
        rows = np.flatnonzero(allowed & trials.stable & [edge in stable for edge in longer])
        if rows.size:
            return int(rows[np.lexsort((trials.error[rows], -points[rows]))[0]]), True
    rows = np.flatnonzero(allowed)
    return int(rows[np.argmax(np.nan_to_num(trials.p_value[rows]))]), False


def _fully_pinned(data: DataSet, candidates: tuple[str, ...]) -> Choice | None:
    """The user's own range, with the richest form that it fixes. None unless the range is pinned."""
    if (data.scans_T and "T_min" not in data.pinned) or (data.scans_distance and "distance" not in data.pinned):
        return None
    T_min, distance = data.pinned.get("T_min", 1), data.pinned.get("distance", 1)
    for form in candidates:
        choice = Choice(data.address, form, T_min, distance, "pinned")
        if data.admits(choice, T_min, distance, spare=int("form" not in data.pinned and form != "no_B")):
            return choice
    raise _too_short(data)


def _too_short(data: DataSet) -> RadlepError:
    pinned = ", ".join(f"{key} = {data.pinned[key]}" for key in ("form", "T_min", "distance") if key in data.pinned)
    return RadlepError(
        f"analysis.fits.pinned: {data.address}: no fit is possible with {pinned}, where T ends at "
        f"{data.T.max(initial=0)} and t_H at {min(data.curve.t_H)}. Pin a longer range or a simpler form."
    )


def _scan_data_set(data: DataSet, index: int, settings: FitSettings) -> tuple[Choice, list[Trials]]:
    form = data.pinned.get("form")
    left_out = form == LEFT_OUT
    candidates = data.forms if form is None or left_out else (form if form in data.forms else data.forms[0],)
    chosen = Choice(data.address, LEFT_OUT, 1, 1, "pinned") if left_out else _fully_pinned(data, candidates)
    fallback, tried = None, []
    for form in (chosen.form,) if chosen and chosen.used else candidates:
        if form == "no_B" and fallback and any(len(trials.value) > 1 for trials in tried):
            break  # B = 0 cures no instability: over few T it merely has nothing left to fail on
        widest = Choice(data.address, form, 1, 1 if data.scans_distance else data.pinned.get("distance", 1), "")
        ranges = _admissible(data, widest)
        if not len(ranges):
            continue
        tried.append(trials := _try_ranges(data, widest, ranges, index, settings))
        if chosen:
            break
        if found := _choose(data, trials, settings):
            row, stable = found
            choice = Choice(data.address, form, int(trials.T_min[row]), int(trials.distance[row]), "unstable")
            if stable:
                return replace(choice, status="stable"), tried
            fallback = fallback or choice
    if not (chosen or fallback) and data.pinned.keys() & {"form", "T_min", "distance"}:
        raise _too_short(data)
    return chosen or fallback or Choice(data.address, LEFT_OUT, 1, 1, "unstable" if tried else "too short"), tried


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
            raise _too_short(data)
        return Choice(data.address, LEFT_OUT, 1, 1, "too short")
    return Choice(data.address, TOWERS, T_min, distance, "pinned" if "form" in data.pinned else "averaged")


def data_sets(
    curves: CurveSet, form_factor: str, leg: str, settings: FitSettings, final: bool = True, whole: bool = False
) -> list[DataSet]:
    """All that are fitted. The comparison of methods has the weak current at the origin, as the 4d methods must."""
    origins = settings.origins if final else ("weak_at_origin",)
    return [
        forms.data_set(curve, curves.spectrum, settings, final, whole)
        for point in range(len(curves.points))
        for curve in curves.curves(form_factor, leg, point)
        if curve.origin in origins
    ]


def scan(curves: CurveSet, form_factor: str, leg: str, settings: FitSettings, final: bool = True) -> Scan:
    """Settle the form and range of every data set of one form factor and leg.

    Parameters
    ----------
    curves
        The time sums F(t_H, T), in lattice units.
    form_factor
        One of `curves.form_factors`.
    leg
        One of CONSTITUENTS, or SUM.
    settings
        The forms, the rule and the pins.
    final
        False in the comparison of methods, which has the paper's forms.

    Returns
    -------
    The choices, and with the paper's forms the fits over all ranges that they were chosen from.

    Raises
    ------
    RadlepError
        If a pin selects nothing, or leaves too few points.
    """
    if final and settings.pinned:
        present = [curve for point in range(len(curves.points)) for curve in curves.curves(form_factor, leg, point)]
        pins.require_matches(settings.pinned, [pins.address(curve, final) for curve in present])
    sets = data_sets(curves, form_factor, leg, settings, final)
    towers = {
        place: _has_towers(list(group), settings)
        for place, group in groupby(sorted(sets, key=lambda data: data.curve.ordering), lambda data: data.address.fit)
    }
    found = [
        (_longest(data), []) if towers[data.address.fit] else _scan_data_set(data, index, settings)
        for index, data in enumerate(sets)
    ]
    trials = _joined([trials for _, tried in found for trials in tried])
    return Scan(form_factor, leg, tuple(choice for choice, _ in found), trials)
