"""The ratio method (arXiv:2302.01298, section IX A): a point-source summand times wall over point at an integer p*.

Both kinds of source estimate the same function, so the ratio tends to one, and it cancels the noise that the point
sources have in common at k and p*. It is a ratio of expectation values, formed in each jackknife sample.

Taking the smallest error favours a ratio that happens to be low. On synthetic data a threshold of 2, 3 or 5 biases a
plain sum by -0.8, -0.5 or -0.2 errors, and at 5 the error is still 15% too small; hence the default of 15.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.points import Point
from radlep.analysis.time_sums.summands import places, summands
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Extents, in_lattice_units
from radlep.physics.observables import SUMMANDS

OPTIONS = ("none", "p* = 0", "p* ≠ 0", "interpolated")

Pair = tuple[Array, Array]
"""`Source.components` of the walls and of the point sources, at one p*."""


def nearest_anchor(target: Kinematics, walls: Iterable[Kinematics], lattice: Extents) -> Kinematics | None:
    """The walls' non-zero photon momentum that is nearest to the target's, in the same frame."""

    def distance(wall: Kinematics) -> float:
        k, anchor = in_lattice_units(target.photon, lattice), in_lattice_units(wall.photon, lattice)
        return float(np.linalg.norm(k - anchor if any(target.meson) else np.abs(k) - np.abs(anchor)))

    return min((w for w in walls if w.meson == target.meson and w.photon != AT_REST), key=distance, default=None)


def _ratio(wall: Array, point: Array, threshold: float) -> Array:
    """NaN where the denominator is compatible with zero."""
    significant = np.abs(point[0]) > threshold * error(point)
    return wall / np.where(significant, point, np.nan)


def _ratio_at_zero(pair: Pair, threshold: float) -> Array:
    ratio = _ratio(*pair, threshold)
    # At p* = 0, D is (e^{Et} - 1) A0. The odd components vanish, and so does tt once the meson has decayed.
    ratio[..., places(ratio, "V", "kt", "Tt", "Dt"), :] = np.nan
    ratio[..., SUMMANDS.index("tt"), ratio.shape[-1] // 2 + 1 :] = np.nan
    return ratio


def improve(
    plain: Array, point: Point, at_zero: Pair | None, at_anchor: Pair | None, anchor_energy: float, threshold: float
) -> tuple[Array, NDArray[np.int8]]:
    """The summands with the option that has the smallest error, and the options' indices.

    An option is chosen for each t_H, origin, diagram, summand and time, on the full data, and holds in every sample.
    """
    ratios = {}
    if at_zero is not None:
        ratios["p* = 0"] = _ratio_at_zero(at_zero, threshold)
    if at_anchor is not None:
        ratios["p* ≠ 0"] = _ratio(summands(at_anchor[0], point), summands(at_anchor[1], point), threshold)
    if len(ratios) == 2:
        weight = point.momentum / anchor_energy
        ratios["interpolated"] = (1 - weight) * ratios["p* = 0"] + weight * ratios["p* ≠ 0"]

    best, smallest, choices = plain, error(plain), np.zeros(plain.shape[1:], np.int8)
    for option, ratio in ratios.items():
        candidate = plain * ratio
        sigma = error(candidate)
        better = sigma < smallest * (1 - 1e-9)  # false for NaN; rounding decides nothing
        best, smallest = np.where(better, candidate, best), np.where(better, sigma, smallest)
        choices[better] = OPTIONS.index(option)
    return best, choices
