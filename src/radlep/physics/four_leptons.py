"""The rate of H → ℓν ℓ'⁺ℓ'⁻ for unlike leptons, at order α², from the form factors of virtual photons.

Summed over the pair's directions, it is the rate for a photon of mass √k² times the chance that this converts. The
hadronic tensor is that of docs/virtual.md. Masses are in units of the meson's, v = k²/m², and x = x_γ = 1 + v - q²/m².
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import constants

from radlep.physics.correlators import Array
from radlep.physics.cuts import Window
from radlep.physics.quadrature import between_logits, gauss, logit, piecewise
from radlep.physics.rates import Values, at_mass, mean, unit_of_width

FORM_FACTORS = ("F_V", "F_A_SD", "H1", "H2")
"""The amplitude is linear in the five couplings: f/m, and these."""


def signs(charge: int) -> Array:
    """The couplings' factors. The axial form factors are odd under charge conjugation, and the rate is even."""
    return np.array([1, 1, charge, charge, charge], dtype=float)


def _helicity_sum(r: float, v: Array, q2: Array) -> tuple[Array, Array]:
    """The rate d/dq² for a massive photon as a quadratic form in the couplings, and the density of phase space.

    In the rest frame of ℓν, whose mass is W, the photon has (ω, κ) along z and the lepton (E, P) at the angle θ.
    """
    v, W = v[..., None], np.sqrt(q2)[..., None]
    mu, omega = np.sqrt(v), (1 - v - W**2) / (2 * W)
    kappa, E, P = np.sqrt(np.maximum(omega**2 - v, 1e-30)), (W + r**2 / W) / 2, np.maximum(W - r**2 / W, 1e-30) / 2

    # The nodes lie evenly in the logarithm of the lepton's propagator D = (p_ℓ + k)² - r².
    t, weights = gauss(16)
    least = v + 2 * (omega**2 * r**2 + v * P**2) / (omega * E + kappa * P)
    span = np.log1p(4 * kappa * P / least)
    D, cos = least * np.exp(span * t), 1 - 2 * np.expm1(span * t) / np.expm1(span)
    weights, sin = weights * span * D / (4 * kappa * P), np.sqrt(1 - cos**2)

    # Pauli matrices between the neutrino's spin and each of the lepton's, and the chiral parts of the lepton's spinor.
    one, z = np.array([1 + 0 * cos, 0 * cos]), np.array([cos, -sin])
    up, down = np.array([sin, 1 + cos]) / 2**0.5, np.array([sin, cos - 1]) / 2**0.5
    left, right = np.array([r / W**0.5, W**0.5]), np.array([W**0.5, r / W**0.5])

    def transverse(sign: int, sigma: Array) -> list[Array]:
        point_like = r * right * (2**0.5 * P * sin * one + (omega + sign * kappa) * sigma) / D
        return [point_like, *(factor * left * sigma for factor in (-sign * kappa * W, -omega * W, v, 0))]

    pole = 1 / (1 - W**2)
    longitudinal = [
        mu * r * right * (2 * P * ((2 * W + omega) * cos + kappa) * pole * one + z) / D,
        0 * z,
        -mu * left * W * z,
        mu * left * (kappa * one + omega * z),
        mu * left * kappa * W**2 * pole * one,
    ]
    # From the axes polarisation, coupling, spin, ..., angle to ..., coupling, all that is summed.
    amplitudes = np.array([transverse(1, up), transverse(-1, down), longitudinal]) * np.sqrt(8 * kappa * weights) * P
    amplitudes = np.moveaxis(amplitudes, (1, 0, 2), (-4, -3, -2))
    amplitudes = amplitudes.reshape(*amplitudes.shape[:-3], np.prod(amplitudes.shape[-3:]))
    return amplitudes @ amplitudes.mT, (kappa * P)[..., 0]


@dataclass(frozen=True)
class Slices:
    """Nodes along x at each virtuality. All have the axes virtuality, piece, node, and include the nodes' weights."""

    x_gamma: Array
    kernel: Array
    """dΓ/dv over `unit_of_width` is the sum of couplings @ kernel @ couplings. Last axes: coupling, coupling."""
    volume: Array
    """Of the four-body phase space, up to a constant."""


@dataclass(frozen=True)
class Channel:
    """The masses of ℓ and of ℓ', over the meson's."""

    lepton: float
    pair: float

    @property
    def virtualities(self) -> Window:
        """Their range."""
        return (2 * self.pair) ** 2, max(1 - self.lepton, 2 * self.pair) ** 2

    def nodes(self, edges: Sequence[float]) -> tuple[Array, Array]:
        """Nodes and weights in v from the least to the greatest of these edges, with none astride of one."""
        return piecewise(np.unique(np.clip(edges, *self.virtualities)), count=12)

    def slices(self, v: Array, cuts: Sequence[Array] = ()) -> Slices:
        """At virtualities within their range. Each slice is in pieces, which meet at the rising x of `cuts`."""
        first, last = 2 * np.sqrt(v), 1 + v - self.lepton**2
        ends = logit(np.clip([first, *cuts, last], first, last) - v).T
        off_shell, weights = between_logits(ends[:, :-1], ends[:, 1:], 40)
        v = v[:, None, None]
        kernel, volume = _helicity_sum(self.lepton, v, 1 - off_shell)
        slowness = 4 * self.pair**2 / v
        weights = weights * np.sqrt(np.maximum(1 - slowness, 0))
        conversion = constants.alpha / (3 * np.pi * v) * (1 + slowness / 2)
        return Slices(off_shell + v, kernel * (weights * conversion)[..., None, None], volume * weights)


def width(
    form_factors: Sequence[Callable[[Values, Values], Values]],
    charge: int,
    mass: Any,
    decay_constant: Any,
    ckm: Any,
    leptons: tuple[float, float],
    pair_mass: Window,
) -> Any:
    """Γ within a window of the pair's mass, from FORM_FACTORS as functions of x and v, and the masses of ℓ and ℓ'.

    All is in GeV. The form factors, the meson's mass and decay constant, and `ckm` may be gvars.
    """

    def integral(mass: float) -> Any:
        channel = Channel(leptons[0] / mass, leptons[1] / mass)
        v, weights = channel.nodes((np.array(pair_mass) / mass) ** 2)
        if not v.size:
            return 0 * decay_constant * ckm
        slices = channel.slices(v)
        x, v = (each.ravel() for each in np.broadcast_arrays(slices.x_gamma, v[:, None, None]))
        couplings = np.transpose([np.full(len(x), decay_constant / mass), *(each(x, v) for each in form_factors)])
        kernel = slices.kernel * weights.reshape(-1, 1, 1, 1, 1) * np.outer(signs(charge), signs(charge))
        # To first order around the means, so that each gvar enters one product only.
        central = mean(couplings)
        slopes = 2 * np.einsum("nab,nb->na", kernel.reshape(len(x), *kernel.shape[-2:]), central)
        return (np.sum(slopes * couplings) - np.sum(slopes * central) / 2) * unit_of_width(mass, ckm)

    return at_mass(integral, mass)
