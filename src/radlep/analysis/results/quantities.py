"""The results of the two-point functions with their total errors: masses, the decay constant, Z_V and the scale."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from radlep.analysis.results.form_factors import two_point_status
from radlep.analysis.results.renormalisation import decay_constant
from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.meson import Measured, Meson


@dataclass(frozen=True)
class Quantity:
    """One row of spectrum.csv."""

    name: str
    value: Measured | None
    """In lattice units."""
    GeV: Measured | None = None
    status: str = "ok"
    """Of the two-point fits that it rests on."""
    budget: dict[str, float] = field(default_factory=dict)
    """The decay constant's `Estimate.budget`, in GeV if it has a value there. Records of version 1 lack it."""


def _plain(name: str, estimate: Estimate, status: str = "ok") -> Quantity:
    return Quantity(name, estimate.with_few_bins().measured, status=status)


def _scale(spectrum: Spectrum) -> Iterator[Quantity]:
    if spectrum.inverse_spacing:
        yield Quantity("inverse_spacing", None, spectrum.inverse_spacing.with_few_bins().measured)
    if flow := spectrum.scale:
        lengths = {"t0": Estimate(flow.t0), "w0": Estimate(flow.w0), "a_fm": flow.a_fm}
        yield from (
            _plain(name, each.along(spectrum.chain))
            for name, each in lengths.items()
            if each and math.isfinite(each.value)
        )


def quantities_of(spectrum: Spectrum, meson: Meson) -> Iterator[Quantity]:
    """In GeV too, where the config gives the spacing or the meson's mass."""

    def energy(name: str, estimate: Estimate, *channels: str) -> Quantity:
        in_GeV = (estimate * spectrum.inverse_spacing).with_few_bins().measured if spectrum.inverse_spacing else None
        return Quantity(name, estimate.with_few_bins().measured, in_GeV, two_point_status(spectrum, channels))

    mass, flow = energy("m", spectrum.mass, "pseudoscalar"), spectrum.scale
    sets_scale = not (meson.inverse_spacing or meson.takes_scale or (flow and flow.reference))  # then its errors cancel
    yield replace(mass, GeV=meson.mass) if sets_scale else mass
    yield energy("gap", spectrum.gap, "pseudoscalar")
    f = decay_constant(spectrum, meson)
    yield replace(energy("f", f, "pseudoscalar"), budget=(f * (spectrum.inverse_spacing or 1)).with_few_bins().budget)
    for channel, state in spectrum.states.items():
        if channel != "pseudoscalar":
            yield energy(f"m_{meson.channel_name(channel)}", state.mass, channel)
    for channel, state in spectrum.states.items():
        if state.momenta:
            status = two_point_status(spectrum, [channel])
            yield _plain(f"alpha_{channel}", state.alpha.without_shifts(), status)
            yield _plain(f"beta_{channel}", state.beta, status)
    for samples, flavour in zip(spectrum.measured_Z_V.T, meson.constituents, strict=True):
        yield _plain(f"Z_V_{flavour.name}", Estimate(samples, chain=spectrum.chain))
        if flavour.Z_V:
            yield Quantity(f"Z_V_{flavour.name}_given", flavour.Z_V)
    if twist := spectrum.twist:
        yield _plain("m_PCAC", twist.pcac_mass)
        yield _plain("Z_V", twist.Z_V)
        yield _plain("Z_A", twist.Z_V * twist.Z_A_over_Z_V)
    yield from _scale(spectrum)
    given = {"rho_V": meson.rho_V, "rho_A": meson.rho_A, "Z_T": meson.Z_T.value if meson.Z_T else None}
    yield from (Quantity(name, factor) for name, factor in given.items() if factor)
    if not meson.chiral:  # what an RHQ action is tuned by
        rest = spectrum.states["pseudoscalar"]
        yield energy("hyperfine_splitting", spectrum.states["vector"].mass - rest.mass, "pseudoscalar", "vector")
        if rest.momenta:
            yield _plain("kinetic_over_rest_mass", 1 / (2 * rest.alpha * rest.mass), mass.status)
