"""An experiment's cuts on H → ℓνγ, and the part of the Dalitz plot that they leave.

The plot's coordinates are x = x_γ and λ = p_ℓ·k / p·k. With r = m_ℓ/m, x ends at 1 - r², and λ runs from r²/(1 - x) to
1. A lepton with the momentum P m/2 and the energy y m/2, at the angle θ to the photon, has

    λ = (y - P cos θ) / 2        x (1 - λ) = 1 + r² - y
"""

import math
from dataclasses import dataclass

import numpy as np

from radlep.physics.correlators import Array
from radlep.physics.quadrature import gauss, piecewise

Window = tuple[float, float]


@dataclass(frozen=True)
class Cuts:
    """Windows in the meson's rest frame. Each may be empty, or reach beyond the phase space."""

    photon_energy: Window = (0.0, math.inf)
    """In GeV."""
    lepton_momentum: Window = (0.0, math.inf)
    """In GeV."""
    angle: Window = (0.0, 180.0)
    """Between the charged lepton and the photon, in degrees."""


def _lambda_of(P: Array | float, angle: float, r: float) -> Array:
    """In a form that keeps its digits for an electron beside the photon."""
    return np.asarray(2 * r**2 / (np.hypot(P, 2 * r) + P) + P * np.sin(angle / 2) ** 2)


def _cone(x: Array, angle: float, r: float) -> tuple[Array, Array]:
    """The λ between which the lepton lies within this angle of the photon.

    Beyond x = 1 - r the lepton can only go backward, and an angle there has two momenta or none.
    """
    across = (x * np.sin(angle)) ** 2
    discriminant = (1 - x - r**2) ** 2 - r**2 * across
    middle, half = -(1 + r**2 - x) * x * np.cos(angle) / 2, (1 - x / 2) * np.sqrt(np.maximum(discriminant, 0))
    slow, fast = (
        np.where((P > 0) & (discriminant > 0), _lambda_of(np.abs(P), angle, r), r**2 / (1 - x))
        for P in np.array([middle - half, middle + half]) / (1 - x + across / 4)
    )
    return slow, fast


class Region:
    """What passes the cuts, for a meson and a lighter lepton with these masses in GeV."""

    def __init__(self, cuts: Cuts, mass: float, lepton_mass: float) -> None:
        self.r = r = lepton_mass / mass
        self._x = np.clip(2 * np.array(cuts.photon_energy) / mass, 0, 1 - r**2)
        self._P = np.clip(2 * np.array(cuts.lepton_momentum) / mass, 0, 1 - r**2)
        self._angles = np.radians(cuts.angle)
        # 1 + r² - y, which is exactly zero for the fastest lepton.
        self._deficits = ((1 - r**2) ** 2 - self._P**2) / (1 + r**2 + np.hypot(self._P, 2 * r))
        self._deficits[1 - r**2 == self._P] = 0
        self._x[0] = max(self._x[0], self._corners(0)[1])  # a slow lepton leaves a hard photon
        self.is_empty = any(low >= high for low, high in (self._x, self._P, self._angles))

    def _corners(self, angle: float) -> Array:
        """The x at which this angle meets each end of the momentum's window."""
        return self._deficits / np.maximum(1 - _lambda_of(self._P, angle, self.r), 1e-300)

    @property
    def has_soft_photons(self) -> bool:
        """Whether it reaches x = 0, where the point-like rate diverges."""
        return not self.is_empty and self._x[0] == 0

    def x_nodes(self) -> tuple[Array, Array]:
        """Nodes and weights for an integral over x."""
        if self.is_empty:  # one node without weight, so that gvars still give a gvar
            return np.array([(1 - self.r**2) / 2]), np.zeros(1)
        corners = [self._corners(angle) for angle in (0, *self._angles, np.pi)]
        tangents = (1 - self.r**2) / (1 + self.r * np.sin(self._angles))  # where an angle's two momenta meet
        low, high = self._x[0] or 1e-5 * self._x[1], self._x[1]  # without a point-like part, dΓ/dx vanishes as x³
        return piecewise(np.unique(np.clip(np.concatenate([[low, high], *corners, tangents]), low, high)))

    def lambda_nodes(self, x: Array) -> tuple[Array, Array]:
        """Nodes and weights for an integral over λ at each x, evenly in log λ for the collinear peak. Axes: x, node."""
        inner, outer = (_cone(x, angle, self.r) for angle in self._angles)
        ends = np.array([outer[0], *np.clip(inner, *outer), outer[1]])
        ends = np.log(np.clip(ends, *np.clip(1 - self._deficits[:, None] / x, self.r**2 / (1 - x), 1)))
        start, length = ends[::2].T[..., None], (ends[1::2] - ends[::2]).T[..., None]
        t, weights = gauss(32)
        nodes = np.exp(start + length * t)
        return nodes.reshape(len(x), -1), (weights * length * nodes).reshape(len(x), -1)
