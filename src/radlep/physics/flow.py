"""The gradient flow's scales t0 (Lüscher, arXiv:1006.4518) and w0, from the energy density along the flow."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radlep.physics.meson import Measured

LEVEL = 0.3
"""t0 solves t² ⟨E⟩ = LEVEL, and w0² solves t d(t² ⟨E⟩)/dt = LEVEL."""

Length = Literal["sqrt_t0", "w0"]
LENGTHS: tuple[Length, ...] = ("sqrt_t0", "w0")


@dataclass(frozen=True)
class Reference:
    """The length that sets the scale, and its value in fm."""

    name: Length
    fm: Measured


@dataclass(frozen=True)
class FlowCurves:
    """An ensemble along the flow, in lattice units, at the times that all its configurations have reached."""

    t: NDArray[np.float64]
    energy_density: NDArray[np.float64]
    charge: NDArray[np.float64]
    """Both have the axes configuration, t."""
    reference: Reference | None = None
    plaquette: NDArray[np.float64] | None = None
    """Likewise, with NaN for a configuration that lacks it. Only the screening reads it."""
