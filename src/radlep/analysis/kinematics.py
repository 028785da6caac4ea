"""The invariants of a decay in any frame, and the kinematics that need a warning."""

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
