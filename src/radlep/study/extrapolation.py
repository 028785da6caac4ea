"""One result's limit: a fit of every form at every x_γ, and their average.

A campaign's points are almost rigidly tied, and their covariance is singular. No fit here inverts it: each x_γ is
fitted alone, where different ensembles are independent. The fits are linear, so the limit is a weighted sum of the
data, and all their correlations are carried into it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.analysis.statistics.linear_fits import fit_linear, whitening
from radlep.physics.correlators import Array
from radlep.study.forms import Coordinates, Form

CORRELATION_LENGTH = 0.7
"""A coefficient is a smooth function of x_γ, whose prior is correlated over this distance. So it does not average
out in the rate."""

SMALLEST_P_VALUE = 0.01

_FREE = 30.0
"""The width of the limit's own prior, in units of the result's size."""


@dataclass(frozen=True)
class Design:
    """A form at the entries. The first parameter is the limit, and all have priors of 0 ± 1."""

    form: Form
    at: Coordinates

    @cached_property
    def terms(self) -> dict[tuple[ErrorKind, str], Estimate]:
        """Each parameter's term times the width of its prior, with the errors of the spacings and masses."""
        others = {(kind, name): self.form.width * values for kind, name, values in self.form.terms(self.at)}
        return {(ErrorKind.SPACING, "limit"): Estimate.of(np.full(self.at.a.shape, _FREE))} | others

    @cached_property
    def matrix(self) -> Array:
        """Their values. Axes: entry, parameter."""
        return np.transpose([term.value for term in self.terms.values()])

    @cached_property
    def noise(self) -> Estimate:
        """Their errors. Axes: parameter, entry."""
        return stack(self.terms.values()).noise_from()

    @cached_property
    def blur(self) -> Array:
        """The covariance that these add to the data."""
        return np.sum([term.covariance for term in self.terms.values()], axis=0)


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
    matrix, covariance = design.matrix, covariance + design.blur
    fits = fit_linear(matrix, np.ones(matrix.shape[1]), whitening(covariance, np.eye(len(matrix))), data)
    volume = np.linalg.slogdet(2 * np.pi * (covariance + matrix @ matrix.T)).logabsdet
    return FormFit(design, fits.gain, fits.parameters, fits.chi2, log_evidence=-(fits.chi2 + volume) / 2)


@dataclass(frozen=True)
class Extrapolation:
    """The average over the forms. The arrays' first axis is x_γ."""

    limit: Estimate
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

    @property
    def status(self) -> str:
        """`poor` if no form describes the data at some x_γ, or else `ok`."""
        return "poor" if self.p_value.min() < SMALLEST_P_VALUE else "ok"

    @property
    def fitted(self) -> Array:
        """The forms' average at the data. Axes: x_γ, point."""
        values = [fit.parameters @ fit.design.matrix.T for fit in self.fits]
        return np.asarray(np.tensordot(self.weights, values, 1) * self.size[:, None])

    def of_forms(self, at: Coordinates) -> tuple[Array, Array]:
        """Each form's value and error at other coordinates. Axes: form, x_γ, place."""
        found = [fit.mean_and_variance(Design(fit.design.form, at).matrix, self.covariance) for fit in self.fits]
        means, variances = map(np.array, zip(*found, strict=True))
        return means * self.size[:, None], np.sqrt(variances) * abs(self.size[:, None])

    def curve(self, at: Coordinates) -> tuple[Array, Array]:
        """Their average, and its error. Axes: x_γ, place."""
        means, errors = self.of_forms(at)
        mean = np.tensordot(self.weights, means, 1)
        return mean, np.sqrt(np.tensordot(self.weights, errors**2 + (means - mean) ** 2, 1))


def extrapolate(
    key: str, x_gamma: Array, values: Estimate, size: Array, designs: Sequence[Design], loosening: float
) -> Extrapolation:
    """Take one result to the physical point. Its `values` have the axes x_γ, entry.

    The priors are relative to `size`, which may have a sign, and independent for results of different `key`. The fits
    take the correlations between entries as smaller by the part `loosening`, since few bins overstate how well their
    differences are known. The limit's error has the full correlations.
    """
    data = values / size[:, None]
    full = data.covariance
    covariance = np.einsum("xixj->xij", full)
    loosened = covariance * (1 - loosening * (1 - np.eye(data.shape[1])))
    fits = tuple(_fit(design, data.value, loosened) for design in designs)
    # The x_γ move together, so they count as one measurement, and share the weights.
    weights = special.softmax([fit.log_evidence.mean() + fit.design.form.log_prior_weight for fit in fits])

    names = list(dict.fromkeys(name for design in designs for name in design.terms))
    by_data, by_priors = np.zeros((len(fits), *data.shape)), np.zeros((len(fits), len(x_gamma), len(names)))
    for index, fit in enumerate(fits):
        design = fit.design
        own = [derivatives[:, 0] for derivatives in fit.at(_FREE * np.eye(1, len(design.terms)))]
        by_data[index], by_priors[index][:, [names.index(name) for name in design.terms]] = own
    # An error of a spacing or a mass acts as the opposite error of the data.
    for fit, weight in zip(fits, weights, strict=True):
        data = data - fit.design.noise.mapped(partial(np.matmul, weight * fit.parameters))
    mean_by_data, mean_by_priors = np.tensordot(weights, by_data, 1), np.tensordot(weights, by_priors, 1)
    from_data = (mean_by_data * data).sum(axis=1)

    smooth = np.exp(-0.5 * (np.subtract.outer(x_gamma, x_gamma) / CORRELATION_LENGTH) ** 2)
    priors = stack(Estimate.correlated_noise(kind.source(f"{key}, {name}"), smooth) for kind, name in names)
    from_priors = (mean_by_priors.T * priors).sum(axis=0)

    # The variance of the average is the mean of the forms' variances, plus their spread.
    by_data, by_priors = by_data - mean_by_data, by_priors - mean_by_priors
    offsets = np.sum(by_data * data.value, axis=-1)
    rest = np.einsum("f,fxi,xiyj,fyj->xy", weights, by_data, full, by_data, optimize=True)
    rest += smooth * np.einsum("f,fxk,fyk->xy", weights, by_priors, by_priors) + (weights * offsets.T) @ offsets
    # Where no form follows the data, their errors are scaled until χ² equals the degrees of freedom.
    excess = np.sqrt(np.maximum(weights @ [fit.chi2 for fit in fits] / data.shape[1] - 1, 0))
    rest += np.outer(excess, excess) * from_data.covariance
    of_forms = ErrorKind.FORMS.source(f"{key}, with {designs[0].form.actions}")
    limit = size * (from_data + from_priors + Estimate.correlated_noise(of_forms, rest))
    return Extrapolation(limit, size, fits, weights, covariance)
