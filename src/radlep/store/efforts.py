"""What a file of correlators records of the solves behind it."""

from dataclasses import dataclass

from radlep.physics.boundary import Bulk, longest_sum_away
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics

PROBES = ("two-point", "V quark", "V antiquark", "A quark", "A antiquark")
"""The axial two-point function at the largest |t_H|, and plain time sums at the largest photon momentum."""

SUMMED = ("F_V", "F_A_SD")


def probed_range(N_T: int, bulk: Bulk | None, t_H: int) -> int:
    """The T of `SourceSums`."""
    return max(1, min(-3 * t_H // 4, longest_sum_away(N_T, bulk, t_H)))


@dataclass(frozen=True)
class SourceSums:
    """Each source's own time sums of the 3d method: the exact sources, then the sloppy ones.

    They are bare, have the weak current at the origin and the largest |t_H|, and run over both orderings to 3|t_H|/4.
    """

    points: tuple[Kinematics, ...]
    sums: Array
    """Axes: source, point, form factor (SUMMED), momentum, diagram. The momenta are the point's own, zero, and the
    walls' nearest other one. All three have the point's weight e^{Et}. One that is not measured has zeros."""
    axial: Array
    """The smeared axial two-point function at t_H. Axis: source."""


@dataclass(frozen=True)
class Effort:
    """One method on one kind of source, on one configuration."""

    method: str
    """"3d", "4d" or "4d-split"."""
    source: str
    exact: int
    sloppy: int
    solves_per_source: int
    """Propagator solves, of twelve columns each."""
    exact_work: float
    """CG iterations times Ls, per sample. Low modes are not counted."""
    sloppy_work: float
    probes: Array
    """The estimate of each of PROBES."""
    corrections: Array
    """The part of it that is the bias correction."""
    by_source: SourceSums | None = None
