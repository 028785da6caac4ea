"""A smooth curve through a form factor,

    F(x) = c0 + c1 x + c2 x² + c_pole / (1 + x / x_pole).

The pole is that of the lightest meson which the weak current can annihilate: its propagator in q² = m² (1 - x)
diverges at x = -x_pole, with x_pole = (m_pole / m)² - 1.

The points of one campaign move together so closely that a correlated fit passes to one side of them all to lessen a
slight misfit, and so does a fit with fewer terms. So every term is kept, the fit weighs the points by their errors
alone, and their correlations go into the error of the result.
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
FEWEST_POINTS = 3

PRIOR_WIDTH = 4.0
"""Of each term, in units of the largest point. The priors decide only how far the curve is open outside the points."""


@dataclass(frozen=True)
class ShapeFit:
    """How well the curve follows the points."""

    form: str
    chi2: float
    """Without the points' correlations."""
    expected_chi2: float
    """With them."""
    dof: int


@dataclass(frozen=True)
class Shape:
    """A form factor as a function of x_γ. Call it with an array of x_γ to get gvars."""

    coefficients: GVars
    """Axis: TERMS. Correlated with the data; the errors include what the form misses of them."""
    x_pole: float | None
    fit: ShapeFit
    x_range: tuple[float, float]
    """Outside it the curve is an extrapolation."""

    def __call__(self, x_gamma: NDArray[Any]) -> GVars:
        return _terms(x_gamma, self.x_pole) @ self.coefficients


def pole_position(mass: float, pole_mass: float) -> float | None:
    """x_pole from the two masses in any one unit, or None unless the pole lies outside the physical range."""
    return (pole_mass / mass) ** 2 - 1 if pole_mass > mass else None


def _terms(x: NDArray[Any], x_pole: float | None) -> NDArray[Any]:
    return np.stack([1 + 0 * x, x, x * x, 0 * x if x_pole is None else 1 / (1 + x / x_pole)], axis=-1)


def _noise(covariance: Array) -> GVars:
    """New gvars around zero. The covariance may be singular."""
    variances, directions = np.linalg.eigh(covariance)
    return directions @ gvar.gvar(np.zeros(len(variances)), np.sqrt(np.maximum(variances, 0)))


def fit_shape(x_gamma: Array, values: GVars, x_pole: float | None) -> Shape | None:
    """Fit the curve to one form factor.

    Parameters
    ----------
    x_gamma
        Axis: point.
    values
        The form factor with its total covariance. Points without a finite value and a positive error are left out.
    x_pole
        From `pole_position`. With None the curve is a parabola.

    Returns
    -------
    None if fewer than FEWEST_POINTS distinct x_γ remain.
    """
    usable = np.isfinite(gvar.mean(values)) & (np.nan_to_num(gvar.sdev(values), posinf=0) > 0)
    x_gamma, values = x_gamma[usable], values[usable]
    if len(np.unique(x_gamma.round(3))) < FEWEST_POINTS:
        return None
    terms, errors = _terms(x_gamma, x_pole), gvar.sdev(values)
    kept = np.eye(len(TERMS))[:, terms.any(axis=0)]
    design = terms @ kept
    widths = PRIOR_WIDTH * np.hypot(gvar.mean(values), errors).max() / np.minimum(design.max(axis=0), 1)
    alone, prior = gvar.gvar(gvar.mean(values), errors), gvar.gvar(0 * widths, widths)
    fit = lsqfit.nonlinear_fit(data=alone, fcn=design.dot, prior=prior, fitter="scipy_least_squares", method="lm")
    found = fit.p + gvar.deriv(fit.p, alone) @ (values - alone)  # the fit is linear, so this restores the correlations
    residuals = (values - design @ found) / errors
    chi2, expected = float(np.sum(gvar.mean(residuals) ** 2)), float(np.sum(gvar.var(residuals)))
    # Where the points miss the curve by more than their noise explains, the band widens by that many errors.
    misfit = _noise(max(chi2 - expected, 0) / len(values) * gvar.evalcov(found))
    form, dof = "quadratic" if x_pole is None else "pole + quadratic", max(len(values) - len(widths), 0)
    x_range = float(x_gamma.min()), float(x_gamma.max())
    return Shape(kept @ (found + misfit), x_pole, ShapeFit(form, chi2, expected, dof), x_range)
