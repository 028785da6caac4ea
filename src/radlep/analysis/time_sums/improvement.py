"""What the improvement of clover quarks' currents adds to the three-point functions. docs/cls.md has the convention.

A time sum weights the EM current's time with e^{E_γ t}, and the weak current's with e^{(E_H - E_γ) t}. Summed by parts,
a symmetric difference in time is therefore a factor -sinh of that energy. The limit is the same as with the difference
itself, no time slice is lost, and each summand keeps its states. Terms with both currents' derivatives are of order a².
"""

from collections.abc import Sequence

import numpy as np

from radlep.analysis.time_sums.points import point_at
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.correlators import IMPROVED, Array, ThreePoint
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.kinematics import Kinematics

_DIAGONAL = ("A", "A0", "tt", "kk", "kk0")
"""The axial components with μ = ν."""


def improvement_terms(data: ThreePoint, kinematics: Kinematics, names: Sequence[str], spectrum: Spectrum) -> Array:
    """For the named components, in the units of the matched `data.values`, and with their axes but for the point."""
    improved, point, index = spectrum.improved, point_at(kinematics, spectrum), data.points.index(kinematics.momenta)
    assert improved is not None
    total = np.zeros((*data.values[:, index, ..., 0, :].shape[:-1], len(names), data.values.shape[-1]))

    def derivative(current: str, energy: Array, name: str) -> Array:
        space, time = (data.derivatives[f"{current}_{part}"][:, index] for part in ("space", "time"))
        own = IMPROVED.index(name)
        return space[..., own, :] - np.sinh(energy).reshape(-1, 1, 1, 1, 1) * time[..., own, :]

    given = improved.coefficients
    for place, name in enumerate(names):
        if name in IMPROVED:
            c, matching = (given.c_V, improved.vector_over_axial) if name == "V" else (given.c_A, 1.0)
            total[..., place, :] += matching * c * derivative("weak", point.E_H - point.energy, name)
            if given.c_V_em:
                total[..., place, :] += matching * given.c_V_em * derivative("em", point.energy, name)
        if name in _DIAGONAL:
            total[..., place, 0] += _photon_from_the_derivative(data.axial[:, index], point.E_H, spectrum)[:, :, None]
    return total


def _photon_from_the_derivative(axial: Array, E_H: Array, spectrum: Spectrum) -> Array:
    """P is charged, so its derivative is covariant and emits photons: a contact term c_A δμν P.

    With it the point-like term holds the improved decay constant. Axes: sample, t_H, diagram.
    """
    assert spectrum.improved is not None
    signs = np.array([diagram.sign for diagram in DIAGRAMS.values()])
    P = axial * ((spectrum.improved.axial - 1) / np.sinh(E_H))[:, None]
    return P[..., None] * (signs / spectrum.emitters_Z_V)[:, None]
