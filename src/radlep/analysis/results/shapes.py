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

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.linear_fits import fit_linear
from radlep.physics.correlators import Array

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
    """A form factor as a function of x_γ. Call it with an array of x_γ."""

    coefficients: Estimate
    """Axis: TERMS. Correlated with the data; the errors include what the form misses of them."""
    x_pole: float | None
    fit: ShapeFit
    x_range: tuple[float, float]
    """Outside it the curve is an extrapolation."""

    def __call__(self, x_gamma: Array) -> Estimate:
        return self.coefficients @ terms_at(x_gamma, self.x_pole).T

    def error(self, x_gamma: Array) -> Array:
        """The half-width of the band."""
        return self(x_gamma).error


def pole_position(mass: float, pole_mass: float) -> float | None:
    """x_pole from the two masses in any one unit, or None unless the pole lies outside the physical range."""
    return (pole_mass / mass) ** 2 - 1 if pole_mass > mass else None


def terms_at(x: NDArray[Any], x_pole: float | None) -> NDArray[Any]:
    """Axes: those of x, TERMS."""
    return np.stack([1 + 0 * x, x, x * x, 0 * x if x_pole is None else 1 / (1 + x / x_pole)], axis=-1)


def prior_widths(terms: Array, values: Estimate) -> Array:
    """Of TERMS, given at the points of these values."""
    sizes = np.where(terms.any(axis=0), np.minimum(terms.max(axis=0), 1), np.inf)
    return np.asarray(PRIOR_WIDTH * np.hypot(values.value, values.error).max() / sizes)


def fit_terms(name: str, terms: Array, widths: Array, values: Estimate) -> tuple[Estimate, float, float]:
    """The coefficients of any terms (point, term) with priors of these widths, and `ShapeFit`'s two χ²."""
    errors = values.error
    gain = fit_linear(terms, widths, np.diag(1 / errors), values.value).gain
    left_open = (np.eye(len(widths)) - gain @ terms) * widths
    found = values @ gain.T + Estimate.noise(ErrorKind.X_GAMMA.source(f"priors of {name}"), left_open.T)
    residuals = (values - found @ terms.T) / errors
    chi2, expected = float(np.sum(residuals.value**2)), float(np.sum(residuals.error**2))
    # Where the points miss the curve by more than their noise explains, the band widens by that many errors.
    excess = max(chi2 - expected, 0) / len(errors)
    misfit = Estimate.correlated_noise(ErrorKind.X_GAMMA.source(f"misfit of {name}"), excess * found.covariance)
    return found + misfit, chi2, expected


def fit_shape(name: str, x_gamma: Array, values: Estimate, x_pole: float | None) -> Shape | None:
    """Fit the curve to one form factor. None if fewer than FEWEST_POINTS distinct x_γ have a value and an error.

    The curve's own errors are a source of this `name`. Without an `x_pole` from `pole_position` it is a parabola.
    """
    usable = np.isfinite(values.error) & (values.error > 0)
    x_gamma, values = x_gamma[usable], values[usable]
    if len(np.unique(x_gamma.round(3))) < FEWEST_POINTS:
        return None
    terms = terms_at(x_gamma, x_pole)
    found, chi2, expected = fit_terms(name, terms, prior_widths(terms, values), values)
    form, dof = "quadratic" if x_pole is None else "pole + quadratic", len(terms) - int(terms.any(axis=0).sum())
    x_range = float(x_gamma.min()), float(x_gamma.max())
    return Shape(found, x_pole, ShapeFit(form, chi2, expected, max(dof, 0)), x_range)
