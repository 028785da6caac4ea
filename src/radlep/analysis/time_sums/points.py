"""The invariants of a decay in any frame, and the kinematics that need a warning."""

from dataclasses import dataclass

import numpy as np

from radlep.analysis.two_point.states import Spectrum
from radlep.core.lattice import in_lattice_units
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics, label


@dataclass(frozen=True)
class Point:
    """One pair of momenta, in lattice units. The arrays' axis is the sample."""

    kinematics: Kinematics
    E_gamma: float
    """|k|, the photon's energy on the lattice."""
    E_H: Array
    gap: Array
    """ΔE, to the meson's first excited state at the meson's momentum."""
    gap_width: float
    """The whole uncertainty of ΔE, before any widening."""
    rest_energy: Array
    """v·k, the photon's energy in the meson's rest frame."""
    x_gamma: Array
    """2 v·k / m."""

    @property
    def physical(self) -> bool:
        """Whether a real decay can have this x_γ."""
        return bool(0 < self.x_gamma[0] <= 1)

    @property
    def label(self) -> str:
        return label(self.kinematics)


def point_at(kinematics: Kinematics, spectrum: Spectrum) -> Point:
    p, k = (in_lattice_units(momentum, spectrum.lattice) for momentum in (kinematics.meson, kinematics.photon))
    E_gamma, E_H = float(np.linalg.norm(k)), spectrum.energy(kinematics.meson)
    rest_energy = (E_H * E_gamma - p @ k) / spectrum.mass
    gap = spectrum.gap_at(kinematics.meson)
    return Point(kinematics, E_gamma, E_H, gap, spectrum.gap_width, rest_energy, 2 * rest_energy / spectrum.mass)


def box_bias(kinematics: Kinematics, spectrum: Spectrum, longest: int) -> Array:
    """The relative error that the box leaves in F_V's ordering "<", if H* is the only state. Axis: T = 1 … longest.

    A non-integer k mixes in every integer momentum q. That matters once H* has spread to L/2, as sqrt(T/m*), and the
    more so as the states near q = p decay more slowly than the wanted one. Each entry is the shift of the constant in
    a fit of F + B e^{-λT} up to that T, from T = 3 where that leaves three slices.
    """
    lattice, t = spectrum.lattice, np.arange(longest + 1)
    p, k = (in_lattice_units(momentum, lattice) for momentum in (kinematics.meson, kinematics.photon))
    mass, E_gamma = spectrum.mass[0], np.linalg.norm(k)

    def free(m: float, momenta: Array) -> Array:
        return np.sqrt(m**2 + np.sum((2 * np.sin(momenta / 2)) ** 2, axis=-1))

    E_H, bias = free(mass, p), np.zeros(longest)
    for axis in np.flatnonzero(np.abs(kinematics.photon - np.round(kinematics.photon)) > 1e-9):
        x = np.arange(lattice[axis]) - lattice[axis] // 2
        q = np.tile(k, (len(x) + 1, 1))  # the integer momenta along this axis, and k itself last
        q[:-1, axis] = 2 * np.pi * x / len(x)
        mixing = np.r_[np.cos(np.outer(q[:-1, axis] - k[axis], x)).mean(axis=1), -1]
        energy = free(max(spectrum.states["vector"].mass[0], mass), p - q)
        residue, rate = (np.sin(q[:, axis]) * E_H - (E_H - energy) * p[axis]) / energy, E_gamma + energy - E_H
        excess = np.cumsum((mixing * residue) @ np.exp(-np.outer(rate, t)))[1:]
        # In a moving frame the residue can vanish, and a fifth of its usual size m v·k then sets the scale.
        whole = max(abs(residue[-1]), (E_H * E_gamma - p @ k) / energy[-1] / 5) / rate[-1]
        form = np.exp(-np.outer(t[1:], [0, rate[-1]]))
        ranges = (slice(np.clip(T - 3, 0, 2), T) for T in t[1:])
        bias += np.abs([np.linalg.lstsq(form[rows], excess[rows])[0][0] for rows in ranges]) / whole
    return bias
