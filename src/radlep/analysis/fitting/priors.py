"""Gaussian priors on the energies of a fit, from the two-point functions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.time_sums.curves import Curve, Exponent
from radlep.analysis.two_point.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.physics.meson import Measured

_NARROWEST = 1e-6


@dataclass(frozen=True)
class Prior:
    symbol: str
    """"E_H", "ΔE", "E<", "E>", or "λ_H" for the rate of the meson's own exponential."""
    state: str
    p_squared: float
    """Data sets in one fit share an energy where these three agree."""
    energy: Estimate
    """Its centre, which moves with the jackknife and with the sources of its error."""
    width: float
    free: bool = False
    """Whether the prior is there to hold the fit, rather than being the result of a two-point fit."""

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


def _prior(symbol: str, state: str, p_squared: float, energy: Estimate, factor: float = 1) -> Prior:
    return Prior(symbol, state, p_squared, energy, max(factor * float(energy.error), _NARROWEST))


def _doubt(state: str, size: float) -> Estimate:
    return Estimate.noise(ErrorKind.TIME_SUM_FITS.source(f"prior on {state}"), [size])


def _or_given(prior: Prior, given: Measured | None) -> Prior:
    if given is None:
        return prior
    state = f"{prior.state}, given as {given.value:g}"
    energy = Estimate(np.full_like(prior.energy.samples, given.value)) + _doubt(state, given.error)
    return replace(prior, state=state, energy=energy, width=given.error)


def _axial_vector_is_too_light(spectrum: Spectrum) -> bool:
    """No P-wave meson is lighter than its S-wave partner: such a two-point fit has taken noise for a state."""
    return bool(spectrum.states["axial_vector"].mass.value <= spectrum.states["vector"].mass.value)


def plausible(exponent: Exponent, spectrum: Spectrum) -> Exponent:
    """With a guess in the place of an axial-vector meson that came out too light."""
    if exponent.state != "axial_vector" or not _axial_vector_is_too_light(spectrum):
        return exponent
    # In a confining potential the P wave lies about half way between the first two S waves.
    mass = (spectrum.states["vector"].mass + spectrum.gap / 2).without_shifts()
    energy = (mass**2 + exponent.p_squared) ** 0.5
    unseen = max((spectrum.gap.value / 4) ** 2 - energy.statistical**2, 0) ** 0.5
    return replace(exponent, energy=energy + _doubt("a guessed P wave", unseen))


def prior_warnings(spectrum: Spectrum) -> Iterator[str]:
    if _axial_vector_is_too_light(spectrum):
        yield warning(
            Effect.LIMIT,
            "The axial-vector meson comes out lighter than the vector meson, so the axial form factors' priors on E< "
            "are centred on m(H*) + ΔE/2 instead",
            "Pin spectrum.ranges.axial_vector, or an energy of your own.",
        )


def _intermediate(exponent: Exponent, spectrum: Spectrum, settings: FitSettings, final: bool) -> Prior:
    exponent = plausible(exponent, spectrum)
    rate = float(exponent.rate.value)
    # The limit of large T exists only for a positive rate, so a free prior stays some widths clear of zero.
    allowance, widest = settings.free_rate_width * rate, rate / 4
    if exponent.ordering == ">" and not final:
        per_GeV = spectrum.mass / 2 if spectrum.inverse_spacing is None else 1 / spectrum.inverse_spacing
        allowance, widest = settings.vector_meson_width * per_GeV.value, rate / 2
    place = f"E{exponent.ordering}", exponent.state, exponent.p_squared
    if exponent.known:
        return _prior(*place, exponent.energy)
    prior = _prior(*place, exponent.energy + _doubt(exponent.state, allowance))
    return replace(prior, width=min(prior.width, widest), free=True)


def _gap(gap: Estimate, p_squared: float, settings: FitSettings) -> Prior:
    prior = _prior("ΔE", "gap", p_squared, gap, settings.gap_width_factor)
    # Two t_H say next to nothing of the gap, and as it closes, C takes the place of F.
    widest = float(gap.value / 4)
    return replace(prior, width=widest, free=True) if prior.width > widest else prior


def priors_of(curve: Curve, settings: FitSettings, pinned: dict[str, Any], final: bool) -> Priors:
    """`pinned` may hold the user's own "energy" and "gap". `final` is false in the comparison of methods."""
    spectrum, momentum, pole = curve.spectrum, curve.point.kinematics.meson, curve.removed_rate
    p_squared = spectrum.p_squared(momentum)
    meson = _prior("E_H", "meson", p_squared, Estimate(curve.point.E_H))
    intermediate = (_intermediate(exponent, spectrum, settings, final) for exponent in curve.exponents)
    return Priors(
        meson=replace(meson, energy=meson.energy + spectrum.mass.noise_from()),
        gap=_or_given(_gap(spectrum.gap_at(momentum), p_squared, settings), pinned.get("gap")),
        intermediate=tuple(_or_given(prior, pinned.get("energy")) for prior in intermediate),
        pole=None if pole is None else _prior("λ_H", "meson", float(pole[0]), Estimate(pole)),
    )
