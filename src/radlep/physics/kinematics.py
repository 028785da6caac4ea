"""Pairs of meson and photon momenta: their names, and what the lattice allows for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radlep.physics.lattice import Extents, Momentum, in_lattice_units


@dataclass(frozen=True)
class Kinematics:
    """A kinematic point: the meson's and the photon's momentum, in units of 2π/L."""

    meson: Momentum
    photon: Momentum

    @property
    def momenta(self) -> "Kinematics":
        """The point under which the correlators are stored."""
        return self


@dataclass(frozen=True)
class VirtualKinematics(Kinematics):
    """The same momenta with a virtual photon, whose energy is k⁰ = sqrt(|k|² + k²)."""

    virtuality: float
    """k²/m²"""

    @property
    def momenta(self) -> Kinematics:
        return Kinematics(self.meson, self.photon)


def momentum_text(momentum: Momentum) -> str:
    """A momentum for a message: `(0, 0, 1.4)`."""
    return "(" + ", ".join(f"{component:g}" for component in momentum) + ")"


def label(kinematics: Kinematics) -> str:
    """A point for a message. A meson at rest goes unmentioned."""
    moving = f", p_H = {momentum_text(kinematics.meson)}" if any(kinematics.meson) else ""
    virtual = f", virtuality = {kinematics.virtuality:g}" if isinstance(kinematics, VirtualKinematics) else ""
    return f"p_gamma = {momentum_text(kinematics.photon)}{moving}{virtual}"


def listed(points: Sequence[Kinematics]) -> str:
    """Several points for a message. At rest, momenta along z are single numbers, as the config takes them."""
    by_virtuality: dict[float, list[Kinematics]] = {}
    for point in points:
        if isinstance(point, VirtualKinematics):
            by_virtuality.setdefault(point.virtuality, []).append(point.momenta)
    if by_virtuality:
        return "; ".join(f"virtuality = {value:g} with {listed(own)}" for value, own in by_virtuality.items())
    if any(any(point.meson + point.photon[:2]) for point in points):
        return "; ".join(map(label, points))
    return "p_gamma = " + ", ".join(f"{point.photon[2]:g}" for point in points)


def at_x_gamma(x_gamma: float, meson: Momentum, mass: float, lattice: Extents) -> Kinematics:
    """With the photon along z that has this x_γ = 2 p·k / m², to three digits. The mass is in lattice units."""
    p = in_lattice_units(meson, lattice)
    k = x_gamma * mass**2 / (2 * (np.sqrt(mass**2 + p @ p) - p[2]))
    return Kinematics(meson, (0.0, 0.0, float(f"{k * lattice[2] / (2 * np.pi):.3g}")))


def recoil_squared(kinematics: Kinematics, lattice: Extents) -> float:
    """(p - k)² in lattice units: the squared momentum of the intermediate states in the ordering "<"."""
    return float(
        np.sum((in_lattice_units(kinematics.meson, lattice) - in_lattice_units(kinematics.photon, lattice)) ** 2)
    )


def inseparable(kinematics: Kinematics, lattice: Extents) -> str | None:
    """Why the form factors cannot be told apart at these momenta, or None if they can."""
    k = in_lattice_units(kinematics.photon, lattice)
    if not k.any():
        return "the form factors multiply v·k, which vanishes without a photon momentum"
    if np.abs(k).max() >= np.pi - 1e-9:
        return "at the edge of the Brillouin zone the lattice cannot tell k from -k, so F_V and f drop out"
    return None


def half_box(photon: Momentum, lattice: Extents) -> float | None:
    """L/2 in sites, of the shortest direction in which the photon's momentum is not an integer; None without one."""
    extents = [extent for k, extent in zip(photon, lattice[:3], strict=True) if abs(k - round(k)) > 1e-9]
    return min(extents) / 2 if extents else None
