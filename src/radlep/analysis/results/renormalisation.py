"""The errors of the Z_V and ρ that the config gives. Their values are in the time sums already."""

from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.currents import CURRENTS
from radlep.physics.diagrams import Diagram
from radlep.physics.meson import Measured, Meson


def source_of(factor: str) -> str:
    """The source of error of a current's ρ, such as "rho_V", or of a constituent's Z_V."""
    return ErrorKind.RENORMALISATION.source(f"Z_V of the {factor}" if factor in CONSTITUENTS else factor)


def _relative(given: Measured | None, factor: str) -> Estimate:
    return Estimate.given(given, source_of(factor)) / given.value if given else Estimate.of(1.0)


def em_current(meson: Meson, diagram: Diagram) -> Estimate:
    """1, with the relative error of the emitting flavour's Z_V."""
    return _relative(meson.constituents[diagram.emitter].Z_V, CONSTITUENTS[diagram.emitter])


def weak_current(meson: Meson, current: str) -> Estimate:
    """1, with the relative error of ρ √(Z_V Z_V) for one of CURRENTS."""
    both = _relative(meson.quark.Z_V, "quark") * _relative(meson.antiquark.Z_V, "antiquark")
    return _relative(meson.rho(current), CURRENTS[current].factor) * both**0.5


def decay_constant(spectrum: Spectrum, meson: Meson) -> Estimate:
    """In lattice units, with all errors but that of few bins."""
    return spectrum.f * weak_current(meson, "axial")
