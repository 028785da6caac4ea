"""The results of the two-point functions with their total errors: masses, the decay constant, Z_V and the scale."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from radlep.analysis.results.form_factors import renormalisation_shifts
from radlep.analysis.statistics.resampling import error, few_bins_factor
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import Array
from radlep.physics.meson import Measured, Meson


@dataclass(frozen=True)
class Quantity:
    """One row of spectrum.csv."""

    name: str
    value: Measured | None
    """In lattice units."""
    GeV: Measured | None = None


def measured(samples: Array, systematic: float = 0.0) -> Measured:
    """The mean of a resampled number, with its total error.

    Parameters
    ----------
    samples
        Axis: sample, the mean first.
    systematic
        It is added to the jackknife error in quadrature, after that is widened for few bins.
    """
    return Measured(float(samples[0]), float(np.hypot(error(samples) * few_bins_factor(len(samples) - 1), systematic)))


def quantities_of(spectrum: Spectrum, meson: Meson) -> Iterator[Quantity]:
    """In GeV too, where the config gives the spacing or the meson's mass."""
    scale, scale_error = spectrum.inverse_spacing, spectrum.inverse_spacing_systematic

    def energy(name: str, samples: Array, systematic: float) -> Quantity:
        if scale is None:
            return Quantity(name, measured(samples, systematic))
        in_GeV = measured(samples * scale, np.hypot(systematic * scale[0], samples[0] * scale_error))
        return Quantity(name, measured(samples, systematic), in_GeV)

    mass = energy("m", spectrum.mass, spectrum.states["pseudoscalar"].systematic)
    flow = spectrum.scale
    sets_scale = not (meson.inverse_spacing or meson.takes_scale or (flow and flow.reference))  # then its errors cancel
    yield replace(mass, GeV=meson.mass) if sets_scale else mass
    yield energy("gap", spectrum.gap, max(spectrum.gap_width**2 - float(error(spectrum.gap)) ** 2, 0) ** 0.5)
    external = list(spectrum.f[0] * renormalisation_shifts(meson, "axial")[1])
    yield energy("f", spectrum.f, float(np.linalg.norm(external + [shift.f for shift in spectrum.shifts])))
    for channel, state in spectrum.states.items():
        if channel != "pseudoscalar":
            yield energy(f"m_{meson.channel_name(channel)}", state.mass, state.systematic)
    for channel, state in spectrum.states.items():
        for name in ("alpha", "beta") if state.momenta else ():
            yield Quantity(f"{name}_{channel}", measured(getattr(state, name)))
    for samples, flavour in zip(spectrum.measured_Z_V.T, meson.constituents, strict=True):
        yield Quantity(f"Z_V_{flavour.name}", measured(samples))
        if flavour.Z_V:
            yield Quantity(f"Z_V_{flavour.name}_given", flavour.Z_V)
    if scale is not None:
        yield Quantity("inverse_spacing", None, measured(scale, scale_error))
    if flow:
        yield from (Quantity(name, measured(v)) for name, v in (("t0", flow.t0), ("w0", flow.w0)) if np.isfinite(v[0]))
        if flow.a_fm is not None:
            yield Quantity("a_fm", measured(flow.a_fm, flow.relative_error * flow.a_fm[0]))
    yield from (Quantity(name, rho) for name, rho in (("rho_V", meson.rho_V), ("rho_A", meson.rho_A)) if rho)
    if not meson.chiral:  # what an RHQ action is tuned by
        rest, vector = spectrum.states["pseudoscalar"], spectrum.states["vector"]
        yield energy(
            "hyperfine_splitting", vector.mass - rest.mass, float(np.hypot(vector.systematic, rest.systematic))
        )
        if rest.momenta:
            ratio = 1 / (2 * rest.alpha * rest.mass)
            relative = np.hypot(rest.alpha_systematic / rest.alpha[0], rest.systematic / rest.mass[0])
            yield Quantity("kinetic_over_rest_mass", measured(ratio, float(ratio[0] * relative)))
