"""One result's limit: a fit of every form at every x_γ, and their average.

A campaign's points are almost rigidly tied, and their covariance is singular. No fit here inverts it: each x_γ is
fitted alone, where different ensembles are independent. The fits are linear, so the limit is a weighted sum of the
data, and all their correlations are carried into it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import gvar
import lsqfit
import numpy as np
from scipy import special

from radlep.physics.correlators import Array
from radlep.study.forms import Coordinates, Form
from radlep.study.sources import GVars, Source, Sources

CORRELATION_LENGTH = 0.7
"""A coefficient is a smooth function of x_γ, whose prior is correlated over this distance."""

_FREE = 30.0
"""The width of the limit's own prior, in units of the result's size."""


@dataclass(frozen=True)
class Design:
    """A form at the entries. The first parameter is the limit, and all have priors of 0 ± 1."""

    form: Form
    at: Coordinates

    @cached_property
    def names(self) -> list[tuple[Source, str]]:
        """Of the parameters."""
        return [(Source.SPACING, "limit"), *((source, name) for source, name, _ in self.form.terms(self.at))]

    @cached_property
    def variables(self) -> GVars:
        """The terms times their priors' widths, with the errors of the spacings and masses. Axes: entry, parameter."""
        terms = (self.form.width * values for _, _, values in self.form.terms(self.at))
        return np.transpose([_FREE + 0 * self.at.a, *terms])

    @cached_property
    def matrix(self) -> Array:
        """Their means."""
        return np.asarray(gvar.mean(self.variables), dtype=float)

    @cached_property
    def blur(self) -> Array:
        """The covariance that the errors of the spacings and masses add to the data."""
        return np.sum([gvar.evalcov(column) for column in self.variables.T], axis=0)


@dataclass(frozen=True)
class FormFit:
    """One form at every x_γ, which is the arrays' first axis. All is in units of the result's size."""

    design: Design
    gain: Array
    """The parameters' derivatives by the data. Further axes: parameter, entry."""
    parameters: Array
    chi2: Array
    log_evidence: Array

    def at(self, rows: Array) -> tuple[Array, Array]:
        """The form at other rows of the design: its derivatives by the data, and by the priors of the parameters."""
        by_data = rows @ self.gain
        return by_data, rows - by_data @ self.design.matrix

    def mean_and_variance(self, rows: Array, covariance: Array) -> tuple[Array, Array]:
        """Axes: x_γ, row. The data's covariance has the axes x_γ, entry, entry."""
        by_data, by_priors = self.at(rows)
        variance = np.sum(by_data @ covariance * by_data, axis=-1) + np.sum(by_priors**2, axis=-1)
        return self.parameters @ rows.T, variance


def _fit(design: Design, data: Array, covariance: Array) -> FormFit:
    matrix = design.matrix
    prior, results = gvar.gvar(np.zeros(matrix.shape[1]), np.ones(matrix.shape[1])), []
    for values, own in zip(data, covariance, strict=True):
        points = gvar.gvar(values, own + design.blur, verify=False)
        fit = lsqfit.nonlinear_fit(data=points, fcn=matrix.dot, prior=prior, fitter="scipy_least_squares", method="lm")
        results.append((gvar.deriv(fit.p, points), fit.pmean, fit.chi2, fit.logGBF))
    return FormFit(design, *map(np.array, zip(*results, strict=True)))


@dataclass(frozen=True)
class Extrapolation:
    """The average over the forms. The arrays' first axis is x_γ."""

    limit: GVars
    size: Array
    fits: tuple[FormFit, ...]
    weights: Array
    """Axis: form."""
    covariance: Array
    """Of the data at each x_γ, in units of `size`."""

    @property
    def chi2(self) -> Array:
        """With the priors, so that it has a degree of freedom for each entry."""
        return self.weights @ [fit.chi2 for fit in self.fits]

    @property
    def p_value(self) -> Array:
        """Of that χ²."""
        return special.gammaincc(self.covariance.shape[-1] / 2, self.chi2 / 2)

    def of_forms(self, at: Coordinates) -> tuple[Array, Array]:
        """Each form's value and error at other coordinates. Axes: form, x_γ, place."""
        found = [fit.mean_and_variance(Design(fit.design.form, at).matrix, self.covariance) for fit in self.fits]
        means, variances = map(np.array, zip(*found, strict=True))
        return means * self.size[:, None], np.sqrt(variances) * self.size[:, None]

    def curve(self, at: Coordinates) -> tuple[Array, Array]:
        """Their average, and its error. Axes: x_γ, place."""
        means, errors = self.of_forms(at)
        mean = np.tensordot(self.weights, means, 1)
        return mean, np.sqrt(np.tensordot(self.weights, errors**2 + (means - mean) ** 2, 1))


def extrapolate(
    key: str, x_gamma: Array, values: GVars, size: Array, designs: Sequence[Design], loosening: float, sources: Sources
) -> Extrapolation:
    """Take one result to the physical point.

    Parameters
    ----------
    key
        The result's name. Results of different names have independent priors.
    x_gamma
        Where it is known.
    values
        Axes: x_γ, entry.
    size
        What the priors are relative to. Axis: x_γ.
    designs
        The forms.
    loosening
        The fits take the correlations between entries as smaller by this part, since few bins overstate how well
        their differences are known. The limit's error has the full correlations.
    sources
        It gains the priors, and the spread of the forms.
    """
    data = values / size[:, None]
    full = gvar.evalcov(data)
    covariance = np.einsum("xixj->xij", full)
    loosened = covariance * (1 - loosening * (1 - np.eye(data.shape[1])))
    fits = tuple(_fit(design, gvar.mean(data), loosened) for design in designs)
    # The x_γ move together, so they count as one measurement, and share the weights.
    weights = special.softmax([fit.log_evidence.mean() + fit.design.form.log_prior_weight for fit in fits])

    names = list(dict.fromkeys(name for design in designs for name in design.names))
    by_data, by_priors = np.zeros((len(fits), *data.shape)), np.zeros((len(fits), len(data), len(names)))
    moved = 0 * data
    for index, (fit, weight) in enumerate(zip(fits, weights, strict=True)):
        design = fit.design
        own = [derivatives[:, 0] for derivatives in fit.at(_FREE * np.eye(1, len(design.names)))]
        by_data[index], by_priors[index][:, [names.index(name) for name in design.names]] = own
        moved += (weight * fit.parameters) @ (design.variables - design.matrix).T
    mean_by_data, mean_by_priors = np.tensordot(weights, by_data, 1), np.tensordot(weights, by_priors, 1)
    from_data = np.sum(mean_by_data * (data - moved), axis=1)

    smooth = np.exp(-0.5 * (np.subtract.outer(x_gamma, x_gamma) / CORRELATION_LENGTH) ** 2)
    priors = np.transpose([sources.noise(source, (key, name), smooth) for source, name in names])
    from_priors = np.sum(mean_by_priors * priors, axis=1)

    # The variance of the average is the mean of the forms' variances, plus their spread.
    by_data, by_priors = by_data - mean_by_data, by_priors - mean_by_priors
    offsets = np.sum(by_data * gvar.mean(data), axis=-1)
    rest = np.einsum("f,fxi,xiyj,fyj->xy", weights, by_data, full, by_data, optimize=True)
    rest += smooth * np.einsum("f,fxk,fyk->xy", weights, by_priors, by_priors) + (weights * offsets.T) @ offsets
    # Where no form follows the data, their errors are scaled until χ² equals the degrees of freedom.
    excess = np.sqrt(np.maximum(weights @ [fit.chi2 for fit in fits] / data.shape[1] - 1, 0))
    rest += np.outer(excess, excess) * gvar.evalcov(from_data)
    limit = size * (from_data + from_priors + sources.noise(Source.FORMS, key, rest))
    return Extrapolation(limit, size, fits, weights, covariance)
