"""Many uncorrelated fits at once, of models that are linear in their coefficients once the energies are given.

The coefficients are solved for exactly, and Gauss-Newton steps move the energies alone (variable projection). The
leading axes of all arguments broadcast, so fit ranges and jackknife samples are simply further axes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radlep.physics.correlators import Array

SMALLEST_ENERGY = 1e-3
"""Energies are positive. A fit that drives one below this has no minimum, and counts as not converged."""

_RIDGE = 1e-13
_MOST_STEPS = 80


@dataclass(frozen=True)
class Model:
    """y[datum] = Σ_term coefficient[term] factors[term, datum] exp(-Σ_e energy[e] times[e, term, datum])."""

    factors: Array
    """Axes: term, datum."""
    times: Array
    """Axes: energy, term, datum."""
    sharing: Array | None = None
    """1 where a coefficient multiplies a term, as one amplitude does both halves of a cosh. Axes: coefficient, term.
    By default each term has its own."""

    def terms(self, energies: Array) -> Array:
        """Axes: ..., term, datum."""
        exponents = energies @ self.times.reshape(len(self.times), self.factors.size)
        return self.factors * np.exp(-exponents).reshape(*energies.shape[:-1], *self.factors.shape)

    def per_term(self, coefficients: Array) -> Array:
        return coefficients if self.sharing is None else coefficients @ self.sharing

    def __call__(self, coefficients: Array, energies: Array) -> Array:
        """Axes: ..., datum."""
        return (self.per_term(coefficients)[..., None, :] @ self.terms(energies))[..., 0, :]


@dataclass(frozen=True)
class Solution:
    """The minima of a batch of fits."""

    coefficients: Array
    """Axes: ..., coefficient. Zero for one that touches no datum in the range."""
    energies: Array
    """Axes: ..., energy."""
    chi2: Array
    """Of the data alone, without the priors."""
    converged: NDArray[np.bool_]


def _inverse(normal: Array) -> Array:
    """Of positive semidefinite matrices, whose rows may differ in scale by many orders or vanish."""
    diagonal = np.diagonal(normal, axis1=-2, axis2=-1)
    scale = np.where(diagonal > 1e-280, diagonal, np.inf) ** -0.5
    outer = scale[..., :, None] * scale[..., None, :]
    return np.linalg.inv(normal * outer + _RIDGE * np.eye(normal.shape[-1])) * outer


def _slopes(model: Model, terms: Array, coefficients: Array) -> Array:
    """The derivatives by the energies. Axes: ..., energy, datum."""
    return -np.einsum("...qn,eqn->...en", terms * model.per_term(coefficients)[..., None], model.times)


def jacobian(model: Model, terms: Array, coefficients: Array) -> Array:
    """The derivatives by the coefficients and then the energies, from `model.terms`. Axes: ..., parameter, datum."""
    design = terms if model.sharing is None else model.sharing @ terms
    return np.concatenate([design, _slopes(model, terms, coefficients)], axis=-2)


def _project(
    model: Model, energies: Array, target: Array, weights: Array, centres: Array, stiffness: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """At given energies: the best coefficients, χ² without and with priors, the next step, and what it should gain."""
    terms = model.terms(energies) * weights[:, None]
    design = terms if model.sharing is None else model.sharing @ terms
    inverse = _inverse(design @ design.mT)
    coefficients = (inverse @ (design @ target[..., None]))[..., 0]
    residual = target - (coefficients[:, None] @ design)[:, 0]
    # One refinement regains the digits that the normal equations lose.
    correction = (inverse @ (design @ residual[..., None])).mT
    coefficients, residual = coefficients + correction[:, 0], residual - (correction @ design)[:, 0]
    chi2 = np.vecdot(residual, residual)

    slopes = _slopes(model, terms, coefficients)
    slopes -= slopes @ design.mT @ inverse @ design
    pull = stiffness * (centres - energies)
    gradient = (slopes @ residual[..., None])[..., 0] + pull
    curvature = slopes @ slopes.mT + stiffness[..., None] * np.eye(energies.shape[-1])
    step = (_inverse(curvature) @ gradient[..., None])[..., 0]
    return coefficients, chi2, chi2 + np.vecdot(pull, centres - energies), step, np.vecdot(step, gradient)


def solve(
    model: Model,
    data: ArrayLike,
    weights: ArrayLike,
    centres: ArrayLike,
    widths: ArrayLike,
    start: ArrayLike | None = None,
    tolerance: float = 1e-10,
) -> Solution:
    """Minimise Σ (weights (data - model))² + Σ ((energies - centres) / widths)².

    Parameters
    ----------
    model
        The sum of exponentials.
    data, weights
        The weights are 1/σ, and 0 outside the range. Axes: ..., datum.
    centres, widths
        Of the energies' priors; an infinite width is no prior. Axes: ..., energy.
    start
        The first energies, by default the centres.
    tolerance
        A fit has converged when the next step would lower χ² by less than this times 1 + χ².

    Returns
    -------
    A fit with NaN in its range gives NaN, and does not converge.
    """
    arrays = [np.asarray(a, dtype=float) for a in (data, weights, centres, widths, centres if start is None else start)]
    batch = np.broadcast_shapes(*(a.shape[:-1] for a in arrays))
    size = int(np.prod(batch))
    y, w, centre, width, energies = (
        np.broadcast_to(a, (*batch, a.shape[-1])).reshape(size, a.shape[-1]) for a in arrays
    )
    with np.errstate(all="ignore"):
        fixed = np.where(w == 0, 0.0, w * y), w, centre, width**-2.0
        energies = energies.copy()
        state = coefficients, chi2, objective, step, gain = _project(model, energies, *fixed)
        trust = np.ones(size)
        for _ in range(_MOST_STEPS):
            alive = (trust > 1e-6) & np.all(energies > SMALLEST_ENERGY, axis=-1)
            busy = np.flatnonzero(alive & (gain > tolerance * (1 + objective)))
            if not busy.size:
                break
            # No step changes an energy by more than 70%, which keeps it positive and the exponentials finite.
            length = np.minimum(trust[busy], np.min(0.7 * energies[busy] / np.abs(step[busy]), axis=-1))
            trial = energies[busy] + length[:, None] * step[busy]
            new = _project(model, trial, *(a[busy] for a in fixed))
            # The parabola through the old χ², its slope and the new χ² tells how far the next step should reach.
            bend = (new[2] - objective[busy]) / (gain[busy] * length) + 2
            better = new[2] <= objective[busy]
            trust[busy] = np.where(better, np.clip(length / np.maximum(bend, 1e-9), 0.1, 4), length / 4)
            energies[busy[better]] = trial[better]
            for old, update in zip(state, new, strict=True):
                old[busy[better]] = update[better]
        # Where rounding hides any further descent, a slightly larger remaining gain is accepted.
        converged = (gain <= max(tolerance, 1e-7) * (1 + objective)) & np.all(energies > SMALLEST_ENERGY, axis=-1)
    return Solution(
        coefficients.reshape(*batch, coefficients.shape[-1]),
        energies.reshape(*batch, energies.shape[-1]),
        chi2.reshape(batch),
        converged.reshape(batch),
    )


def respond(
    model: Model, solution: Solution, weights: Array, widths: Array, data_shifts: Array, centre_shifts: Array
) -> tuple[Array, Array]:
    """How fits answer, to first order, to shifts. With jackknife samples as shifts, this gives errors in one step.

    Parameters
    ----------
    model, solution, weights, widths
        As `solve` took and gave them.
    data_shifts
        Axes: shift, datum.
    centre_shifts
        Of the priors. Axes: shift, energy.

    Returns
    -------
    The shifts of the coefficients and energies (..., shift, parameter), and those of the weighted residuals (...,
    shift, datum).
    """
    with np.errstate(all="ignore"):
        terms = model.terms(solution.energies) * weights[..., None, :]
        slopes = jacobian(model, terms, solution.coefficients)
        energy = np.arange(solution.coefficients.shape[-1], slopes.shape[-2])
        normal = slopes @ slopes.mT
        normal[..., energy, energy] += widths**-2.0
        weighted = data_shifts * weights[..., None, :]
        force = weighted @ slopes.mT
        force[..., energy] += centre_shifts * widths[..., None, :] ** -2.0
        parameters = force @ _inverse(normal)
        return parameters, weighted - parameters @ slopes


def overcounting(model: Model, data: Array, weights: Array, energies: Array, data_shifts: Array) -> Array:
    """How many times χ² counts the noise that can mimic a change of each energy: 1 for independent data.

    It is the variance of χ²'s slope under the shifts (shift, datum), over the variance that the weights imply.
    Axes: ..., energy.
    """
    with np.errstate(all="ignore"):
        terms = model.terms(energies) * weights[..., None, :]
        design = terms if model.sharing is None else model.sharing @ terms
        estimator = _inverse(design @ design.mT) @ design
        slopes = _slopes(model, terms, np.vecdot(estimator, (weights * data)[..., None, :]))
        slopes -= slopes @ design.mT @ estimator
        noise = (slopes * weights[..., None, :]) @ data_shifts.T
        return np.vecdot(noise, noise) / np.vecdot(slopes, slopes)
