"""The `results` stage: every final number with its error, computed once. Tables and figures only format these."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from radlep.analysis.fitting.records import STATUSES, Fits
from radlep.analysis.results.combinations import Combination, combinations_of
from radlep.analysis.results.decay import Lepton, leptons_of, why_no_rate
from radlep.analysis.results.decaying import decaying_on_the_lattice
from radlep.analysis.results.form_factors import FormFactors, combine
from radlep.analysis.results.quantities import Quantity, quantities_of
from radlep.analysis.results.renormalisation import decay_constant
from radlep.analysis.results.shapes import Shape, ShapeFit, fit_shape, pole_position
from radlep.analysis.results.volume import volume_warnings
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import Estimate, concatenate, stack
from radlep.analysis.time_sums.curves import CurveSet
from radlep.analysis.two_point.states import Spectrum
from radlep.config.output import DecaySettings
from radlep.physics.correlators import Array
from radlep.physics.meson import Meson
from radlep.physics.observables import MAIN, OBSERVABLES, main_of
from radlep.physics.rates import FORM_FACTORS, HBAR_C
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
class CurvesAndRates(ABC):
    """What follows from the form factors, in a campaign and in a study alike."""

    bands: dict[str, Band]
    """For the main observables that have enough points."""
    band_covariance: Array
    """Of all bands' coefficients, one band after the other."""
    leptons: tuple[Lepton, ...]
    """The branching fractions. Empty where none is asked for, or none is possible."""
    warnings: tuple[str, ...]
    ratios: tuple[Lepton, ...] = field(default=(), kw_only=True)
    """The same rates over Γ(H → ℓν), which a meson of any mass has."""
    combinations: tuple[Combination, ...] = field(default=(), kw_only=True)

    @abstractmethod
    def curve_status(self, name: str) -> str:
        """The worst of STATUSES among the points that one of `bands` is fitted to."""

    @property
    def rate_status(self) -> str:
        """The worst of all that the rates rest on."""
        return max(map(self.curve_status, FORM_FACTORS), key=STATUSES.index)


@dataclass(frozen=True)
class Results(CurvesAndRates):
    """The final numbers of one analysis. Its warnings are about the curves and the rate."""

    form_factors: FormFactors
    """Every observable, diagram and time ordering."""
    published: StoredResults
    """The columns of form_factors.csv with their total covariance."""
    quantities: tuple[Quantity, ...]
    """Masses, the decay constant, Z_V and the scale."""

    def curve_status(self, name: str) -> str:
        found = self.form_factors
        fitted = (found.x_gamma.value <= LARGEST_FITTED_X) & np.isfinite(found.estimate(name).value)
        return max(compress(found.status(name), fitted), key=STATUSES.index, default="failed")


def result_columns(meson: Meson, names: Sequence[str] = ()) -> dict[str, tuple[str, str | None]]:
    """By column, the observable and the diagram of each result: the sums first, then the flavours' parts.

    By default these are the form factors of the vector and the axial current.
    """
    names = names or main_of(meson)
    parts = {f"{name}_{flavour}": (name, diagram) for name in names for diagram, flavour in meson.flavours.items()}
    return {**{name: (name, None) for name in names}, **parts}


def jackknife_samples(results: Results, spectrum: Spectrum, meson: Meson) -> dict[str, Array]:
    """By name, the results that users carry into their own work. Axes: sample (the mean first), and any point."""
    found = results.form_factors
    columns = result_columns(meson, found.main) | {name: (name, None) for name in found.form_factors}
    columns |= found.disconnected
    named = {"x_gamma": found.x_gamma, "mass": spectrum.mass, "decay_constant": spectrum.f}
    named |= {column: found.estimate(*part) for column, part in columns.items()}
    if scale := spectrum.inverse_spacing:
        named |= {"inverse_spacing": scale, "a_fm": HBAR_C / scale}
    return {name: each.samples for name, each in named.items()}


def published_columns(found: FormFactors, meson: Meson) -> dict[str, Estimate]:
    """Those of form_factors.h5. Axis: point."""
    parts = result_columns(meson) | result_columns(meson, found.main) | found.disconnected  # the usual come first
    return {"x_gamma": found.x_gamma} | {name: found.estimate(*part) for name, part in parts.items()}


def _published(found: FormFactors, meson: Meson) -> StoredResults:
    columns = published_columns(found, meson)
    values = stack(columns.values())
    p_H, p_gamma = np.array([(point.meson, point.photon) for point in found.points]).swapaxes(0, 1)
    return StoredResults(tuple(columns), p_H, p_gamma, values.value, values.covariance)


def x_poles(spectrum: Spectrum) -> dict[str, float | None]:
    """For the curve of each main observable."""
    poles = {name: OBSERVABLES[name].pole for name in MAIN}
    return {
        name: pole_position(spectrum.mass.value, spectrum.states[channel].mass.value) if channel else None
        for name, channel in poles.items()
    }


def bands_of(shapes: Mapping[str, Shape]) -> tuple[dict[str, Band], Array]:
    """The curves as plain numbers, and the covariance of all their coefficients."""
    x = np.linspace(0, 1, 51)
    bands = {
        name: Band(shape.coefficients.value, shape.x_pole, shape.fit, x, shape(x).value, shape.error(x))
        for name, shape in shapes.items()
    }
    return bands, concatenate([np.zeros(0), *(shape.coefficients for shape in shapes.values())]).covariance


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
        if with_rate and name in FORM_FACTORS and (low > _COVERED[0] or high < _COVERED[1]):
            finding = f"{name} is known from x_γ = {low:.2f} to {high:.2f} only, so the rate rests on an extrapolation"
            cure = "Add to the campaign's measure.photon_momenta: along an axis that needs no solve"
            yield warning(Effect.LIMIT, finding, cure)


def final_results(curves: CurveSet, fits: Sequence[Fits], meson: Meson, decay: DecaySettings | None) -> Results:
    """Sum the fits to form factors, fit their curves in x_γ, and with a `decay` integrate the rate."""
    found, spectrum = combine(curves, fits, meson), curves.spectrum
    fitted, poles = found.x_gamma.value <= LARGEST_FITTED_X, x_poles(spectrum)
    shapes = {
        name: shape
        for name in found.main
        if (shape := fit_shape(name, found.x_gamma.value[fitted], found.estimate(name)[fitted], poles[name]))
    }
    obstacle = why_no_rate(meson, shapes) if decay else None
    warnings = [*volume_warnings(spectrum, meson), *filter(None, [obstacle])]
    leptons = ratios = tuple[Lepton, ...]()
    if decay and not obstacle:
        decaying = decaying_on_the_lattice(spectrum, meson, decay)
        leptons, ratios = leptons_of(round(meson.charge), decaying, decay, shapes)
        warnings += decaying.warnings
    warnings += shape_warnings(shapes, bool(ratios))
    quoted = combinations_of(meson, shapes, (decay_constant(spectrum, meson) / spectrum.mass).with_few_bins())
    quantities = tuple({each.name: each for each in quantities_of(spectrum, meson)}.values())  # one flavour: once
    numbers = leptons, tuple(warnings), found, _published(found, meson), quantities
    bands, covariance = bands_of(shapes)
    return Results(bands, covariance, *numbers, ratios=ratios, combinations=quoted)
