"""The `results` stage: every final number with its error, computed once. Tables and figures only format these."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import gvar
import numpy as np

from radlep.analysis.fitting.records import Fits
from radlep.analysis.results.decay import Lepton, leptons_of, why_no_rate
from radlep.analysis.results.form_factors import PARTS, TIMES, FormFactors, combine
from radlep.analysis.results.quantities import Quantity, quantities_of
from radlep.analysis.results.shapes import Shape, ShapeFit, fit_shape, pole_position
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.time_sums.curves import BOTH, SUM, CurveSet
from radlep.analysis.two_point.states import Spectrum
from radlep.config.output import DecaySettings
from radlep.physics.correlators import Array
from radlep.physics.meson import Meson
from radlep.physics.observables import MAIN, OBSERVABLES
from radlep.physics.rates import HBAR_C
from radlep.store.results import StoredResults

LARGEST_FITTED_X = 1.2
"""Points a little beyond the physical range steady the curve's end. Those far beyond would distort it."""

_COVERED = 0.25, 0.75
"""The rate is called an extrapolation unless the points span these x_γ."""


@dataclass(frozen=True)
class Band:
    """A form factor's curve in x_γ, as plain numbers."""

    coefficients: Array
    """Axis: `shapes.TERMS`."""
    x_pole: float | None
    fit: ShapeFit
    x_gamma: Array
    value: Array
    error: Array
    """The curve over the physical range. Axis: `x_gamma`."""


@dataclass(frozen=True)
class Results:
    """The final numbers of one analysis."""

    form_factors: FormFactors
    """Every observable, flavour and time ordering, with jackknife samples and systematic shifts."""
    published: StoredResults
    """The columns of form_factors.csv with their total covariance."""
    quantities: tuple[Quantity, ...]
    """Masses, the decay constant, Z_V and the scale."""
    bands: dict[str, Band]
    """For the main observables that have enough points."""
    band_covariance: Array
    """Of all bands' coefficients, one band after the other."""
    leptons: tuple[Lepton, ...]
    """Empty where no rate is asked for, or none is possible."""
    warnings: tuple[str, ...]
    """About the curves and the rate."""


def result_columns(meson: Meson) -> list[tuple[str, str, str]]:
    """The column, observable and part (`form_factors.PARTS`) of each result: the sums first, then the flavours."""
    flavours = [(f"{name}_{flavour}", name, leg) for name in MAIN for leg, flavour in meson.flavours.items()]
    return [(name, name, SUM) for name in MAIN] + flavours


def jackknife_samples(results: Results, spectrum: Spectrum, meson: Meson) -> dict[str, Array]:
    """The results that users carry into their own work, on the mean and on each jackknife sample.

    Parameters
    ----------
    results, spectrum, meson
        Of one analysis.

    Returns
    -------
    By name. Axes: sample (the mean first) and, for x_γ and the observables, point.
    """
    found = results.form_factors
    columns = [*result_columns(meson), *((name, name, SUM) for name in found.form_factors if name not in MAIN)]
    samples = {"x_gamma": found.x_gamma, "mass": spectrum.mass, "decay_constant": spectrum.f}
    for column, name, part in columns:
        samples[column] = found.samples[:, found.form_factors.index(name), PARTS.index(part), TIMES.index(BOTH)]
    if (scale := spectrum.inverse_spacing) is not None:
        samples |= {"inverse_spacing": scale, "a_fm": HBAR_C / scale}
    return samples


def _published(form_factors: FormFactors, variables: Mapping[str, Any], meson: Meson) -> StoredResults:
    columns = {"x_gamma": variables["x_gamma"]}
    columns |= {column: variables[name][PARTS.index(part)] for column, name, part in result_columns(meson)}
    values = np.array(list(columns.values()))
    mean = gvar.mean(values)
    return StoredResults(
        names=tuple(columns),
        p_H=np.array([point.meson for point in form_factors.points]),
        p_gamma=np.array([point.photon for point in form_factors.points]),
        mean=mean,
        covariance=gvar.evalcov(values) + 0 * np.multiply.outer(mean, mean),  # NaN where there is no fit
    )


def _shapes(x_gamma: Array, variables: Mapping[str, Any], spectrum: Spectrum) -> Iterator[tuple[str, Shape]]:
    fitted = x_gamma <= LARGEST_FITTED_X
    for name in MAIN:
        channel = OBSERVABLES[name].pole
        x_pole = pole_position(spectrum.mass[0], spectrum.states[channel].mass[0]) if channel else None
        if shape := fit_shape(x_gamma[fitted], variables[name][PARTS.index(SUM), fitted], x_pole):
            yield name, shape


def band_of(shape: Shape) -> Band:
    x = np.linspace(0, 1, 51)
    curve = shape(x)
    return Band(gvar.mean(shape.coefficients), shape.x_pole, shape.fit, x, gvar.mean(curve), gvar.sdev(curve))


def shape_warnings(shapes: Mapping[str, Shape], with_rate: bool) -> Iterator[str]:
    for name, shape in shapes.items():
        if shape.fit.chi2 > shape.fit.dof + 3 * np.sqrt(2 * shape.fit.dof + 1):
            yield warning(
                Effect.LIMIT,
                f"{name}: no smooth curve describes the points (χ²/dof = {shape.fit.chi2:.0f}/{shape.fit.dof}), "
                "so the band's error is scaled up",
                "Look at the fits of the points that lie off it.",
            )
        low, high = shape.x_range
        if with_rate and (low > _COVERED[0] or high < _COVERED[1]):
            finding = f"{name} is known from x_γ = {low:.2f} to {high:.2f} only, so the rate rests on an extrapolation"
            cure = "Add to the campaign's measure.photon_momenta: along an axis that needs no solve"
            yield warning(Effect.LIMIT, finding, cure)


def final_results(curves: CurveSet, fits: Sequence[Fits], meson: Meson, decay: DecaySettings | None) -> Results:
    """Sum the fits to form factors, fit their curves in x_γ, and integrate the rate.

    Parameters
    ----------
    curves
        The time sums that were fitted, with the spectrum.
    fits
        Of both flavours for each main observable, and any others.
    meson
        Its mass in GeV converts the rate.
    decay
        The lifetime, CKM element, leptons and cuts; None for no rate.
    """
    form_factors = combine(curves, fits, meson)
    variables = form_factors.gvars()
    shapes = dict(_shapes(form_factors.x_gamma[0], variables, curves.spectrum))
    obstacle = why_no_rate(meson, shapes) if decay else None
    leptons: tuple[Lepton, ...] = ()
    if decay and not obstacle:
        leptons = leptons_of(meson, decay, shapes, variables["decay_constant"] / variables["mass"])
    coefficients = [value for shape in shapes.values() for value in shape.coefficients]
    return Results(
        form_factors=form_factors,
        published=_published(form_factors, variables, meson),
        quantities=tuple(quantities_of(curves.spectrum, meson)),
        bands={name: band_of(shape) for name, shape in shapes.items()},
        band_covariance=gvar.evalcov(coefficients) if shapes else np.zeros((0, 0)),
        leptons=leptons,
        warnings=(*shape_warnings(shapes, bool(leptons)), *filter(None, [obstacle])),
    )
