"""Gaussian priors on the energies of a fit, from the two-point functions."""

from dataclasses import dataclass

import numpy as np

from radlep.analysis.correlators import Array
from radlep.analysis.curves import Curve, Exponent
from radlep.analysis.meson import Measured
from radlep.analysis.resampling import error
from radlep.analysis.states import Spectrum
from radlep.config.fits import FitSettings

_NARROWEST = 1e-6


@dataclass(frozen=True)
class Prior:
    symbol: str
    """"E_H", "ΔE", "E<", "E>", or "λ_H" for the rate of the meson's own exponential."""
    state: str
    p_squared: float
    """Data sets in one fit share an energy where these three agree."""
    centre: Array
    """Axis: sample. The centre moves with the jackknife."""
    width: float
    unseen: float
    """The part of the energy's uncertainty that no jackknife sample shows."""

    @property
    def key(self) -> tuple[str, str, float]:
        return self.symbol, self.state, round(self.p_squared, 9)


@dataclass(frozen=True)
class Priors:
    """Of one data set."""

    meson: Prior
    gap: Prior
    intermediate: tuple[Prior, ...]
    """One for each of the curve's exponents."""
    pole: Prior | None
    """For method II."""


def _measured(symbol: str, state: str, p_squared: float, centre: Array, width: float = 0, factor: float = 1) -> Prior:
    """`width` is the whole uncertainty, and at least the jackknife's."""
    seen = float(error(centre))
    unseen = float(np.sqrt(max(width**2 - seen**2, 0)))
    return Prior(symbol, state, p_squared, centre, max(factor * max(width, seen), _NARROWEST), unseen)


def _or_given(prior: Prior, given: Measured | None) -> Prior:
    if given is None:
        return prior
    centre = np.full_like(prior.centre, given.value)
    return Prior(prior.symbol, f"{prior.state}, given as {given.value:g}", prior.p_squared, centre, *[given.error] * 2)


def _intermediate(exponent: Exponent, spectrum: Spectrum, settings: FitSettings) -> Prior:
    width = exponent.width
    if not exponent.known:
        unit = spectrum.mass[0] / 2 if spectrum.inverse_spacing is None else 1 / spectrum.inverse_spacing[0]
        # The prior must keep the rate positive, or the limit of large T does not exist.
        width = min(np.hypot(width, settings.free_energy_width * unit), exponent.rate[0] / 2)
    return _measured(f"E{exponent.ordering}", exponent.state, exponent.p_squared, exponent.energy, float(width))


def priors_of(
    curve: Curve, spectrum: Spectrum, settings: FitSettings, energy: Measured | None, gap: Measured | None
) -> Priors:
    """`energy` and `gap` are the user's own priors, if any."""
    point = curve.point
    p_squared = spectrum.p_squared(point.kinematics.meson)
    pole = curve.removed_rate
    return Priors(
        meson=_measured("E_H", "meson", p_squared, point.E_H),
        gap=_or_given(_measured("ΔE", "gap", p_squared, point.gap, point.gap_width, settings.gap_width_factor), gap),
        intermediate=tuple(_or_given(_intermediate(e, spectrum, settings), energy) for e in curve.exponents),
        pole=None if pole is None else _measured("λ_H", "meson", float(pole[0]), pole),
    )
