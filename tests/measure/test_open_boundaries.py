"""Free quarks between open boundaries, against the same quarks on a long periodic lattice."""

from dataclasses import replace

import numpy as np
import pytest
from measuring import TIGHT, measure_all
from mobius import unit_links

from radlep.measure.flavours import Quark
from radlep.measure.schedule import Measurement, Series
from radlep.physics.actions import Clover
from radlep.physics.boundary import Bulk
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Z_AXIS


def measured(N_T, bulk=None):
    lattice, c_F = (2, 2, 4, N_T), 1.3 if bulk else None
    links = unit_links(lattice)
    links[-1, ..., 3, :, :] *= not bulk
    quarks = tuple(Quark(name, Clover(mass, 1.0, c_F=c_F), TIGHT) for name, mass in (("h", 1.5), ("l", 1.0)))
    series = Series("3d", "point", 2 if bulk else 1, 0, (-3,), (AT_REST,), ())
    measurement = replace(Measurement(lattice, "seed", "builtin", quarks, (series,)), bulk=bulk)
    return measure_all(links, measurement, (Kinematics(AT_REST, Z_AXIS),))[0]


def test_in_the_bulk_the_correlators_are_those_without_boundaries_and_beyond_it_zero():
    bulk = Bulk(N_T=24, distance=7, source_times=(11, 12))
    found, expected, t = measured(24, bulk), measured(32), np.arange(-4, 5)
    for kind in ("two_point", "three_point"):
        ours, theirs = (getattr(each, kind)["point"].values for each in (found, expected))
        np.testing.assert_allclose(ours[..., t], theirs[..., t], rtol=1e-4, atol=1e-7 * abs(theirs).max())
        assert not np.delete(ours, t, axis=-1).any()
    assert found.halves.share.tolist() == [[0.5, 0.5]]
    assert found.halves.two_point[0, 0] == pytest.approx(found.halves.two_point[0, 1], rel=1e-4)


def test_next_to_a_boundary_the_near_half_of_the_sources_differs_from_the_far_half():
    early, late = measured(12, Bulk(N_T=12, distance=1, source_times=(5, 6))).halves.two_point[0]
    assert early == pytest.approx(late[::-1])  # by the reflection of time
    assert early[0] / late[0] < 0.9
