"""The error from the box's length. A non-integer momentum is exact only if nothing has spread to the box's ends.

box.py corrects for the lightest state with a model. What the outermost sites add to a sum is measured, holds every
state, and so counts as the error of all that lies beyond them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from radlep.analysis.time_sums.curves import CurveSet
from radlep.analysis.time_sums.points import Point
from radlep.physics.kinematics import half_box


def with_outermost_sites(curves: CurveSet, plain: Callable[[str, Point], CurveSet]) -> CurveSet:
    """Give the sums their `length_shift`. `plain` makes the point sources' curves for one of `sums.directions`.

    An observable has no shift if the correlators lack its components without those sites.
    """
    shifts = [np.zeros(sums.values.shape[1:]) for sums in curves.sums]
    for index, point in enumerate(curves.points):
        if half_box(point.kinematics.photon, curves.spectrum.lattice):
            trimmed, whole = (plain(directions, point) for directions in ("trimmed", "all"))
            for name in set(curves.form_factors) & set(trimmed.form_factors):
                row, first, second = (each.form_factors.index(name) for each in (curves, trimmed, whole))
                for shift, without, with_them in zip(shifts, trimmed.sums, whole.sums, strict=True):
                    shift[index, row] = without.values[0, 0, first] - with_them.values[0, 0, second]
    return replace(curves, sums=tuple(replace(s, length_shift=d) for s, d in zip(curves.sums, shifts, strict=True)))
