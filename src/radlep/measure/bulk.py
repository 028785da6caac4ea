"""What a configuration's correlators keep and gain between open boundaries."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from radlep.physics.arrays import map_arrays
from radlep.physics.boundary import Bulk
from radlep.physics.correlators import CHANNELS, SINKS, Array, Correlators, Halves
from radlep.physics.kinematics import Kinematics

Single = tuple[int, float, Array, tuple[Array, float]]
"""A point source's time slice, its weight in the average, its two-point functions, and what `SourceProbe` measures."""


def in_the_bulk(correlators: Correlators, bulk: Bulk, point: Kinematics, singles: Iterable[Single]) -> Correlators:
    """With zeros for the times that any source has too near a boundary, and with the early and late sources apart.

    `point` is the last of the probe's.
    """
    share, axial, two_point, sums = np.zeros((1, 2)), np.zeros((1, 2)), np.zeros((1, 2, 2)), np.zeros((1, 2, 2, 2))
    for t, weight, own_two_point, (own_sums, own_axial) in singles:
        half = int(2 * t > sum(bulk.source_times))
        pseudoscalar = own_two_point[CHANNELS.index("pseudoscalar"), SINKS.index("smeared"), 0].real
        share[0, half] += weight
        axial[0, half] += weight * own_axial
        two_point[0, half] += weight * pseudoscalar[[-bulk.behind, bulk.ahead]]
        sums[0, half] += weight * own_sums[-1, :, 0]
    kept = map_arrays(lambda _, each: each * bulk.inside if each.shape[-1] == bulk.N_T else each, correlators)
    return replace(kept, bulk=bulk, halves=Halves(point, share, two_point, axial, sums))
