"""The errors of the Z_V, ρ and Z_T that the config gives. Their values are in the time sums already."""

from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.currents import CURRENTS
from radlep.physics.diagrams import DIAGRAMS, DISCONNECTED
from radlep.physics.meson import Measured, Meson


def source_of(factor: str) -> str:
    """The source of error of a current's factor, such as "rho_V", or of a constituent's Z_V."""
    return ErrorKind.RENORMALISATION.source(f"Z_V of the {factor}" if factor in CONSTITUENTS else factor)


def _relative(given: Measured | None, factor: str) -> Estimate:
    return Estimate.given(given, source_of(factor)) / given.value if given else Estimate.of(1.0)


def _Z_V(meson: Meson, constituent: int) -> Estimate:
    shared = meson.one_flavour or meson.published_factors
    return _relative(meson.constituents[constituent].Z_V, CONSTITUENTS[0 if shared else constituent])


def em_current(meson: Meson, diagram: str, spectrum: Spectrum) -> Estimate:
    """1, with the relative error of the emitting flavour's Z_V."""
    if diagram == DISCONNECTED:
        return (
            _relative(meson.sea_Z_V, "Z_V of the sea") if meson.sea_Z_V else _Z_V(meson, spectrum.lighter_constituent)
        )
    return _Z_V(meson, 0 if meson.one_flavour else DIAGRAMS[diagram].emitter)


def weak_current(meson: Meson, current: str) -> Estimate:
    """1, with the relative error of the factor of one of CURRENTS. Twisted quarks' Z_V and Z_A are measured."""
    if current == "tensor":
        return _relative(meson.Z_T.value if meson.Z_T else None, CURRENTS[current].factor)
    if meson.twisted:
        return Estimate.of(1.0)
    rho = _relative(meson.rho(current), CURRENTS[current].factor)
    return rho if meson.published_factors and current == "axial" else rho * (_Z_V(meson, 0) * _Z_V(meson, 1)) ** 0.5


def decay_constant(spectrum: Spectrum, meson: Meson) -> Estimate:
    """In lattice units, with all errors but that of few bins."""
    return spectrum.f * weak_current(meson, "axial")


def vector_decay_constant(spectrum: Spectrum, meson: Meson) -> Estimate | None:
    """f* of ⟨0|V_i|H*⟩ = f* m* ε_i in lattice units, with F_V's weak current. None unless the fit of H* is settled."""
    fit = next((each for each in spectrum.fits if each.channel == "vector"), None)
    if not (fit and fit.settled and (amplitude := abs(fit.amplitudes[fit.correlators.index("vector local")])).value):
        return None
    if twist := spectrum.twist:
        factor = twist.Z_V * twist.Z_A_over_Z_V
    else:
        factor = meson.rho("vector").value * Estimate(spectrum.Z_V.prod(axis=1) ** 0.5)
    return factor * weak_current(meson, "vector") * (2 * amplitude / (3 * fit.energy)) ** 0.5  # three polarisations
