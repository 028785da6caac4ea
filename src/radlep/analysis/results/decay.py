"""The rate for each lepton, from the curves in x_γ and the config's `decay` section."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gvar
import numpy as np

from radlep.analysis.results.shapes import Shape
from radlep.analysis.statistics.advice import Effect, warning
from radlep.config.output import DecaySettings
from radlep.core.errors import RadlepError
from radlep.physics import rates
from radlep.physics.correlators import Array
from radlep.physics.meson import Meson

RATE_PARTS = (*rates.PARTS, "total")


@dataclass(frozen=True)
class Lepton:
    """The decay to one lepton. The results' first axes are (mean, error) and RATE_PARTS."""

    name: str
    x_gamma: Array
    spectrum: Array
    """dΓ/dx_γ in GeV. Last axis: `x_gamma`."""
    branching_spectrum: Array
    """The same times the lifetime."""
    cuts: tuple[float, ...]
    """The lowest photon energies, in GeV."""
    branching_fractions: Array
    """Last axis: `cuts`."""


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


def _numbers(parts: Any) -> Array:
    with_total = np.concatenate([parts, parts.sum(axis=0, keepdims=True)])
    return np.array([gvar.mean(with_total), gvar.sdev(with_total)])


def leptons_of(meson: Meson, given: DecaySettings, shapes: Mapping[str, Shape], f_over_m: Any) -> tuple[Lepton, ...]:
    """For each lepton that is lighter than the meson. `f_over_m` is a gvar, correlated with the curves."""
    if meson.mass is None:
        return ()
    mass, lifetime, ckm = (gvar.gvar(each.value, each.error) for each in (meson.mass, given.lifetime, given.ckm))
    decay = rates.Decay(round(meson.charge), mass, mass * f_over_m, ckm, *(shapes[n] for n in rates.FORM_FACTORS))

    def lepton(name: str, lepton_mass: float) -> Lepton:
        x_gamma, cuts = decay.endpoint(lepton_mass).mean * np.linspace(0.01, 0.99, 50), given.photon_energy_cuts
        spectrum = decay.spectrum(lepton_mass, x_gamma)
        widths = np.transpose([decay.width(lepton_mass, cut) for cut in cuts])
        branching, fractions = (_numbers(rates.branching_fraction(each, lifetime)) for each in (spectrum, widths))
        return Lepton(name, x_gamma, _numbers(spectrum), branching, cuts, fractions)

    return tuple(lepton(name, m) for name, m in given.lepton_masses.items() if m < mass.mean)
