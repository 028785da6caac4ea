"""The rate for each lepton, from the curves in x_γ and the config's `decay` section."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from radlep.analysis.results.decaying import Decaying
from radlep.analysis.results.shapes import Shape, terms_at
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import (
    ErrorKind,
    Estimate,
    concatenate,
    propagated,
    stack,
)
from radlep.config.output import DecaySettings
from radlep.errors import RadlepError
from radlep.physics import rates
from radlep.physics.correlators import Array
from radlep.physics.cuts import Cuts
from radlep.physics.meson import Meson

RATE_PARTS = (*rates.PARTS, "total")


@dataclass(frozen=True)
class Bin:
    """An experiment's cuts, or one bin within them."""

    experiment: str
    variable: str
    """The field of `cuts` that is binned. It is empty for the whole."""
    cuts: Cuts


@dataclass(frozen=True)
class Lepton:
    """The decay to one lepton. The results' first axes are (mean, error) and RATE_PARTS.

    Its fractions are those of the meson's total width, or in `CurvesAndRates.ratios` those of Γ(H → ℓν).
    """

    name: str
    x_gamma: Array
    spectrum: Array
    """dΓ/dx_γ in GeV. Last axis: `x_gamma`."""
    branching_spectrum: Array
    """The same as a fraction."""
    cuts: tuple[float, ...]
    """The lowest photon energies, in GeV."""
    branching_fractions: Array
    """Last axis: `cuts`."""
    budget: dict[str, Array] = field(default_factory=dict)
    """The `Estimate.budget` of the total branching fraction. Axis: `cuts`. Records of version 1 lack it."""
    bins: tuple[Bin, ...] = ()
    binned: Estimate | None = None
    """The branching fractions. Axes: RATE_PARTS, `bins`."""


def why_no_rate(meson: Meson, shapes: Mapping[str, Shape]) -> str | None:
    """A warning if the meson has no such decay, or a form factor no curve."""
    try:
        rates.require_rate(meson)
    except RadlepError as error:
        return warning(Effect.NONE, *str(error).rsplit(". ", 1))
    if not shapes.keys() >= set(rates.FORM_FACTORS):
        finding = "decay: the rate needs both form factors at three physical x_γ"
        return warning(Effect.LIMIT, finding, "Add momenta, or mend failed fits")
    return None


def _curve(coefficients: Any, x_pole: float | None, x_gamma: Any) -> Any:
    return terms_at(x_gamma, x_pole) @ coefficients


def _with_total(parts: Estimate) -> Estimate:
    return concatenate([parts, parts.sum(axis=0)[None]])


def _numbers(estimate: Estimate) -> Array:
    return np.array([estimate.value, estimate.error])


def leptons_of(
    charge: int, meson: Decaying, given: DecaySettings, shapes: Mapping[str, Shape], second_order: bool = False
) -> tuple[tuple[Lepton, ...], tuple[Lepton, ...]]:
    """For each lepton that is lighter than the meson: any branching fractions, and the same rates over Γ(H → ℓν).

    Where F ± σ is not resolved from zero, linear propagation misses 2σ⁴ of the variance of F². `second_order` adds it.
    """
    mass, own = meson.mass, [shapes[name] for name in rates.FORM_FACTORS]

    def rate(parts_of: Callable[[rates.Decay], Any]) -> Estimate:
        """For a CKM element of 1, any function of the decay whose first axis is `rates.PARTS`, and then RATE_PARTS."""

        def evaluated(mass: Any, f_over_m: Any, coefficients: Any) -> Any:
            curves = (partial(_curve, each, shape.x_pole) for each, shape in zip(coefficients, own, strict=True))
            return parts_of(rates.Decay(charge, mass, mass * f_over_m, 1.0, *curves))

        coefficients = stack(shape.coefficients for shape in own)
        found = propagated(evaluated, mass=mass, f_over_m=meson.f_over_m, coefficients=coefficients)
        if not second_order:
            return _with_total(found)
        # With f = 0 the part that is quadratic in the form factors is left alone. Cuts give it a term in F_V F_A,SD,
        # whose sign means nothing for errors, and which the mean of both charges lacks.
        errors = [shape.error for shape in own]
        of_errors = sum(parts_of(rates.Decay(each, mass.value, 0.0, 1.0, *errors)) for each in (1, -1)) / 2
        return _with_total(found + Estimate.noise(ErrorKind.SECOND_ORDER.source("the rate"), [2**0.5 * of_errors]))

    def widths(m: float, cuts: Sequence[Cuts]) -> Estimate:
        return rate(lambda decay: np.transpose([decay.width(m, each) for each in cuts]))

    def lepton(name: str, m: float) -> Iterator[Lepton]:
        x_gamma, cuts = (1 - (m / mass.value) ** 2) * np.linspace(0.01, 0.99, 50), given.photon_energy_cuts
        bins = tuple(
            Bin(label, *each)
            for label, experiment in given.experiments.items()
            if name in (experiment.leptons or [name])
            for each in experiment.cuts()
        )
        spectrum = rate(lambda decay: decay.spectrum(m, x_gamma))
        above = widths(m, [Cuts((cut, math.inf)) for cut in cuts])
        binned = widths(m, [each.cuts for each in bins]) if bins else None
        leptonic = rates.leptonic_width(mass, mass * meson.f_over_m, m)
        for unit in rates.as_fraction(meson.ckm**2, meson.lifetime), 1 / leptonic:
            numbers = _numbers(spectrum * meson.ckm**2), _numbers(spectrum * unit), cuts, _numbers(above * unit)
            yield Lepton(name, x_gamma, *numbers, (above[-1] * unit).budget, bins, binned and binned * unit)

    pairs = [tuple(lepton(name, m)) for name, m in given.lepton_masses.items() if m < mass.value]
    fractions, ratios = (tuple(pair[i] for pair in pairs) for i in range(2))
    return fractions if meson.has_branching_fractions else (), ratios
