"""The final fits: data sets with shared parameters over their chosen ranges, the jackknife, and the 27 variations."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from radlep.analysis.fitting import forms, pins
from radlep.analysis.fitting.central import central_fit
from radlep.analysis.fitting.forms import FORMS, DataSet, Integers, Problem
from radlep.analysis.fitting.pins import LEFT_OUT, Choice
from radlep.analysis.fitting.scans import Scan, data_sets
from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import CurveSet, Mask
from radlep.config.fits import FitSettings
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics
from radlep.physics.meson import Measured

STATUSES = ("ok", "pinned", "poor", "unstable", "failed")
"""From best to worst. Only a failed fit has no value."""

VARIATIONS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
"""Steps of T_min where the sum runs toward the meson's field, of T_min where it runs away, and of the distance."""

_IDLE = 0.1
"""A term is dropped if that changes the result and its error by less than this many errors."""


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
        return Bands(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Fits:
    """Of one form factor and leg. The arrays' last axis runs over `fits`, and a failed fit is NaN."""

    form_factor: str
    leg: str
    fits: tuple[Fit, ...]
    samples: Array
    """The constant F. Axes: sample, fit."""
    variations: Array
    """F over the ranges of VARIATIONS; NaN where one is not admissible. Axes: variation, fit."""
    variation_errors: Array
    prior_shifts: dict[str, Array]
    """By state: the shift of F when its energy moves by that part of the prior which the jackknife does not see.
    Under the keys of `meson_shift_key`: its shift with each of `Spectrum.shifts`, which no state's entry repeats."""
    bands: Bands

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
class _Outcome:
    """One point and ordering, before it joins the others in `Fits`."""

    fit: Fit
    samples: Array
    variations: Array
    variation_errors: Array
    prior_shifts: dict[str, float]
    curves: dict[pins.Address, Array]
    """The fitted function on each whole data set. Axes: sample, datum."""


def _ranges(choices: Sequence[Choice]) -> Integers:
    return np.array([(choice.T_min, choice.distance) for choice in choices])


def _without_unstable(choices: Sequence[Choice]) -> list[Choice]:
    """Leave out the data sets that have no stable range, unless no other is left."""
    if not any(choice.used and choice.status != "unstable" for choice in choices):
        return list(choices)
    return [replace(choice, form=LEFT_OUT) if choice.status == "unstable" else choice for choice in choices]


def _simplest(sets: dict[pins.Address, DataSet], choices: list[Choice], settings: FitSettings) -> list[Choice]:
    """Drop B_exc, and then B, if the data are described without, and neither F nor its error depends on them."""

    def judged(trial: list[Choice]) -> tuple[Array, bool]:
        """F, its shift in each jackknife sample and its error from the priors; and whether the fit is good."""
        used = [choice for choice in trial if choice.used]
        problem = forms.problem([sets[choice.data_set] for choice in used], used)
        response = problem.over(_ranges(used)).respond()
        seen, unseen = np.split(response.parameters[:, 0], [len(problem.values) - 1])
        good = response.solution.converged and response.goodness.p_value >= settings.smallest_p_value
        return np.r_[response.solution.coefficients[0], seen, np.linalg.norm(unseen)], bool(good)

    richest = None
    for richer, simpler in itertools.pairwise(FORMS):
        free = [choice.form == richer and "form" not in sets[choice.data_set].pinned for choice in choices]
        if any(free):
            richest = judged(choices)[0] if richest is None else richest
            trial = [replace(c, form=simpler) if drop else c for c, drop in zip(choices, free, strict=True)]
            result, good = judged(trial)
            if not (good and np.linalg.norm(result - richest) < _IDLE * np.linalg.norm(richest[1:])):
                break
            choices = trial
    return choices


def _T_min_steps(data: DataSet, choice: Choice) -> Integers:
    """Down, none and up. The 4d methods have a few T, and drop the smallest if the others fix the form."""
    if data.scans_T:
        return np.array([-1, 0, 1])
    later = [T for T in data.curve.T if choice.T_min <= T][1:2]
    possible = later and data.admits(choice, later[0], choice.distance, spare=0)
    return np.array([0, 0, later[0] - choice.T_min if possible else 0])


def _vary(problem: Problem, choices: Sequence[Choice]) -> tuple[Integers, Mask]:
    """The ranges of VARIATIONS (variation, data set, 2), and where they are admissible; the others stay as chosen."""
    ranges, admissible = [], []
    for data, choice, chosen in zip(problem.sets, choices, _ranges(choices), strict=True):
        in_T = _T_min_steps(data, choice)[1 + VARIATIONS[:, 0 if data.curve.toward_meson else 1]]
        in_distance = VARIATIONS[:, 2] * data.scans_distance
        admissible.append(data.admits(choice, choice.T_min + in_T, choice.distance + in_distance, spare=0))
        ranges.append(chosen + np.transpose([in_T, in_distance]) * admissible[-1][:, None])
    return np.stack(ranges, axis=1), np.stack(admissible, axis=1)


def _judge(fit: Fit, converged: Mask, spread: float, settings: FitSettings) -> Fit:
    used, result = [choice for choice in fit.choices if choice.used], fit.parameters["F"]
    findings = (
        ("unstable", all(choice.status == "unstable" for choice in used), "no data set has a stable range"),
        ("unstable", not converged.all(), "the fit does not converge on every jackknife sample"),
        ("unstable", spread > settings.largest_shift * result.error, "the result depends on the ranges"),
        ("poor", fit.p_value < settings.smallest_p_value / 10, "the fit form does not describe the data"),
    )
    found = [(status, note) for status, applies, note in findings if applies]
    sound = "pinned" if any(choice.status == "pinned" for choice in fit.choices) else "ok"
    return replace(fit, status=found[0][0] if found else sound, notes=tuple(note for _, note in found))


def _failed(choices: Sequence[Choice], samples: int, note: str) -> _Outcome:
    place, missing = choices[0].data_set, np.full(len(VARIATIONS), np.nan)
    fit = Fit(place.point, place.ordering, tuple(choices), "failed", (note,), {"F": Measured(np.nan, np.nan)}, {})
    return _Outcome(fit, np.full(samples, np.nan), missing, missing, {}, {})


def _fit_together(
    sets: dict[pins.Address, DataSet], groups: Sequence[Sequence[Choice]], settings: FitSettings
) -> list[_Outcome]:
    """One fit of several points, each a group of choices, with shared energies."""
    used = [choice for group in groups for choice in group if choice.used]
    problem = forms.problem([sets[choice.data_set] for choice in used], used)
    objective, count = problem.over(_ranges(used)), len(problem.coefficients)
    batched = objective.solve(slice(None), tolerance=1e-10)
    parameters = np.concatenate([batched.coefficients, batched.energies], axis=1)
    if batched.converged[0]:
        parameters[0] = central_fit(objective, parameters[0].copy())
    if not (batched.converged[0] and np.isfinite(parameters).all()):
        return [
            _failed(group, len(parameters), "the fit has no minimum with decaying exponentials") for group in groups
        ]
    errors, fitted = error(parameters), problem.model(parameters[:, :count], parameters[:, count:])
    curves = dict(zip(problem.addresses, np.split(fitted, problem.edges[1:-1], axis=1), strict=True))

    ranges, admissible = _vary(problem, used)
    distinct, position = np.unique(ranges, axis=0, return_inverse=True)
    over_variations = problem.over(distinct)
    varied = over_variations.respond(1e-8, batched.energies[0])
    position = position.ravel()
    chosen = position[len(VARIATIONS) // 2]
    with_meson = over_variations.follow(varied.solution)[chosen]

    outcomes = []
    for group in groups:
        point, ordering = group[0].data_set.point, group[0].data_set.ordering
        constant = problem.coefficients.index((point, "F"))
        own = [choice.data_set.point == point for choice in used]
        valid = np.where(admissible[:, own].all(axis=1) & varied.solution.converged[position], 1, np.nan)
        variations = valid * varied.solution.coefficients[position, constant]
        shifts = {meson_shift_key(i): float(shift) for i, shift in enumerate(with_meson[:, constant])}
        for prior, shift in zip(
            problem.priors, varied.parameters[chosen, len(parameters) - 1 :, constant], strict=True
        ):
            shifts[prior.state] = shifts.get(prior.state, 0.0) + prior.own_share * float(shift)
        spread = float(np.linalg.norm(range_shifts(variations, parameters[0, constant])))
        columns = problem.columns(point)
        fit = Fit(
            point,
            ordering,
            tuple(group),
            status="ok",
            notes=(),
            parameters={name: Measured(float(parameters[0, i]), float(errors[i])) for name, i in columns.items()},
            priors={
                name: Measured(float(problem.centres[0, i - count]), problem.priors[i - count].width)
                for name, i in columns.items()
                if i >= count
            },
            range_error=float(np.linalg.norm([spread, *shifts.values()])),
            points=int(np.count_nonzero(objective.weights)),
            chi2=float(batched.chi2[0]),
            expected_chi2=float(varied.goodness.expected[chosen]),
            p_value=float(varied.goodness.p_value[chosen]),
        )
        variation_errors = valid * np.linalg.norm(varied.parameters[position, :, constant], axis=1)
        fit = _judge(fit, batched.converged, spread, settings)
        outcomes.append(_Outcome(fit, parameters[:, constant], variations, variation_errors, shifts, curves))
    return outcomes


def _bands(sets: dict[pins.Address, DataSet], outcomes: Sequence[_Outcome]) -> Bands:
    rows = []
    for index, outcome in enumerate(outcomes):
        for number, choice in enumerate(outcome.fit.choices):
            data = sets[choice.data_set]
            fitted = outcome.curves.get(choice.data_set, data.values * np.nan)
            used = data.inside(choice.T_min, choice.distance) & choice.used
            labels = np.full_like(data.T, index), np.full_like(data.T, number)
            rows.append((*labels, data.t_H, data.T, data.values[0], data.errors, fitted[0], error(fitted), used))
    return Bands(*map(np.concatenate, zip(*rows, strict=True)))


def fit_choices(
    sets: Sequence[DataSet], choices: Sequence[Choice], settings: FitSettings, held: bool = False, jointly: bool = False
) -> Fits:
    """Fit each point and ordering; `jointly`, all points of an ordering in one global fit with shared energies.

    There is one choice for each data set. If they are `held`, none is left out or simplified here.
    """
    by_address = {data.address: data for data in sets}
    groups: dict[tuple[Kinematics, str], list[Choice]] = {}
    for choice in choices:
        groups.setdefault((choice.data_set.point, choice.data_set.ordering), []).append(choice)

    outcomes: list[_Outcome] = []
    batches: dict[object, list[list[Choice]]] = {}
    for (point, ordering), group in groups.items():
        if any(choice.used for choice in group):
            settled = group if held else _simplest(by_address, _without_unstable(group), settings)
            batches.setdefault(ordering if jointly else (point, ordering), []).append(settled)
        else:
            outcomes.append(_failed(group, len(sets[0].values), "no data set is left to fit"))
    outcomes += [outcome for batch in batches.values() for outcome in _fit_together(by_address, batch, settings)]
    order = list(groups)
    outcomes.sort(key=lambda outcome: order.index((outcome.fit.point, outcome.fit.ordering)))

    states = dict.fromkeys(state for outcome in outcomes for state in outcome.prior_shifts)
    return Fits(
        form_factor=sets[0].address.form_factor,
        leg=sets[0].address.leg,
        fits=tuple(outcome.fit for outcome in outcomes),
        samples=np.transpose([outcome.samples for outcome in outcomes]),
        variations=np.transpose([outcome.variations for outcome in outcomes]),
        variation_errors=np.transpose([outcome.variation_errors for outcome in outcomes]),
        prior_shifts={state: np.array([o.prior_shifts.get(state, 0.0) for o in outcomes]) for state in states},
        bands=_bands(by_address, outcomes),
    )


def fit(curves: CurveSet, scan: Scan, settings: FitSettings) -> Fits:
    """The final fits of a scan's form factor and leg, one for each point and ordering."""
    return fit_choices(data_sets(curves, scan.form_factor, scan.leg, settings, whole=True), scan.choices, settings)


def refit(curves: CurveSet, fits: Fits, settings: FitSettings) -> Fits:
    """Fit other data with the forms and ranges of `fits`."""
    sets = data_sets(curves, fits.form_factor, fits.leg, settings, whole=True)
    held = {replace(choice.data_set, source=curves.source): choice for choice in fits.choices}
    return fit_choices(sets, [replace(held[data.address], data_set=data.address) for data in sets], settings, held=True)
