"""The correlators that the analysis starts from. docs/formats.md defines each entry.

All are real and bare: no charge, Z factor or e^{Et}. The first axis, `sample`, runs over configurations, or after
resampling over the mean (index 0) and the jackknife samples. A negative time t is stored at N_T + t, so plain
negative indices work.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radlep.physics.boundary import Bulk
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import Extents, Momentum

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
SourceKind = Literal["point", "wall"]
SumRule = Literal["trapezoid", "equal"]

CONSTITUENTS = ("quark", "antiquark")
ORIGINS = ("weak_at_origin", "em_at_origin")
ORDERINGS = ("<", ">")
SINKS = ("local", "smeared")
CHANNELS = (
    "pseudoscalar",
    "axial",
    "vector",
    "axial_vector",
    "quark_pseudoscalar",
    "quark_vector",
    "antiquark_pseudoscalar",
    "antiquark_vector",
)
"""The meson's four channels, then the connected part of each flavour's own mesons."""

COMPONENTS = ("V", "A", "A0", "tt", "kt")
"""Projections of C_μν, with n along the photon, e1 normal to both momenta and e2 = n × e1:

V = Re i (C^V_12 - C^V_21) / 2,  A = Re C^A_11,  A0 = the same at k = 0,  tt = Re C^A_tt,  kt = Re -i C^A_nt.

Where the momenta are parallel, A and A0 are averaged over e1 and e2. At k = 0, n is the z axis.
"""

LONGITUDINAL = ("kk", "kk0", "tk")
"""What virtual photons need besides:  kk = Re C^A_nn,  kk0 = the same at k = 0,  tk = Re -i C^A_tn."""

TENSOR = ("Tt", "Tn", "Tt0", "Tn0")
"""The tensor current:  Tt = Re i C_1,2t,  Tn = Re C_1,n2,  and the same at k = 0, where the index 2t stands for γ2 γt.

Where the momenta are parallel, they are averaged over the two polarisations.
"""

THREE_POINT_ARRAYS = {"values": COMPONENTS, "longitudinal": LONGITUDINAL, "tensor": TENSOR}
"""The fields of `ThreePoint` that differ in their components alone."""

DISCONNECTED_ARRAYS = {"disconnected": COMPONENTS, "disconnected_tensor": TENSOR}
"""Likewise, without the axes of origin and diagram."""

IMPROVED = ("V", "A", "tt", "kt", "kk", "tk")
"""The components to which the improved currents of clover quarks add derivatives. A0 and kk0 gain none."""

DERIVATIVES = ("weak_space", "weak_time", "em_space", "em_time")
"""∂T for a vector current and ∂P for the axial one, without their coefficient. In time the derivative is left out."""

MESONS = ("meson", *CONSTITUENTS)
TWISTS = ("opposite", "equal")
TWISTED_CHANNELS = ("pseudoscalar", "axial", "pcac", "vector")
"""The axes of `TwoPoint.twisted`: the meson or a flavour's own; the r of its two lines; and the current at the sink."""

VARIANTS = ("one_direction", "one_axis", "trimmed")
"""Other sums over the same point-source data: +k alone; ±k alone; all directions without the outermost sites."""


@dataclass(frozen=True)
class TwoPoint:
    """Two-point functions with a local source, averaged over the momenta equivalent to each listed one."""

    momenta: tuple[Momentum, ...]
    """By rising |p|, from zero. Walls have zero alone."""
    values: Array
    """Axes: sample, channel, sink, momentum, t."""
    twisted: Array | None = None
    """With twisted quarks: local two-point functions at rest. Axes: sample, MESONS, TWISTS, TWISTED_CHANNELS, t."""


@dataclass(frozen=True)
class ThreePoint:
    """The 3d method's three-point functions, averaged over equivalent momenta."""

    points: tuple[Kinematics, ...]
    """Includes k = 0 for each meson momentum, and for point sources every point that the walls have."""
    t_H: tuple[int, ...]
    """Negative, nearest first."""
    values: Array
    """Axes: sample, point, t_H, origin, diagram, component, t."""
    axial: Array
    """The smeared axial two-point function at t_H, from the same sources. Axes: sample, point, t_H."""
    variants: dict[str, Array] = field(default_factory=dict)
    """Arrays like `values`, for any of VARIANTS."""
    longitudinal: Array | None = None
    """Like `values`, with the components LONGITUDINAL. Files of version 1 lack it."""
    tensor: Array | None = None
    """Like `values`, with the components TENSOR. Files before version 3 lack it."""
    tensor_variants: dict[str, Array] = field(default_factory=dict)
    """Arrays like `tensor`, for any of VARIANTS."""
    derivatives: dict[str, Array] = field(default_factory=dict)
    """Arrays like `values` with the components IMPROVED, for any of DERIVATIVES."""
    disconnected: Array | None = None
    """The disconnected diagram with the weak current at the origin, for point sources. It holds the sea quarks'
    charges, but no Z_V. Axes: sample, point, t_H, component, t."""
    disconnected_tensor: Array | None = None
    """The same with the components TENSOR."""


@dataclass(frozen=True)
class TimeSums:
    """The 4d methods' sums of e^{Et} C(t) over the EM current's time, with the weak current at the origin."""

    source: SourceKind
    rule: SumRule
    points: tuple[Kinematics, ...]
    T: tuple[int, ...]
    values: Array
    """Axes: sample, point, T, part, diagram, component, t_H. The parts are ORDERINGS, or their sum. A0 is zero."""
    axial: Array
    """The smeared axial two-point function. Axes: sample, point, t_H."""

    @property
    def split(self) -> bool:
        """Whether the two time orderings are stored apart."""
        return bool(self.values.shape[3] == len(ORDERINGS))


@dataclass(frozen=True)
class Halves:
    """The point sources of the earlier and of the later half of `Bulk.source_times`, for the check of open boundaries.

    Each array is that half's part of the average over all sources. Its first axes are the sample and the half.
    """

    point: Kinematics
    share: Array
    """Of the sources."""
    two_point: Array
    """The smeared pseudoscalar one at rest. Last axis: t = -`Bulk.behind`, and t = `Bulk.ahead`."""
    axial: Array
    """The smeared axial two-point function at the largest |t_H|."""
    sums: Array
    """Bare time sums at `point` and that t_H. Last axes: those of F_V and F_A,SD, diagram."""


@dataclass(frozen=True)
class Correlators:
    """All correlators of a campaign, or of one configuration."""

    lattice: Extents
    configurations: tuple[str, ...]
    """Labels, `stream-number` or `number`, in Monte Carlo order within each stream."""
    requested: tuple[Kinematics, ...]
    """The points at which the user asked for form factors. The others serve subtractions and ratios."""
    two_point: dict[str, TwoPoint]
    """By source kind. "point" is always there."""
    three_point: dict[str, ThreePoint]
    """By source kind. "point" is always there."""
    time_sums: tuple[TimeSums, ...] = ()
    bulk: Bulk | None = field(default=None, kw_only=True)
    """With open boundaries. Only the times `Bulk.inside` then have a meaning."""
    halves: Halves | None = field(default=None, kw_only=True)
