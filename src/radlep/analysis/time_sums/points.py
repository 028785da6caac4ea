"""The invariants of a decay in any frame."""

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
