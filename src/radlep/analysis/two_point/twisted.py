"""What twisted-mass quarks take from their two-point functions: the PCAC mass, and the weak current's factors.

The weak current joins quarks of opposite r, so its factors change places: the axial current takes Z_V, and the vector
current Z_A. Both follow from identities that hold up to a², so neither is guessed.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.statistics.resampling import weighted_mean
from radlep.analysis.two_point.fits import Channel, fold
from radlep.analysis.two_point.states import Twist, TwoPointFit
from radlep.errors import RadlepError
from radlep.physics.correlators import CONSTITUENTS, MESONS, TWISTED_CHANNELS, TWISTS, Array, Correlators
from radlep.physics.meson import Meson

LARGEST_PCAC_MASS = 0.1
"""In units of the lighter μ."""

_MATCHING_DISTANCE = 4.0
"""In units of the vector meson's inverse mass. It is the same in fm at every spacing, and so are the artefacts."""


def pcac_mass(pseudoscalar: Array, vector_t: Array) -> Estimate:
    """∂_t ⟨V_t P⟩ / 2 ⟨P P⟩, in the mean over the middle half of the lattice. Both have the axes sample, t."""
    P, V = fold(pseudoscalar, 1), fold(vector_t, -1)
    t = np.arange(P.shape[-1] // 2, P.shape[-1] - 1)
    return Estimate(np.mean((V[:, t - 1] - V[:, t + 1]) / (4 * P[:, t]), axis=-1))


def _correlator(resampled: Correlators, meson: str, twist: str, channel: str) -> Array:
    place = MESONS.index(meson), TWISTS.index(twist), TWISTED_CHANNELS.index(channel)
    return weighted_mean([data.twisted[:, *place] for data in resampled.two_point.values() if data.twisted is not None])


def _Z_A_over_Z_V(resampled: Correlators, vector_mass: float) -> Estimate:
    """The vector meson's correlator is the same with Z_A at opposite r as with Z_V at equal r, at any distance."""
    opposite, equal = (fold(_correlator(resampled, "meson", twist, "vector"), 1) for twist in TWISTS)
    distance = np.clip(_MATCHING_DISTANCE / vector_mass, 2, equal.shape[-1] - 1)
    weights = np.maximum(1 - np.abs(np.arange(equal.shape[-1]) - distance), 0)
    ratios = equal[:, weights > 0] / opposite[:, weights > 0]
    if not (ratios > 0).all():
        raise RadlepError(f"The vector meson has no signal at t = {distance:.0f}, which gives Z_A. Add statistics.")
    return Estimate(np.sqrt(ratios) @ weights[weights > 0])


def with_wrong_parity(axial_vector: Channel, vector: TwoPointFit, meson: Meson, gap: float) -> Channel:
    """Twisted quarks break parity, so the axial-vector channel holds the vector meson too, which is lighter.

    For free quarks it has (μ_q + μ_a)²/16 of its amplitude in its own channel. The meson's `gap` stands for what the
    gluons add.
    """
    if not vector.settled:
        return axial_vector
    t, mass = np.arange(axial_vector.values.shape[-1]), vector.energy.value
    share = (meson.quark.mu + meson.antiquark.mu + gap) ** 2 / 16
    wave = np.exp(-mass * t) + np.exp(-mass * (axial_vector.N_T - t))
    return replace(axial_vector, lighter_state=share * np.outer(vector.amplitudes.value, wave))


def ward_decay_constant(rest: TwoPointFit, meson: Meson) -> Estimate:
    """f = (μ_q + μ_a) ⟨0|P|H⟩ / (m sinh m), which needs no Z factor."""
    amplitude, m = abs(rest.amplitudes[rest.correlators.index("pseudoscalar local")]), rest.energy
    return (meson.quark.mu + meson.antiquark.mu) * (2 * amplitude / m) ** 0.5 / np.sinh(m)


def twist_of(resampled: Correlators, meson: Meson, Z_V: Estimate, vector_mass: float) -> Twist:
    """From the correlators' `twisted` arrays, and the axial current's factor."""
    lighter = CONSTITUENTS[int(meson.antiquark.mu < meson.quark.mu)]
    mass = pcac_mass(*(_correlator(resampled, lighter, "opposite", channel) for channel in ("pseudoscalar", "pcac")))
    return Twist(mass.along(Z_V.chain), Z_V, _Z_A_over_Z_V(resampled, vector_mass).along(Z_V.chain))


def require_agreement(resampled: Correlators, meson: Meson) -> None:
    """Raise a RadlepError unless the correlators are of twisted quarks just where the config's are."""
    if meson.twisted and resampled.two_point["point"].twisted is None:
        raise RadlepError(
            f"{meson.name} has twisted quarks, but its correlator files lack two_point/point/twisted, which gives "
            "the weak current's factors. Add it as docs/formats.md says, or mend the flavours' `action`."
        )
    if not meson.twisted and resampled.two_point["point"].twisted is not None:
        raise RadlepError(
            f"The correlator files of {meson.name} are of twisted quarks. Give both flavours their `action`, whose "
            "`mu` the decay constant needs."
        )


def twist_warnings(twist: Twist, meson: Meson) -> Iterator[str]:
    """At the critical mass of a light quark, a heavy one's own PCAC mass is about -μ²/2, which is sound too."""
    mu, mass = min(meson.quark.mu, meson.antiquark.mu), twist.pcac_mass.with_few_bins()
    allowed = LARGEST_PCAC_MASS * mu + 2 * mass.error
    if not -allowed - mu**2 / 2 < mass.value < allowed:
        yield warning(
            Effect.BIAS,
            f"The PCAC mass is {mass.value:.4f} ± {mass.error:.4f} at μ = {mu:g}, so the twist is not maximal, and "
            "artefacts of order a remain",
            "Find the critical mass with `radlep tune`, and a target that has `maximal_twist: true`",
        )
