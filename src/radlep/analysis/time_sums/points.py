"""The invariants of a decay in any frame."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics, VirtualKinematics, label
from radlep.physics.lattice import in_lattice_units
from radlep.physics.observables import Invariants


@dataclass(frozen=True)
class Point:
    """One pair of momenta, in lattice units. The arrays' axis is the sample."""

    kinematics: Kinematics
    E_gamma: float
    """k⁰, the photon's energy on the lattice: |k| for a real photon, and the mean of `energy` for a virtual one."""
    E_H: Array
    rest_energy: Array
    """v·k, the photon's energy in the meson's rest frame."""
    x_gamma: Array
    """2 v·k / m."""
    k_squared: Array | None = None
    """Of a virtual photon. Its virtuality is in units of m², so k² and k⁰ move with the meson's mass."""

    @property
    def momentum(self) -> float:
        """|k|"""
        return self.E_gamma if self.k_squared is None else float(np.sqrt(self.E_gamma**2 - self.k_squared[0]))

    @property
    def energy(self) -> Array:
        """k⁰ in each sample."""
        if self.k_squared is None:
            return np.full_like(self.E_H, self.E_gamma)
        return np.sqrt(self.E_gamma**2 + (self.k_squared - self.k_squared[0]))

    def weight(self, s: NDArray[np.int_], axes: int) -> Array:
        """e^{k⁰ s}, for an array with this many axes, of which the first is the sample and the last is s."""
        if self.k_squared is None:
            return np.exp(self.E_gamma * s)
        return np.exp(self.energy.reshape(-1, *[1] * (axes - 1)) * s)

    @property
    def physical(self) -> bool:
        """Whether a real decay can have this x_γ."""
        return bool(0 < self.x_gamma[0] <= 1)

    @property
    def label(self) -> str:
        return label(self.kinematics)


def point_at(kinematics: Kinematics, spectrum: Spectrum) -> Point:
    p, k = (in_lattice_units(momentum, spectrum.lattice) for momentum in (kinematics.meson, kinematics.photon))
    size, E_H, m = float(np.linalg.norm(k)), spectrum.energy(kinematics.meson), spectrum.mass.samples
    k_squared = kinematics.virtuality * m**2 if isinstance(kinematics, VirtualKinematics) else None
    energy = np.full_like(m, size) if k_squared is None else np.sqrt(size**2 + k_squared)
    rest_energy = (E_H * energy - p @ k) / m
    return Point(kinematics, float(energy[0]), E_H, rest_energy, 2 * rest_energy / m, k_squared)


def invariants_at(point: Point, spectrum: Spectrum, charge: float) -> Invariants:
    """For sums with the axes sample, diagram, t_H, T."""
    p, k = (in_lattice_units(each, spectrum.lattice) for each in (point.kinematics.meson, point.kinematics.photon))
    rest_momentum = (point.E_H * point.momentum - point.energy / point.momentum * (p @ k)) / spectrum.mass.samples
    arrays = spectrum.mass.samples, point.E_H, point.energy, point.rest_energy, rest_momentum
    m, E_H, E_gamma, v_k, rest_momentum = (each[:, None, None, None] for each in arrays)
    return Invariants(m, E_H, E_gamma, point.momentum, v_k, rest_momentum, charge)
