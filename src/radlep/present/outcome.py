"""All that one analysis found, from which both tables and figures are made."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import gvar
import numpy as np

from radlep.analysis.fitting.fits import Fits
from radlep.analysis.fitting.scans import Scan
from radlep.analysis.results.comparisons import Comparison
from radlep.analysis.results.form_factors import MAIN, PARTS, FormFactors, combine
from radlep.analysis.results.methods import MethodResult, Methods
from radlep.analysis.results.shapes import Shape, fit_shape, pole_position
from radlep.analysis.statistics.sampling import Cost, Sampling
from radlep.analysis.time_sums.checks import Checks
from radlep.analysis.time_sums.curves import SUM, Integrals
from radlep.analysis.two_point.states import Spectrum
from radlep.config.output import DecaySettings
from radlep.core.errors import RadlepError
from radlep.physics import rates
from radlep.physics.correlators import LEGS, Array
from radlep.physics.meson import Measured, Meson

POLES = {"F_V": "vector", "F_A_SD": "axial_vector"}

LARGEST_FITTED_X = 1.2
"""Points a little beyond the physical range steady the curve's end. Those far beyond would distort it."""

_COVERED = 0.25, 0.75
"""The rate is called an extrapolation unless the points span these x_γ."""


@dataclass(frozen=True)
class Lepton:
    """The decay to one lepton."""

    name: str
    x_gamma: Array
    spectrum: Any
    """dΓ/dx_γ in GeV, as gvars. Axes: part (`rates.PARTS`, then their sum), x_gamma."""
    branching_spectrum: Any
    """The same times the lifetime."""
    branching_fractions: dict[float, Any]
    """By photon energy cut. Axis: part."""


def folder_of(analysis: str, folder: Path) -> Path:
    return folder if analysis == "main" else folder / analysis


def _gvar(given: Measured) -> Any:
    return gvar.gvar(given.value, given.error)


def _with_sum(parts: Any) -> Any:
    return np.concatenate([parts, parts.sum(axis=0, keepdims=True)])


@dataclass(frozen=True)
class Outcome:
    meson: Meson
    decay_settings: DecaySettings | None
    sampling: Sampling
    spectrum: Spectrum
    integrals: Integrals
    checks: Checks
    scans: tuple[Scan, ...]
    fits: tuple[Fits, ...]
    comparisons: tuple[Comparison, ...]
    """Each of one form factor."""
    methods: Methods

    @cached_property
    def form_factors(self) -> FormFactors:
        return combine(self.integrals.main, self.fits, self.meson)

    @cached_property
    def gvars(self) -> dict[str, Any]:
        return self.form_factors.gvars()

    @property
    def flavours(self) -> dict[str, str]:
        """Their names, by leg."""
        return {leg: flavour.name for leg, flavour in zip(LEGS, self.meson.legs, strict=True)}

    def channel_name(self, channel: str) -> str:
        """A flavour's own mesons go by its name: `s_vector` for `antiquark_vector`."""
        leg, _, kind = channel.partition("_")
        return f"{self.flavours[leg]}_{kind}" if leg in LEGS else channel

    @property
    def bins(self) -> int:
        return len(self.spectrum.mass) - 1

    def costs(self, result: MethodResult) -> list[Cost]:
        """Of the data that entered one method's fit. Empty where another code made the correlators."""
        members = [(self.integrals.methods[i].method, self.integrals.methods[i].source) for i in result.members]
        return [cost for cost in self.sampling.costs if (cost.method, cost.source) in members]

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        """For those of MAIN that have enough points."""
        x_gamma, shapes = self.form_factors.x_gamma[0], {}
        fitted = x_gamma <= LARGEST_FITTED_X
        for name, channel in POLES.items():
            x_pole = pole_position(self.spectrum.mass[0], self.spectrum.states[channel].mass[0])
            if shape := fit_shape(x_gamma[fitted], self.gvars[name][PARTS.index(SUM), fitted], self.bins, x_pole):
                shapes[name] = shape
        return shapes

    @cached_property
    def _why_no_rate(self) -> str | None:
        try:
            rates.require_rate(self.meson)
        except RadlepError as error:
            return str(error)
        if len(self.shapes) < len(MAIN):
            return "decay: the rate needs both form factors at three physical x_γ. Add momenta, or mend failed fits."
        return None

    @cached_property
    def leptons(self) -> tuple[Lepton, ...]:
        given = self.decay_settings
        if given is None or self.meson.mass is None or self._why_no_rate:
            return ()
        mass, lifetime = _gvar(self.meson.mass), _gvar(given.lifetime)
        f = mass * self.gvars["decay_constant"] / self.gvars["mass"]
        decay = rates.Decay(round(self.meson.charge), mass, f, _gvar(given.ckm), **self.shapes)

        def lepton(name: str, lepton_mass: float) -> Lepton:
            x_gamma = decay.endpoint(lepton_mass).mean * np.linspace(0.01, 0.99, 50)
            spectrum = _with_sum(decay.spectrum(lepton_mass, x_gamma))
            widths = {cut: _with_sum(decay.width(lepton_mass, cut)) for cut in given.photon_energy_cuts}
            fractions = {cut: rates.branching_fraction(width, lifetime) for cut, width in widths.items()}
            return Lepton(name, x_gamma, spectrum, rates.branching_fraction(spectrum, lifetime), fractions)

        return tuple(lepton(name, m) for name, m in given.lepton_masses.items() if m < mass.mean)

    def _curve_warnings(self) -> Iterator[str]:
        for name, shape in self.shapes.items():
            if shape.best.chi2 > shape.best.dof + 3 * np.sqrt(2 * shape.best.dof):
                yield (
                    f"{name}: no smooth curve describes the points (χ²/dof = {shape.best.chi2:.0f}/{shape.best.dof}), "
                    "so the band's error is scaled up. Look at the fits of the points that lie off it."
                )
            low, high = shape.x_range
            if self.leptons and (low > _COVERED[0] or high < _COVERED[1]):
                yield f"{name} is known from x_γ = {low:.2f} to {high:.2f} only, so the rate rests on an extrapolation."
        if self.decay_settings and self._why_no_rate:
            yield self._why_no_rate

    @property
    def warnings(self) -> list[str]:
        stages = self.sampling, self.spectrum, self.integrals, self.checks, self.form_factors, self.methods
        return [*(warning for stage in stages for warning in stage.warnings), *self._curve_warnings()]
