"""Gaussian priors on the energies of a fit, from the two-point functions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import Curve, Exponent
from radlep.analysis.time_sums.points import Point
from radlep.analysis.two_point.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.physics.correlators import Array
from radlep.physics.meson import Measured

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
    free: bool = False
    """Whether the prior is there to hold the fit, rather than being the result of a two-point fit."""
    meson_shifts: tuple[float, ...] = ()
    """How the centre moves with each of `Spectrum.shifts`; empty if it does not."""

    @property
    def own_share(self) -> float:
        """The fraction of `unseen` that `meson_shifts` do not already hold."""
        rest = self.unseen**2 - sum(shift**2 for shift in self.meson_shifts)
        return float(np.sqrt(rest) / self.unseen) if rest > 0 else 0.0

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
    return Prior(
        prior.symbol,
        f"{prior.state}, given as {given.value:g}",
        prior.p_squared,
        centre,
        given.error,
        given.error,
        prior.free,
    )


def _axial_vector_is_too_light(spectrum: Spectrum) -> bool:
    """No P-wave meson is lighter than its S-wave partner: such a two-point fit has taken noise for a state."""
    return bool(spectrum.states["axial_vector"].mass[0] <= spectrum.states["vector"].mass[0])


def _plausible(exponent: Exponent, spectrum: Spectrum) -> Exponent:
    if exponent.state != "axial_vector" or not _axial_vector_is_too_light(spectrum):
        return exponent
    # In a confining potential the P wave lies about half way between the first two S waves.
    mass = spectrum.states["vector"].mass + spectrum.gap / 2
    return replace(exponent, energy=np.sqrt(mass**2 + exponent.p_squared), width=float(spectrum.gap[0] / 4))


def prior_warnings(spectrum: Spectrum) -> Iterator[str]:
    if _axial_vector_is_too_light(spectrum):
        yield warning(
            Effect.LIMIT,
            "The axial-vector meson comes out lighter than the vector meson, so the axial form factors' priors on E< "
            "are centred on m(H*) + ΔE/2 instead",
            "Pin spectrum.ranges.axial_vector, or an energy of your own.",
        )


def _intermediate(exponent: Exponent, spectrum: Spectrum, settings: FitSettings, final: bool) -> Prior:
    exponent = _plausible(exponent, spectrum)
    rate = float(exponent.rate[0])
    # The limit of large T exists only for a positive rate, so a free prior stays some widths clear of zero.
    allowance, widest = settings.free_rate_width * rate, rate / 4
    if exponent.ordering == ">" and not final:
        per_GeV = spectrum.mass / 2 if spectrum.inverse_spacing is None else 1 / spectrum.inverse_spacing
        allowance, widest = settings.vector_meson_width * per_GeV[0], rate / 2
    width = exponent.width if exponent.known else float(np.hypot(exponent.width, allowance))
    prior = _measured(f"E{exponent.ordering}", exponent.state, exponent.p_squared, exponent.energy, width)
    return prior if exponent.known else replace(prior, width=min(prior.width, widest), free=True)


def _gap(point: Point, p_squared: float, settings: FitSettings) -> Prior:
    prior = _measured("ΔE", "gap", p_squared, point.gap, point.gap_width, settings.gap_width_factor)
    # Two t_H say next to nothing of the gap, and as it closes, C takes the place of F.
    widest = float(point.gap[0] / 4)
    return replace(prior, width=widest, free=True) if prior.width > widest else prior


def priors_of(curve: Curve, spectrum: Spectrum, settings: FitSettings, pinned: dict[str, Any], final: bool) -> Priors:
    """`pinned` may hold the user's own "energy" and "gap". `final` is false in the comparison of methods."""
    point, pole = curve.point, curve.removed_rate
    p_squared = spectrum.p_squared(point.kinematics.meson)
    intermediate = (_intermediate(exponent, spectrum, settings, final) for exponent in curve.exponents)
    masses, gaps = tuple(s.mass for s in spectrum.shifts), tuple(s.gap for s in spectrum.shifts)
    following = (replace(p, meson_shifts=masses) if p.state == "pseudoscalar" else p for p in intermediate)
    return Priors(
        meson=replace(_measured("E_H", "meson", p_squared, point.E_H), meson_shifts=masses),
        gap=_or_given(replace(_gap(point, p_squared, settings), meson_shifts=gaps), pinned.get("gap")),
        intermediate=tuple(_or_given(prior, pinned.get("energy")) for prior in following),
        pole=None if pole is None else _measured("λ_H", "meson", float(pole[0]), pole),
    )
