"""The default fit: the towers of states in terms.py, averaged over ranges and over the widths of their priors.

Fits with fewer states are not among them: noisy data would favour these, and bring the bias back.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radlep.analysis.fitting.data import DataSet
from radlep.analysis.fitting.pins import Address, Choice
from radlep.analysis.fitting.priors import Priors
from radlep.analysis.fitting.records import Fit, Outcome, failed, judged
from radlep.analysis.fitting.residuals import Residuals
from radlep.analysis.fitting.steps import Steps, steps_of
from radlep.analysis.fitting.terms import FREE, LIGHTEST, RATE, SLOWEST, Term, model, uncertain_rate
from radlep.analysis.statistics.covariance import smooth_covariance, with_smooth_errors
from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.statistics.linear_fits import LinearFits, fit_linear, weights_from, whitening
from radlep.config.fits import PAPER_GAP_FACTOR, FitSettings
from radlep.physics.correlators import Array
from radlep.physics.meson import Measured

WIDENINGS = np.array([1.0, 3.0, 9.0])
"""The average runs over these factors on the priors of all excited states."""
_WIDENING_COST = 8 * np.log(WIDENINGS)
"""In χ². Wide priors fit any data, so they get weight only where narrow ones fail."""

_PRECISION = 1e-5
"""No step is weighted as if it were known better than this, relative to the signal."""


@dataclass(frozen=True)
class TowerFits:
    """Fits of one list of terms. The leading axes "..." are the range and the widening."""

    terms: Sequence[Term]
    design: Array
    """Axes: step, term."""
    widths: Array
    """Of the priors. Axes: widening, term."""
    gain: Array
    """The amplitudes' derivatives by the steps. Axes: ..., term, step."""
    quality: LinearFits
    """For χ² and the weights."""

    @cached_property
    def limits(self) -> Array:
        """What a unit amplitude of each term adds to F."""
        return np.array([term.limit for term in self.terms])


def fit_amplitudes(terms: Sequence[Term], steps: Steps, white: Array, widenings: Array = WIDENINGS) -> TowerFits:
    """Fit any list of terms, for each range and widening. `white` is the ranges' `whitening`."""
    design = np.transpose([term.at(steps) for term in terms])
    excited = np.array([term.excited for term in terms])
    widths = np.where(excited, widenings[:, None], 1) * [term.prior_width for term in terms]
    # Hundreds of terms act on the steps as one combination for each step does, and these have priors of 0 ± 1.
    combinations = widths[..., None] * np.linalg.qr(widths[..., None] * design.T).Q
    fits = fit_linear(design @ combinations, np.ones(combinations.shape[-1]), white[:, None], steps.values.value)
    return TowerFits(terms, design, widths, combinations @ fits.gain, fits)


def _own_shifts(fits: TowerFits, weights: Array, steps: Estimate) -> tuple[dict[str, float], Array]:
    """The average's errors beyond its jackknife, as independent shifts by name; and each single fit's error.

    The variance of an average is the mean of its fits' variances, plus their spread.
    """
    limits, excited = fits.limits, np.array([term.excited for term in fits.terms])
    responses, scatter = limits @ fits.gain, steps.scatter
    response = np.tensordot(weights, responses, 2)
    # Of a term that the data hold, a fit misses the term's own part of F less the fit's response to it.
    open_variances = np.sum(((limits - responses @ fits.design) * fits.widths)[..., excited] ** 2, axis=-1)
    missed = (limits - response @ fits.design) * fits.widths[0]
    missed[excited] *= np.sqrt(np.sum(weights * open_variances)) / np.linalg.norm(missed[excited])
    shifts = {term.name: float(each) for term, each in zip(fits.terms, missed, strict=True) if term.name != RATE}

    apart = np.sqrt(weights)[..., None] * (responses - response)
    shifts |= {f"fit {index}": float(each) for index, each in np.ndenumerate(apart @ steps.value)}
    shifts["the fits' own noise"] = float(np.linalg.norm(apart @ scatter.T))
    return shifts, np.sqrt(open_variances + np.sum((responses @ scatter.T) ** 2, axis=-1))


def _gap(priors: Priors) -> Measured:
    """The paper's forms widen its error, since it stands for the higher states too. Towers have their own."""
    gap = priors.gap
    return Measured(float(gap.energy.value), max(gap.width / PAPER_GAP_FACTOR, float(gap.energy.systematic)))


def _fitted(steps: Steps, choices: Sequence[Choice], settings: FitSettings) -> Outcome:
    first, data = steps.sets[0], steps.values
    (prior,), offset, gap = first.priors.intermediate, first.curve.exponents[0].offset, _gap(first.priors)
    rate, rate_width = prior.energy + offset, float((prior.energy + offset.without_shifts()).error)
    # The sum converges only for a positive rate, so one that is compatible with zero is raised, and the fit flagged.
    raised = max(0.0, max(2 * rate_width, SLOWEST) - rate.value)
    signal = float(np.hypot(data.value, data.statistical)[steps.T <= 3].max(initial=first.curve.size))

    scatter = data.scatter
    covariance = smooth_covariance(scatter, steps.series, steps.T, _PRECISION * signal)
    own = [choice for choice in choices if choice.data_set in [each.address for each in steps.sets]]
    ranges = steps.ranges(own, np.arange(settings.margin + 2))
    white = whitening(with_smooth_errors(covariance, steps.series, steps.T), ranges)

    # λ_0 enters through the derivatives of its terms, which a first fit sizes.
    terms = model(steps, rate.value + raised, gap, signal)
    amplitudes = fit_amplitudes(terms, steps, white[:1], WIDENINGS[:1]).gain[0, 0] @ data.value
    fits = fit_amplitudes([*terms, *uncertain_rate(terms, amplitudes, steps, rate_width)], steps, white)
    weights = weights_from(fits.quality.information(scatter) + _WIDENING_COST)
    gain = np.tensordot(weights, fits.gain, 2)
    found, response = data @ gain.T, fits.limits @ gain
    by_rate, _ = uncertain_rate(fits.terms, found.value, steps, rate_width)
    limit = found @ fits.limits + (by_rate.limit - response @ by_rate.values) * (rate - rate.value)
    if not np.isfinite(limit.samples).all():
        return failed(choices, "the data are not finite")

    shifts, errors = _own_shifts(fits, weights, data)
    values, names = fits.limits @ fits.gain @ data.value, [term.name for term in fits.terms]
    best = divmod(int(weights.argmax()), len(WIDENINGS))
    unseen, in_range = (fits.design * fits.widths[best[1]]).T, ranges[best[0]].any(axis=1)
    blocks = data.blocks
    quality = fits.quality.goodness(best, blocks, unseen)
    residuals = Residuals(data.value, blocks, unseen) @ (np.eye(len(steps.T)) - fits.design @ gain).T
    tested = residuals @ steps.summing[in_range].T
    spread = np.sum(weights * (values - limit.value) ** 2) ** 0.5
    error = np.linalg.norm([limit.statistical, *(shifts.get(name, 0) for name in names)])
    parameters = {
        "F": limit,
        "A": found[names.index(LIGHTEST)],
        prior.symbol: prior.energy + raised + found[names.index(RATE)],
    }
    if len(np.unique(steps.t_H)) > 1:
        parameters["ΔE"] = first.priors.gap.energy
    fit = Fit(
        *first.address.fit,
        choices=tuple(choices),
        parameters={name: each.without_shifts().measured for name, each in parameters.items()},
        priors={
            prior.symbol: Measured(float(prior.energy.value + raised), rate_width),
            "ΔE": gap,
            "A": Measured(0.0, FREE * signal),
        },
        points=int(in_range.sum()),
        chi2=float(quality.chi2),
        expected_chi2=float(quality.expected),
        p_value=float(quality.p_value),
        largest_residual=float(np.abs(tested.pulls).max()),
        largest_residual_p_value=tested.p_value(),
    )
    troubles = {
        "the slowest exponential may not decay at all": raised > 0,
        "the result depends on the ranges": spread > settings.largest_shift * error,
    }
    curves = steps.by_data_set(found.samples @ fits.design.T @ steps.summing.T)
    pulls = steps.by_data_set(np.array([(residuals @ steps.summing.T).pulls, residuals.pulls]))
    averaged = values.ravel(), errors.ravel(), weights.ravel()
    return Outcome(judged(fit, troubles, settings), limit, shifts, curves, pulls, *averaged)


def fit_towers(sets: Mapping[Address, DataSet], choices: Sequence[Choice], settings: FitSettings) -> Outcome:
    """Fit the data sets of one point and ordering together, and average over ranges and widths of the priors."""
    used = [choice for choice in choices if choice.used]
    if (steps := steps_of([sets[choice.data_set] for choice in used], used)) is None:
        return failed(choices, "no data set is left to fit")
    try:
        return _fitted(steps, choices, settings)
    except np.linalg.LinAlgError:
        return failed(choices, "the data's errors give no weights")
