"""The lattice artefacts of a meson of two free quarks at rest, for synthetic studies. All is in lattice units.

Such a meson has F_V = Q f / (m_q x_γ) for each emitting quark of mass m_q, and method III leaves no F_A,SD. On the
lattice the same tree-level amplitude, normalised as a campaign does it, has artefacts of every order in a.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from radlep.physics.correlators import Array
from radlep.physics.dirac import GAMMA, GAMMA_5

Matrix = NDArray[np.complex128]

_X, _Y, _, _T = GAMMA
_OFF_SHELL = 1e-6


@dataclass(frozen=True)
class Quark:
    """A Wilson quark if r = 0, or else one at maximal twist, in the physical basis."""

    mass: float
    """Its energy at rest."""
    r: int

    @property
    def bare_mass(self) -> float:
        return float(2 * np.sinh(self.mass / 2) if self.r else np.expm1(self.mass))

    def propagator(self, energy: float, p_z: float = 0) -> Matrix:
        """The sum over all times of the propagator at this momentum, weighted with e^{energy t}."""
        p = np.array([0, 0, p_z, 1j * energy])
        wilson = np.sum(1 - np.cos(p)) * (-1j * self.r * GAMMA_5 if self.r else np.eye(4))
        return np.linalg.inv(1j * np.tensordot(np.sin(p), GAMMA, 1) + self.bare_mass * np.eye(4) + wilson)

    def residue(self, direction: int) -> Matrix:
        """Of the quark (1) or the antiquark (-1) at rest."""
        step = _OFF_SHELL * self.mass
        below, above = (self.propagator(direction * (self.mass + each)) for each in (-step, step))
        return step * (below - above) / 2

    @property
    def Z_V(self) -> float:
        """From its charge."""
        charge = self.residue(1) @ _T
        return float(abs(np.trace(charge) / np.trace(charge @ charge)))


@dataclass(frozen=True)
class FreeMeson:
    """The emitter and the spectator have opposite r."""

    emitter: Quark
    spectator: Quark

    @property
    def mass(self) -> float:
        return self.emitter.mass + self.spectator.mass

    def _state(self, spin: Matrix) -> Matrix:
        return self.emitter.residue(1) @ spin @ self.spectator.residue(-1)

    def _overlap(self, spin: Matrix) -> float:
        """With a local current of the same spin, which is 1 in the continuum."""
        return float(abs(np.trace(spin @ self._state(spin)) / 2) ** 0.5)

    @cached_property
    def _axial(self) -> complex:
        return complex(np.trace(_T @ GAMMA_5 @ self._state(GAMMA_5)))

    @cached_property
    def f(self) -> float:
        """Over its value in the continuum. Twisted quarks take it from the Ward identity."""
        if self.emitter.r:
            return (self.emitter.bare_mass + self.spectator.bare_mass) * self._overlap(GAMMA_5) / np.sinh(self.mass)
        return (self.emitter.Z_V * self.spectator.Z_V) ** 0.5 * abs(self._axial) / 2 / self._overlap(GAMMA_5)

    def form_factors(self, x_gamma: Array) -> Array:
        """F_V and F_A,SD, over F_V in the continuum. Axes: form factor, x_γ."""
        emitter, state = self.emitter, self._state(GAMMA_5)
        equal_r = replace(self, spectator=replace(self.spectator, r=emitter.r))

        def time_sum(weak: Matrix, k: float, energy: float) -> float:
            between = emitter.propagator(emitter.mass - energy, -k)
            return float(abs(np.trace(weak @ between @ _X @ state) / self._axial))

        momenta, axial = x_gamma * self.mass / 2, _X @ GAMMA_5
        vector = np.array([time_sum(_Y, k, k) for k in momenta]) * equal_r._overlap(_X) / self._overlap(_X)
        at_zero = np.mean([time_sum(axial, 0, side * emitter.mass) for side in (-1e-3, 1e-3)])  # it is 0/0 at E = 0
        subtracted = np.array([time_sum(axial, k, k) for k in momenta]) - at_zero
        return 2 * emitter.mass * emitter.Z_V * self.f * np.array([vector, -subtracted])
