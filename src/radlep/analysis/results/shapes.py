"""A smooth curve through a form factor: correlated fits of pole and polynomial forms in x_γ, averaged.

Every form keeps some terms of

    F(x) = c0 + c1 x + c2 x² + c_pole / (1 + x / x_pole),

so all fits are linear, and their average is again such a curve. The pole is that of the lightest meson which the weak
current can annihilate: its propagator in q² = m² (1 - x) diverges at x = -x_pole, with x_pole = (m_pole / m)² - 1.
"""

from dataclasses import dataclass
from typing import Any

import gvar
import lsqfit
import numpy as np
from numpy.typing import NDArray

from radlep.physics.correlators import Array

GVars = NDArray[Any]

TERMS = ("c0", "c1", "c2", "c_pole")
FORMS = {
    "linear": ("c0", "c1"),
    "quadratic": ("c0", "c1", "c2"),
    "pole": ("c_pole",),
    "pole + constant": ("c0", "c_pole"),
    "pole + linear": ("c0", "c1", "c_pole"),
}
"""There is no constant: noisy data would favour it, and it pulls the curve toward zero."""

FEWEST_POINTS = 3

SMALLEST_EIGENVALUE = 0.1
"""Of the correlation matrix. No form is trusted to follow the points closer than a third of their errors.

Where the noise has the signal's shape, a fit would otherwise shrink the whole curve to lessen a slight misfit.
"""


@dataclass(frozen=True)
class FormFit:
    form: str
    coefficients: Array
    """Axis: TERMS. Zero for those that the form lacks."""
    covariance: Array
    chi2: float
    dof: int


@dataclass(frozen=True)
class Shape:
    coefficients: GVars
    """Axis: TERMS. Correlated with the data; the errors include the spread between the forms."""
    x_pole: float | None
    fits: tuple[FormFit, ...]
    weights: Array
    x_range: tuple[float, float]
    """Outside it the curve is an extrapolation."""

    def __call__(self, x_gamma: NDArray[Any]) -> GVars:
        return _terms(x_gamma, self.x_pole) @ self.coefficients

    @property
    def best(self) -> FormFit:
        return self.fits[int(np.argmax(self.weights))]


def pole_position(mass: float, pole_mass: float) -> float | None:
    """x_pole, or None unless the pole lies outside the physical range."""
    return (pole_mass / mass) ** 2 - 1 if pole_mass > mass else None


def _terms(x: NDArray[Any], x_pole: float | None) -> NDArray[Any]:
    return np.stack([1 + 0 * x, x, x * x, 0 * x if x_pole is None else 1 / (1 + x / x_pole)], axis=-1)


def smoothed(covariance: Array, samples: int) -> tuple[Array, int]:
    """The covariance with its smallest eigenvalues raised, and the number of eigenvalues left as they were.

    N samples fix about √N eigenvalues of the correlation matrix and underestimate the least of the others, which a fit
    would then rely on most. These are raised to their mean, after Michael and McKerrell. No error ever shrinks.
    """
    errors = np.sqrt(np.diag(covariance))
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
    unresolved = eigenvalues[: -int(np.sqrt(samples))]
    floor = max(SMALLEST_EIGENVALUE, unresolved.mean() if unresolved.size else 0.0)
    correlation = (vectors * np.maximum(eigenvalues, floor)) @ vectors.T
    return correlation * np.outer(errors, errors), int(np.sum(eigenvalues > floor))


def _fit_form(form: str, terms: Array, data: GVars, noisy_modes: int, samples: int) -> tuple[FormFit, GVars]:
    """The record of one form's fit, and its coefficients as gvars that follow the data."""
    kept = np.eye(len(TERMS))[:, [TERMS.index(term) for term in FORMS[form]]]
    design = terms @ kept
    fit = lsqfit.nonlinear_fit(
        data=data, fcn=design.dot, p0=np.zeros(kept.shape[1]), fitter="scipy_least_squares", method="lm"
    )
    # Weights estimated from N samples scatter the result more, and its error less, than the true ones would: each by
    # (N - 1) / (N - 1 - d), for d estimated modes beyond the parameters. A poor fit scales the error as well.
    noise = ((samples - 1) / max(samples - 1 - max(noisy_modes - kept.shape[1], 0), 1)) ** 2
    covariance = noise * max(1.0, fit.chi2 / fit.dof) * kept @ fit.cov @ kept.T
    return FormFit(form, kept @ fit.pmean, covariance, float(fit.chi2), fit.dof), kept @ fit.p


def _noise(covariance: Array) -> GVars:
    """New gvars around zero. The covariance may be singular."""
    variances, directions = np.linalg.eigh(covariance)
    return directions @ gvar.gvar(np.zeros(len(variances)), np.sqrt(np.maximum(variances, 0)))


def fit_shape(x_gamma: Array, values: GVars, samples: int, x_pole: float | None) -> Shape | None:
    """Average all forms with Akaike's weights, for a covariance estimated from `samples` independent bins.

    Points without a finite value and a positive error are left out. None if too few distinct x_γ remain.
    """
    usable = np.isfinite(gvar.mean(values)) & (np.nan_to_num(gvar.sdev(values), posinf=0) > 0)
    x_gamma, values = x_gamma[usable], values[usable]
    distinct = len(np.unique(x_gamma.round(3)))
    if distinct < FEWEST_POINTS:
        return None
    measured = gvar.evalcov(values)
    covariance, modes = smoothed(measured, samples)
    data, terms = values + _noise(covariance - measured), _terms(x_gamma, x_pole)
    forms = [form for form, own in FORMS.items() if len(own) < distinct and (x_pole is not None or "c_pole" not in own)]
    fits, following = zip(*(_fit_form(form, terms, data, modes, samples) for form in forms), strict=True)
    akaike = np.array([fit.chi2 - 2 * fit.dof for fit in fits])
    weights = np.exp(-(akaike - akaike.min()) / 2)
    weights /= weights.sum()

    coefficients = np.array([fit.coefficients for fit in fits])
    shifts = coefficients - weights @ coefficients
    total = np.tensordot(weights, [fit.covariance for fit in fits], 1) + (shifts.T * weights) @ shifts
    # What the data's own errors explain stays correlated with them, and so with the other form factor and with f.
    average = weights @ np.array(following)
    x_range = float(x_gamma.min()), float(x_gamma.max())
    return Shape(average + _noise(total - gvar.evalcov(average)), x_pole, fits, weights, x_range)
