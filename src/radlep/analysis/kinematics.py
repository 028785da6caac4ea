"""The invariants of a decay in any frame, and the kinematics that need a warning."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radlep.analysis.correlators import Array, Kinematics
from radlep.analysis.states import Spectrum
from radlep.lattice import Extents, Momentum, physical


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
        return bool(0 < self.x_gamma[0] <= 1)

    @property
    def label(self) -> str:
        return label(self.kinematics)


def momentum_text(momentum: Momentum) -> str:
    return "(" + ", ".join(f"{component:g}" for component in momentum) + ")"


def label(kinematics: Kinematics) -> str:
    moving = f", p_H = {momentum_text(kinematics.meson)}" if any(kinematics.meson) else ""
    return f"p_gamma = {momentum_text(kinematics.photon)}{moving}"


def listed(points: Sequence[Kinematics]) -> str:
    """In the rest frame, momenta along z are single numbers, as the config takes them."""
    if any(any(point.meson + point.photon[:2]) for point in points):
        return "; ".join(map(label, points))
    return "p_gamma = " + ", ".join(f"{point.photon[2]:g}" for point in points)


def recoil_squared(kinematics: Kinematics, lattice: Extents) -> float:
    """(p - k)², of the intermediate states in the ordering "<"."""
    return float(np.sum((physical(kinematics.meson, lattice) - physical(kinematics.photon, lattice)) ** 2))


def point_at(kinematics: Kinematics, spectrum: Spectrum) -> Point:
    p, k = (physical(momentum, spectrum.lattice) for momentum in (kinematics.meson, kinematics.photon))
    E_gamma, E_H = float(np.linalg.norm(k)), spectrum.energy(kinematics.meson)
    rest_energy = (E_H * E_gamma - p @ k) / spectrum.mass
    gap = spectrum.gap_at(kinematics.meson)
    return Point(kinematics, E_gamma, E_H, gap, spectrum.gap_width, rest_energy, 2 * rest_energy / spectrum.mass)


def inseparable(kinematics: Kinematics, lattice: Extents) -> str | None:
    """Why these momenta give no form factors, if they give none."""
    k = physical(kinematics.photon, lattice)
    if not k.any():
        return "the form factors multiply v·k, which vanishes without a photon momentum"
    if np.abs(k).max() >= np.pi - 1e-9:
        return "at the edge of the Brillouin zone the lattice cannot tell k from -k, so F_V and f drop out"
    return None


def half_box(photon: Momentum, lattice: Extents) -> float | None:
    """L/2 of the shortest direction in which the momentum is not an integer; None if it is one in all."""
    extents = [extent for k, extent in zip(photon, lattice[:3], strict=True) if abs(k - round(k)) > 1e-9]
    return min(extents) / 2 if extents else None


def box_bias(kinematics: Kinematics, spectrum: Spectrum, longest: int) -> Array:
    """The relative error that the box leaves in F_V's ordering "<", if H* is the only state. Axis: T = 1 … longest.

    A non-integer k mixes in every integer momentum q. That matters once H* has spread to L/2, as sqrt(T/m*), and the
    more so as the states near q = p decay more slowly than the wanted one. Each entry is the shift of the constant in
    a fit of F + B e^{-λT} up to that T, from T = 3 where that leaves three slices.
    """
    lattice, t = spectrum.lattice, np.arange(longest + 1)
    p, k = (physical(momentum, lattice) for momentum in (kinematics.meson, kinematics.photon))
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
