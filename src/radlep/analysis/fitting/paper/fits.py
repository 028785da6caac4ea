"""The paper's final fits: data sets with shared parameters over their chosen ranges, and the 27 variations.

The two three-point functions share F, B and the energies, and each has its own C. The statistical error is from a
refit of every jackknife sample, and the range error is the root mean square shift over the variations.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radlep.analysis.fitting import pins
from radlep.analysis.fitting.data import DataSet
from radlep.analysis.fitting.paper import forms
from radlep.analysis.fitting.paper.central import central_fit
from radlep.analysis.fitting.paper.forms import FORMS, Problem, admits, scans_distance, scans_T
from radlep.analysis.fitting.pins import LEFT_OUT, Choice
from radlep.analysis.fitting.records import Fit, Outcome, failed, judged
from radlep.analysis.statistics.estimate import Estimate
from radlep.config.fits import FitSettings
from radlep.physics.correlators import Array, Integers, Mask
from radlep.physics.meson import Measured

VARIATIONS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
"""Steps of T_min where the sum runs toward the meson's source, of T_min where it runs away, and of the distance."""

_IDLE = 0.1
"""A term is dropped if that changes the result and its error by less than this many errors."""


def _ranges(choices: Sequence[Choice]) -> Integers:
    return np.array([(choice.T_min, choice.distance) for choice in choices])


def _without_unstable(choices: Sequence[Choice]) -> list[Choice]:
    """Leave out the data sets that have no stable range, unless no other is left."""
    if not any(choice.used and choice.status != "unstable" for choice in choices):
        return list(choices)
    return [replace(choice, form=LEFT_OUT) if choice.status == "unstable" else choice for choice in choices]


def simplest(sets: dict[pins.Address, DataSet], scanned: Sequence[Choice], settings: FitSettings) -> list[Choice]:
    """Drop B_exc, and then B, if the data are described without, and neither F nor its error depends on them."""
    choices = _without_unstable(scanned)

    def outcome_of(trial: list[Choice]) -> tuple[Array, bool]:
        """F, its shift in each jackknife sample and its error from the priors; and whether the fit is good."""
        used = [choice for choice in trial if choice.used]
        problem = forms.problem([sets[choice.data_set] for choice in used], used)
        response = problem.over(_ranges(used)).respond()
        seen, unseen = np.split(response.parameters[:, 0], [len(problem.scatter[0])])
        good = response.solution.converged and response.goodness.p_value >= settings.smallest_p_value
        return np.r_[response.solution.coefficients[0], seen, np.linalg.norm(unseen)], bool(good)

    richest = None
    for richer, simpler in itertools.pairwise(FORMS):
        free = [choice.form == richer and "form" not in sets[choice.data_set].pinned for choice in choices]
        if any(free):
            richest = outcome_of(choices)[0] if richest is None else richest
            trial = [replace(c, form=simpler) if drop else c for c, drop in zip(choices, free, strict=True)]
            result, good = outcome_of(trial)
            if not (good and np.linalg.norm(result - richest) < _IDLE * np.linalg.norm(richest[1:])):
                break
            choices = trial
    return choices


def _T_min_steps(data: DataSet, choice: Choice) -> Integers:
    """Down, none and up. The 4d methods have a few T, and drop the smallest if the others fix the form."""
    if scans_T(data):
        return np.array([-1, 0, 1])
    later = [T for T in data.curve.T if choice.T_min <= T][1:2]
    possible = later and admits(data, choice, later[0], choice.distance, spare=0)
    return np.array([0, 0, later[0] - choice.T_min if possible else 0])


def _vary(problem: Problem, choices: Sequence[Choice]) -> tuple[Integers, Mask]:
    """The ranges of VARIATIONS (variation, data set, 2), and where they are admissible; the others stay as chosen."""
    ranges, admissible = [], []
    for data, choice, chosen in zip(problem.sets, choices, _ranges(choices), strict=True):
        in_T = _T_min_steps(data, choice)[1 + VARIATIONS[:, 0 if data.curve.toward_meson else 1]]
        in_distance = VARIATIONS[:, 2] if scans_distance(data) else np.zeros(len(VARIATIONS), int)
        admissible.append(admits(data, choice, choice.T_min + in_T, choice.distance + in_distance, spare=0))
        ranges.append(chosen + np.where(admissible[-1], [in_T, in_distance], 0).T)
    return np.stack(ranges, axis=1), np.stack(admissible, axis=1)


def _range_shifts(variations: Array, chosen: float) -> dict[str, float]:
    """Their squares sum to the mean square over the admissible variations."""
    made = np.flatnonzero(np.isfinite(variations))
    return {f"variation {index}": float(variations[index] - chosen) / len(made) ** 0.5 for index in made}


def fit_together(
    sets: dict[pins.Address, DataSet], groups: Sequence[Sequence[Choice]], settings: FitSettings
) -> list[Outcome]:
    """One fit of several points, each a group of choices, with shared energies."""
    used = [choice for group in groups for choice in group if choice.used]
    problem = forms.problem([sets[choice.data_set] for choice in used], used)
    objective, count = problem.over(_ranges(used)), len(problem.coefficients)
    batched = objective.solve(slice(None), tolerance=1e-10)
    parameters = np.concatenate([batched.coefficients, batched.energies], axis=1)
    if batched.converged[0]:
        parameters[0] = central_fit(objective, parameters[0].copy())
    if not (batched.converged[0] and np.isfinite(parameters).all()):
        return [failed(group, "the fit has no minimum with decaying exponentials") for group in groups]
    errors = Estimate(parameters, chain=problem.data.chain).statistical
    fitted = problem.model(parameters[:, :count], parameters[:, count:])
    curves = dict(zip(problem.addresses, np.split(fitted, problem.edges[1:-1], axis=1), strict=True))

    ranges, admissible = _vary(problem, used)
    distinct, position = np.unique(ranges, axis=0, return_inverse=True)
    over_variations = problem.over(distinct)
    varied = over_variations.respond(1e-8, batched.energies[0])
    position = position.ravel()
    chosen = position[len(VARIATIONS) // 2]
    systematic = objective.follow(objective.solve(0, 1e-8, batched.energies[0]))

    outcomes = []
    for group in groups:
        point, ordering = group[0].data_set.point, group[0].data_set.ordering
        constant = problem.coefficients.index((point, "F"))
        own = [choice.data_set.point == point for choice in used]
        valid = np.where(admissible[:, own].all(axis=1) & varied.solution.converged[position], 1, np.nan)
        variations = valid * varied.solution.coefficients[position, constant]
        limit = Estimate(parameters[:, constant], {source: each[:, constant] for source, each in systematic.items()})
        limit = limit.along(problem.data.chain)
        shifts = _range_shifts(variations, limit.value)
        columns = problem.columns(point)
        fit = Fit(
            point,
            ordering,
            tuple(group),
            parameters={name: Measured(float(parameters[0, i]), float(errors[i])) for name, i in columns.items()},
            priors={
                name: Measured(float(problem.centres.value[i - count]), problem.priors[i - count].width)
                for name, i in columns.items()
                if i >= count
            },
            points=int(np.count_nonzero(objective.weights)),
            chi2=float(batched.chi2[0]),
            expected_chi2=float(varied.goodness.expected[chosen]),
            p_value=float(varied.goodness.p_value[chosen]),
        )
        variation_errors = valid * np.linalg.norm(varied.parameters[position, :, constant], axis=1)
        spread = math.hypot(*shifts.values())
        troubles = {
            "no data set has a stable range": all(choice.status == "unstable" for choice in group if choice.used),
            "the fit does not converge on every jackknife sample": not batched.converged.all(),
            "the result depends on the ranges": spread > settings.largest_shift * limit.statistical,
        }
        fit = judged(fit, troubles, settings)
        outcomes.append(Outcome(fit, limit, shifts, curves, variations=variations, variation_errors=variation_errors))
    return outcomes
