"""The form factors as experiments quote them: F_V ± F_A at q² = 0, with their slopes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from radlep.analysis.results.shapes import Shape
from radlep.analysis.statistics.estimate import Estimate, stack
from radlep.physics.mass_dependence import chiral_form_factors
from radlep.physics.meson import Measured, Meson
from radlep.physics.rates import FORM_FACTORS

_WEIGHTS = {"F_V": (1, 0), "F_A": (0, 1), "F_V+F_A": (1, 1), "F_V-F_A": (1, -1)}
_STEP = 1e-4


@dataclass(frozen=True)
class Combination:
    """With the Particle Data Group's F_A, which is -Q F_A,SD for a meson of charge Q."""

    name: str
    value: Measured
    """At q² = 0, which is x_γ = 1."""
    slope: Measured
    """There, by q²/m² = 1 - x_γ."""
    chiral: Measured | None
    """For a light meson, the value in chiral perturbation theory at order p⁴. It has no slope."""


def combinations_of(meson: Meson, shapes: Mapping[str, Shape], f_over_m: Estimate) -> tuple[Combination, ...]:
    """Empty unless the meson is charged, and both form factors have a curve."""
    if not (meson.decays_to_leptons and shapes.keys() >= set(FORM_FACTORS)):
        return ()
    x_gamma, signs = 1 - _STEP * np.array([0, 1, -1]), (1, -round(meson.charge))
    V, A = (sign * shapes[name](x_gamma) for sign, name in zip(signs, FORM_FACTORS, strict=True))
    chiral = chiral_form_factors(f_over_m)
    rows = []
    for name, (v, a) in _WEIGHTS.items():
        value, above, below = v * V + a * A
        theory = (stack(chiral) @ [v, a]).measured if chiral else None
        rows.append(Combination(name, value.measured, ((above - below) / (2 * _STEP)).measured, theory))
    return tuple(rows)
