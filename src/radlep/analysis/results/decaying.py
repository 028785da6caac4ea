"""The meson whose rates are taken, and whether it is the one in nature. Only that has branching fractions."""

from dataclasses import dataclass

import numpy as np

from radlep.analysis.results.renormalisation import decay_constant
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.two_point.spectrum import has_too_low_a_scale
from radlep.analysis.two_point.states import Spectrum
from radlep.config.output import DecaySettings
from radlep.physics.meson import Measured, Meson
from radlep.physics.rates import SAME_MASS, is_in_nature


@dataclass(frozen=True)
class Decaying:
    """What a rate takes besides the form factors."""

    mass: Estimate
    """In GeV."""
    f_over_m: Estimate
    ckm: Estimate
    lifetime: Estimate
    """In seconds. Like `ckm`, it is NaN if it is not given."""
    unphysical: str = ""
    """Why this is not the meson that has that lifetime."""

    @property
    def has_branching_fractions(self) -> bool:
        return not self.unphysical and bool(np.isfinite(self.lifetime.value))

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self.unphysical or np.isnan(self.lifetime.value):
            return ()
        finding = f"decay: there is no branching fraction, since {self.unphysical}"
        cure = "Use Γ(ℓνγ)/Γ(ℓν) from rate_ratios.csv, or take the form factors to the physical mass in a study"
        return (warning(Effect.LIMIT, finding, cure),)


def _input(name: str, given: Measured | None) -> Estimate:
    return Estimate.given(given, ErrorKind.INPUTS.source(name)) if given else Estimate.of(np.nan)


def decaying(mass: Measured | Estimate, f_over_m: Estimate, given: DecaySettings, unphysical: str = "") -> Decaying:
    """A meson of this mass in GeV. The config's own f replaces the lattice's."""
    mass = mass if isinstance(mass, Estimate) else _input("mass", mass)
    if given.lifetime and not unphysical and not is_in_nature(mass.value, given.lifetime.value):
        unphysical = f"no meson in nature has the mass {mass.value:.3f} GeV and this lifetime"
    f_over_m = _input("f", given.f) / mass if given.f else f_over_m
    return Decaying(mass, f_over_m, _input("ckm", given.ckm), _input("lifetime", given.lifetime), unphysical)


def decaying_on_the_lattice(spectrum: Spectrum, meson: Meson, given: DecaySettings) -> Decaying:
    """A campaign's meson. It has the config's mass, unless the lattice's scale gives it quite another."""
    f_over_m = (decay_constant(spectrum, meson) / spectrum.mass).with_few_bins()
    if not spectrum.inverse_spacing:
        return decaying(_input("mass", meson.mass), f_over_m, given)
    measured = (spectrum.mass * spectrum.inverse_spacing).with_few_bins()
    if not meson.mass:
        return decaying(measured, f_over_m, given)
    if abs(measured.value / meson.mass.value - 1) > SAME_MASS:
        cause = f"the lattice's meson weighs {measured.value:.3f} GeV, and meson.mass is {meson.mass.value:g}"
        return decaying(measured, f_over_m, given, cause)
    cause = "the lattice's meson is heavier than meson.mass" if has_too_low_a_scale(spectrum, meson) else ""
    return decaying(meson.mass, f_over_m, given, cause)
