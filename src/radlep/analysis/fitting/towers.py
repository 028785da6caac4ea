"""The default fit: whole towers of intermediate and of excited meson states, averaged over ranges and priors.

What the time slice T adds to F(t_H, T) is a sum over intermediate states n and meson states m,

    Σ_n Σ_m A_nm e^{-λ_n T} e^{-ΔE_m d},

where d is the distance from the meson's source to the nearer current, and ΔE_0 = 0. The form factor is the sum of the
terms with m = 0 over all T. The two-point functions give λ_0 and ΔE_1. All other states lie on a grid, and their
amplitudes have priors of the size of the data. docs/fits.md explains the method.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from radlep.analysis.fitting.forms import DataSet
from radlep.analysis.fitting.pins import Address, Choice
from radlep.analysis.fitting.records import Fit, Outcome, failed, meson_shift_key
from radlep.analysis.statistics.averaging import (
    Integers,
    compressed,
    fit_linear,
    smooth_covariance,
    weights_from,
    whitening,
    with_smooth_errors,
)
from radlep.analysis.statistics.goodness import Goodness, deviations
from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import Mask
from radlep.config.fits import FitSettings
from radlep.physics.correlators import Array
from radlep.physics.meson import Measured

INTERMEDIATE_GAPS = np.array([0.3, 0.5, 0.8, 1.2, 1.8, 2.7, 4.0, 6.0])
"""Above the lightest intermediate state, in units of the meson's first gap."""
INTERMEDIATE_SIZES = np.array([0.2, 0.3, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5])
"""The priors on their terms at T = 1, in units of the signal there. Few states lie far below the first radial one."""

MESON_GAPS = np.array([1.5, 2.2, 3.3, 5.0])
"""Of the meson's second and higher excited states, in units of its first gap."""
MESON_SIZE = 0.3
"""The prior on each excited meson's term at d = 1, over the ground state's."""

WIDENINGS = np.array([1.0, 3.0, 9.0])
"""The average runs over these factors on the priors of all excited states."""
_WIDENING_COST = 8 * np.log(WIDENINGS)
"""In χ². Wide priors fit any data, so they get weight only where narrow ones fail."""

_FREE = 10.0
"""The prior on the lightest state and on the slice t = 0, in units of the signal: wide enough to decide nothing."""
_SLOWEST = 0.01
"""No rate counts as smaller."""
_PRECISION = 1e-5
"""No datum is weighted as if it were known better than this, relative to the signal."""


@dataclass(frozen=True)
class Steps:
    """The differences F(t_H, T) - F(t_H, T - 1) of one point and ordering, with F = 0 at T = 0. Last axis: datum."""

    data_set: Integers
    position: Integers
    """In that data set."""
    series: Integers
    """Counts the pairs of data set and t_H."""
    t_H: Integers
    T: Integers
    separation: Integers
    """d, from the meson's source to the nearer current."""
    backward: Array
    """`Curve.backward`. Axes: term, datum."""
    values: Array
    """Axes: sample, datum."""
    mass_slope: Array
    box_shift: Array

    @property
    def summing(self) -> Array:
        """The matrix that gives back F(t_H, T)."""
        return 1.0 * ((self.series[:, None] == self.series) & (self.T[:, None] >= self.T))


def _steps(sets: Sequence[DataSet], choices: Sequence[Choice]) -> Steps | None:
    parts: list[tuple[np.ndarray, ...]] = []
    for number, (data, choice) in enumerate(zip(sets, choices, strict=True)):
        inside = data.inside(1, choice.distance)
        for t_H in data.curve.t_H:
            own = np.flatnonzero(inside & (data.t_H == t_H))
            own = own[data.T[own] == np.arange(1, len(own) + 1)]
            if len(own) >= choice.T_min:
                place = np.full(len(own), number), own, np.full(len(own), len(parts))
                sums = data.values[:, own], data.mass_slope[own], data.box_shift[own]
                times = data.t_H[own], data.T[own], data.separation[own], data.backward[:, own]
                parts.append((*place, *times, *(np.diff(each, prepend=0) for each in sums)))
    return Steps(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))) if parts else None


def _ranges(steps: Steps, sets: Sequence[DataSet], choices: Sequence[Choice], cuts: Integers) -> Array:
    """Each cut takes as many slices off each end. A row is a step, or the sum up to T_min. Axes: cut, row, datum."""
    T_min, distance = np.array([(choice.T_min, choice.distance) for choice in choices])[steps.data_set].T
    toward = np.array([data.curve.toward_meson for data in sets])[steps.data_set]
    T_min, distance = T_min + cuts[:, None], distance + cuts[:, None] * toward
    inside = (T_min <= steps.T) & (steps.separation >= distance)
    rows = np.where((T_min == steps.T)[..., None], steps.summing, np.eye(len(steps.T))) * inside[..., None]
    return rows[inside.any(axis=1)]


def _decays(rates: Array, T: Integers) -> Array:
    """Terms that are 1 at T = 1, and in a last row their sums over all T. Axes: datum + 1, rate."""
    return np.vstack([np.exp(-np.outer(T - 1, rates)), -1 / np.expm1(-rates)])


def _states(rates: Array, splitting: float, T: Integers) -> Array:
    """After a subtraction each state comes with two rates, in terms that nearly cancel. Axes: datum + 1, kind, rate."""
    plain = _decays(rates, T)
    if splitting < 1e-6:
        return plain[:, None]
    difference = plain - _decays(rates + splitting, T)
    peak = np.log1p(splitting / rates) / splitting
    return np.stack([plain, difference / (np.exp(-rates * peak) * -np.expm1(-splitting * peak))], axis=1)


def _excited_mesons(steps: Steps, gap: Measured, tower: Array) -> Array:
    """The terms with m > 0 of each intermediate state in `tower`, times their priors. Axes: datum + 1, term."""
    # Three points of Gauss and Hermite spread the first excited state over its gap's uncertainty.
    gaps = gap.value * np.r_[np.exp(min(gap.error / gap.value, 0.5) * np.sqrt(3) * np.array([-1, 0, 1])), MESON_GAPS]
    sizes = MESON_SIZE * np.r_[np.sqrt([1 / 6, 2 / 3, 1 / 6]), np.ones(len(MESON_GAPS))]

    def terms(distance: Integers, among: Mask) -> Array:
        mesons = np.vstack([sizes * np.exp(-np.outer(distance - 1, gaps)) * among[:, None], 0 * sizes])
        return (mesons[:, :, None] * tower[:, None, :]).reshape(len(tower), -1)

    # Each three-point function has its own amplitudes. The excited states of the two-point function that it is divided
    # by fall with |t_H|, also where the sum runs toward the meson's source.
    own = [terms(-steps.t_H, steps.data_set == number) for number in np.unique(steps.data_set)]
    return np.hstack([*own, terms(steps.separation, steps.separation < -steps.t_H)])


@dataclass(frozen=True)
class _Model:
    """Terms that are as large as their priors. A last row has what each adds to F. Axes: datum + 1, term."""

    free: Array
    """The slice t = 0, and then the lightest state."""
    slope: Array
    bend: Array
    """The first and second derivative of `free` by the lightest state's rate."""
    excited: Array
    artefacts: Array
    """Of the box, of its extent in time and of the lattice spacing. Their priors are not widened."""
    signal: float
    """The size of the first steps, and the unit of all priors."""


def _model(steps: Steps, data: DataSet, rate: float, gap: Measured) -> _Model:
    T, h, priors, splitting = steps.T, 1e-3 * rate, data.priors, data.curve.exponents[0].splitting
    signal = float(np.hypot(steps.values[0], error(steps.values))[T <= 3].max(initial=data.curve.size))
    contact = np.r_[T == 1, 1.0][:, None]
    states = _states(rate + np.r_[-h, 0, h, gap.value * INTERMEDIATE_GAPS], splitting, T)
    lower, lightest, upper = (np.hstack([contact, states[..., i]]) for i in range(3))
    higher = (states[..., 3:] * INTERMEDIATE_SIZES).reshape(len(states), -1)
    # Method II removes the meson's own exponential from the ground state only.
    pole = _decays(np.zeros(0) if priors.pole is None else priors.pole.centre[:1], T)
    excited = signal * np.hstack([higher, _excited_mesons(steps, gap, np.hstack([lightest, higher, pole]))])
    # The correction for the box is uncertain in its size, and in how it grows with T.
    box = np.vstack([np.transpose(steps.box_shift * [np.ones(len(T)), 2 * (1 - T / T.max())]), [0, 0]])
    artefacts = [box, _FREE * signal * np.vstack([steps.backward.T, np.zeros(len(steps.backward))])]
    if data.curve.pole_cancels:
        # Lattice artefacts leave a rest of the meson's exponential. Summed to infinity it would grow as 1/k⁰, so it
        # counts as if it fell with the lightest state's rate.
        artefacts.append(_FREE * signal * np.vstack([pole[:-1], states[-1:, :1, 1]]))
    free, slope, bend = _FREE * signal * np.array([lightest, (upper - lower) / 2, upper - 2 * lightest + lower])
    return _Model(free, slope / h, bend / h**2, excited, np.hstack(artefacts), signal)


@dataclass(frozen=True)
class _Average:
    values: Array
    """F in each fit. Axes: range, widening."""
    errors: Array
    weights: Array
    response: Array
    """The derivative of the average by each datum."""
    by_rate: float
    """Its derivative by the centre of the prior on the lightest state's rate."""
    unresolved: Array
    """Its independent shifts by each term that the data do not fix."""
    spread: Array
    """Its independent shifts by each fit's distance from it."""
    excess: float
    """What the mean of the fits' statistical variances has beyond the average's own, as an error."""
    fitted: Array
    """Axes: sample, datum."""
    lightest: Array
    """The lightest state's part of the step at T = 1, and the shift of its rate. Axes: sample, the two."""
    goodness: Goodness
    points: int


def _average(steps: Steps, model: _Model, ranges: Array, rate_width: float) -> _Average:
    data, scatter, free = steps.values[0], deviations(steps.values[1:]), model.free.shape[1]
    covariance = smooth_covariance(scatter, steps.series, steps.T, _PRECISION * model.signal)
    white = whitening(with_smooth_errors(covariance, steps.series, steps.T), ranges)
    few = compressed(model.excited.T).T  # hundreds of terms act on the data as one for each datum does

    # The lightest state's rate enters through the derivatives of its term, which a first fit sizes.
    design = np.hstack([model.free, model.artefacts, few])
    amplitudes = fit_linear(design[:-1], np.ones(design.shape[1]), white[0], data).parameters[:free]
    slope, bend = model.slope @ amplitudes * rate_width, model.bend @ amplitudes * rate_width**2 * np.sqrt(3) / 2
    design = np.column_stack([model.free, slope, bend, model.artefacts, few])
    widths = np.where(np.arange(design.shape[1]) < design.shape[1] - few.shape[1], 1, WIDENINGS[:, None])
    fits = fit_linear(design[:-1], widths, white[:, None], data)
    weights = weights_from(fits.information(scatter) + _WIDENING_COST)

    estimators = fits.solver @ white[:, None]
    responses, estimator = design[-1] @ estimators, np.tensordot(weights, estimators, 2)
    values, response, parameters = responses @ data, design[-1] @ estimator, steps.values @ estimator.T
    # Of a term that the data hold, a fit's F misses the term's own part of F less the fit's response to it.
    missed, on_average = np.insert(-responses, len(data), 1, axis=-1), np.r_[-response, 1]
    variances = np.sum((missed @ few) ** 2, axis=-1) * WIDENINGS**2
    # The terms that the average misses tie the errors of different momenta together.
    direction = on_average @ model.excited
    by_excited = direction * np.sqrt(np.sum(weights * variances) / np.sum(direction**2))
    best = divmod(int(weights.argmax()), len(WIDENINGS))
    return _Average(
        values=values,
        errors=np.sqrt(variances + np.sum((responses @ scatter.T) ** 2, axis=-1)),
        weights=weights,
        response=response,
        by_rate=float(on_average @ model.slope @ parameters[0, :free]),
        unresolved=np.r_[on_average @ np.column_stack([model.free, bend, model.artefacts]), by_excited],
        spread=(np.sqrt(weights) * (values - response @ data)).ravel(),
        excess=float(np.sqrt(np.sum(weights[..., None] * ((responses - response) @ scatter.T) ** 2))),
        fitted=parameters @ design[:-1].T,
        lightest=parameters[:, [1, free]] * [_FREE * model.signal, rate_width],
        goodness=fits.goodness(best, scatter, (design[:-1] * widths[best[1]]).T),
        points=int(ranges[best[0]].any(axis=1).sum()),
    )


def _measured(samples: Array) -> Measured:
    return Measured(float(samples[0]), float(error(samples)))


def fit_towers(sets: Mapping[Address, DataSet], choices: Sequence[Choice], settings: FitSettings) -> Outcome:
    """Fit the data sets of one point and ordering together, and average over ranges and widths of the priors."""
    used = [choice for choice in choices if choice.used]
    own = [sets[choice.data_set] for choice in used]
    if (steps := _steps(own, used)) is None:
        return failed(choices, len(own[0].values), "no data set is left to fit")
    priors, (exponent,), (energy,) = own[0].priors, own[0].curve.exponents, own[0].priors.intermediate
    # The paper's forms widen the gap's error by half, since it also stands for the higher states.
    gap = Measured(float(priors.gap.centre[0]), max(priors.gap.width / 1.5, priors.gap.unseen))
    rates = energy.centre + exponent.offset
    rate_width = float(np.hypot(error(rates), energy.unseen))
    # The sum converges only for a positive rate, so one that is compatible with zero is raised, and the fit flagged.
    rate = max(float(rates[0]), 2 * rate_width, _SLOWEST)
    model = _model(steps, own[0], rate, gap)
    try:
        found = _average(steps, model, _ranges(steps, own, used, np.arange(settings.margin + 2)), rate_width)
    except np.linalg.LinAlgError:
        return failed(choices, len(rates), "the data's errors give no weights")
    samples = steps.values @ found.response + found.by_rate * (rates - rates[0])
    if not np.isfinite(samples).all():
        return failed(choices, len(rates), "the data are not finite")

    mass, log_f = own[0].meson_shifts
    rate_shifts = np.array(energy.meson_shifts or 0) - mass * ((exponent.ordering == "<") - exponent.energy_slope)
    with_meson = mass * (steps.mass_slope @ found.response) + found.by_rate * rate_shifts + log_f * samples[0]
    shifts = {meson_shift_key(i): float(shift) for i, shift in enumerate(with_meson)}
    shifts[energy.state] = found.by_rate * energy.unseen * energy.own_share

    result = _measured(samples)
    spread = np.linalg.norm(found.spread) / np.hypot(result.error, np.linalg.norm(found.unresolved))
    findings = (
        ("unstable", rate > rates[0], "the slowest exponential may not decay at all"),
        ("unstable", spread > settings.largest_shift, "the result depends on the ranges"),
        ("poor", found.goodness.p_value < settings.smallest_p_value / 10, "the fit form does not describe the data"),
    )
    troubles = [(status, note) for status, applies, note in findings if applies]
    good = "pinned" if any(choice.status == "pinned" for choice in choices) else "ok"
    (amplitude, rate_shift), raised = found.lightest.T, rate - rates[0]
    parameters = {"F": result, "A": _measured(amplitude), energy.symbol: _measured(energy.centre + raised + rate_shift)}
    if len(np.unique(steps.t_H)) > 1:
        parameters["ΔE"] = _measured(priors.gap.centre)
    unresolved = np.r_[found.excess, found.unresolved, found.spread]
    fit = Fit(
        *used[0].data_set.fit,
        choices=tuple(choices),
        status=troubles[0][0] if troubles else good,
        notes=tuple(note for _, note in troubles),
        parameters=parameters,
        priors={
            energy.symbol: Measured(float(energy.centre[0] + raised), rate_width),
            "ΔE": gap,
            "A": Measured(0.0, _FREE * model.signal),
        },
        range_error=float(np.linalg.norm([*unresolved, *shifts.values()])),
        points=found.points,
        chi2=float(found.goodness.chi2),
        expected_chi2=float(found.goodness.expected),
        p_value=float(found.goodness.p_value),
    )
    curves, sums = {data.address: data.values * np.nan for data in own}, found.fitted @ steps.summing.T
    for number, curve in enumerate(curves.values()):
        curve[:, steps.position[steps.data_set == number]] = sums[:, steps.data_set == number]
    return Outcome(
        fit, samples, found.values.ravel(), found.errors.ravel(), shifts, curves, found.weights.ravel(), unresolved
    )
