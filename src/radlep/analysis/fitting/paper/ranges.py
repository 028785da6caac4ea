"""The paper's forms are fitted over every admissible range, and a rule chooses one.

A range is stable if its p-value is good, and if shortening it hardly moves F. The choice is the longest stable range
that stays stable when it is lengthened by `margin` slices at each scanned end, or failing that by fewer.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from radlep.analysis.fitting.data import DataSet
from radlep.analysis.fitting.paper import forms
from radlep.analysis.fitting.paper.forms import FORMS, admits, forms_of, scans_distance, scans_T
from radlep.analysis.fitting.pins import LEFT_OUT, Choice
from radlep.config.fits import FitSettings
from radlep.physics.correlators import Array, Integers, Mask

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


def joined(parts: list[Trials]) -> Trials:
    empty = Trials(*[np.zeros(0, int)] * 4, *[np.zeros(0)] * 3, np.zeros(0, bool))  # type: ignore[call-arg]
    return Trials(*(np.concatenate([getattr(part, f.name) for part in (empty, *parts)]) for f in fields(Trials)))


def _admissible(data: DataSet, widest: Choice) -> Integers:
    """Axes: range, (T_min, distance)."""
    T_min = np.unique(data.T) if scans_T(data) else [data.pinned.get("T_min", 1)]
    distance = np.unique(data.separation) if scans_distance(data) else [data.pinned.get("distance", 1)]
    ranges = np.stack(np.meshgrid(T_min, distance, indexing="ij"), axis=-1).reshape(-1, 2)
    return ranges[admits(data, widest, *ranges.T)]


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
    if not scans_T(data):
        allowed &= ~(trials.error > NOISIEST * np.nanmin(trials.error[allowed]))
    points = data.inside(trials.T_min, trials.distance).sum(axis=-1)
    stable = set(zip(trials.T_min[trials.stable].tolist(), trials.distance[trials.stable].tolist(), strict=True))
    for margin in range(settings.margin, -1, -1):
        in_T, in_distance = (margin if scanned(data) else 0 for scanned in (scans_T, scans_distance))
        longer = zip(trials.T_min - in_T, trials.distance - in_distance, strict=True)
        rows = np.flatnonzero(allowed & trials.stable & [edge in stable for edge in longer])
        if rows.size:
            return int(rows[np.lexsort((trials.error[rows], -points[rows]))[0]]), True
    rows = np.flatnonzero(allowed)
    return int(rows[np.argmax(np.nan_to_num(trials.p_value[rows]))]), False


def _fully_pinned(data: DataSet, candidates: tuple[str, ...]) -> Choice | None:
    """The user's own range, with the richest form that it fixes. None unless the range is pinned."""
    if (scans_T(data) and "T_min" not in data.pinned) or (scans_distance(data) and "distance" not in data.pinned):
        return None
    T_min, distance = data.pinned.get("T_min", 1), data.pinned.get("distance", 1)
    for form in candidates:
        choice = Choice(data.address, form, T_min, distance, "pinned")
        if admits(data, choice, T_min, distance, spare=int("form" not in data.pinned and form != "no_B")):
            return choice
    raise data.too_short


def scan_data_set(data: DataSet, index: int, settings: FitSettings) -> tuple[Choice, list[Trials]]:
    """Its form and range, and all fits that were tried. `index` labels those."""
    form = data.pinned.get("form")
    left_out = form == LEFT_OUT
    candidates = (
        forms_of(data) if form is None or left_out else (form if form in forms_of(data) else forms_of(data)[0],)
    )
    chosen = Choice(data.address, LEFT_OUT, 1, 1, "pinned") if left_out else _fully_pinned(data, candidates)
    fallback, tried = None, []
    for form in (chosen.form,) if chosen and chosen.used else candidates:
        if form == "no_B" and fallback and any(len(trials.value) > 1 for trials in tried):
            break  # B = 0 cures no instability: over few T it merely has nothing left to fail on
        widest = Choice(data.address, form, 1, 1 if scans_distance(data) else data.pinned.get("distance", 1), "")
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
        raise data.too_short
    return chosen or fallback or Choice(data.address, LEFT_OUT, 1, 1, "unstable" if tried else "too short"), tried
