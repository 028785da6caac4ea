"""m_π L, by which the effects of the volume fall."""

from collections.abc import Iterator

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.mass_dependence import LEAST_M_PI_L
from radlep.physics.meson import Meson

SMALL_BOX = "The box is small"


def m_pi_L(spectrum: Spectrum, meson: Meson) -> Estimate:
    """With the box's shortest side, and the lightest pseudoscalar meson: of the valence quarks, or a given sea pion."""
    masses = [state.mass for channel, state in spectrum.states.items() if channel.endswith("pseudoscalar")]
    if meson.sea_pion_is_given and spectrum.inverse_spacing:
        masses.append(meson.sea_pion / spectrum.inverse_spacing)
    return min(masses, key=lambda mass: mass.value) * min(spectrum.lattice[:3])


def volume_warnings(spectrum: Spectrum, meson: Meson) -> Iterator[str]:
    if (found := m_pi_L(spectrum, meson).value) < LEAST_M_PI_L:
        finding = f"{SMALL_BOX}: m_π L = {found:.1f}, and below {LEAST_M_PI_L:g} the volume may matter"
        yield warning(Effect.BIAS, finding, "Use a wider box, or a study with several")
