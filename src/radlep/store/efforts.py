"""What a file of correlators records of the solves behind it."""

from dataclasses import dataclass

from radlep.physics.correlators import Array

PROBES = ("two-point", "V quark", "V antiquark", "A quark", "A antiquark")
"""The axial two-point function at the largest |t_H|, and plain time sums at the largest photon momentum."""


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
