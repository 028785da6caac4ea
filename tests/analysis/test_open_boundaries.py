"""The analysis between open boundaries, on synthetic data with known form factors."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.pipeline import analyse
from radlep.physics.arrays import map_arrays
from radlep.physics.boundary import Bulk
from radlep.physics.correlators import Halves
from radlep.testing.synthetic import Design, along_z, synthesize

BULK = Bulk(N_T=36, distance=3, source_times=(19, 22))
CHECK = "near against far from a boundary"


@pytest.fixture(scope="module")
def opened():
    """Nothing comes around so long a lattice, and its times near the origin are put on a short one."""
    made = synthesize(Design(lattice=(24, 24, 24, 96), points=along_z(1.0), noise=0.3))
    t = np.r_[:18, -18:0]
    cut = map_arrays(lambda _, each: each[..., t] * BULK.inside if each.shape[-1] == 96 else each, made.correlators)
    return replace(made, correlators=replace(cut, lattice=(24, 24, 24, 36), bulk=BULK))


def test_the_bulk_alone_gives_the_true_mass_and_form_factors(opened):
    found = analyse(opened.correlators, opened.meson, auxiliary=False)
    assert max(found.spectrum.fits[0].t_max) == BULK.behind == 16
    assert max(max(each.T) for each in found.integrals.main.sums if each.ordering == ">") == 11  # |t_H| - 1
    assert (
        abs(found.spectrum.mass.value - opened.truth.model.energies("pseudoscalar", np.zeros(3))[0])
        < 3 * found.spectrum.mass.error
        < 0.01
    )
    for name in ("F_V", "F_A_SD"):
        result, truth = found.results.form_factors.estimate(name), opened.truth.value(name)[:1]
        assert np.all(abs(result.value - truth) < 2.5 * result.error) and np.all(result.error < 0.02)


@pytest.mark.parametrize(("effect", "status"), [(0, "pass"), (0.1, "fail")])
def test_the_check_fails_where_the_near_sources_differ_from_the_far_ones(opened, effect, status):
    rng, count = np.random.default_rng(1), len(opened.correlators.configurations)
    share = np.tile([0.25, 0.75], (count, 1))
    two_point, sums = (
        share.reshape(count, 2, *[1] * len(shape)) * rng.normal(1, 0.02, (count, 2, *shape)) for shape in [(2,), (2, 2)]
    )
    two_point[:, 0, 0] *= 1 + effect
    sums[:, 0] *= 1 + 2 * effect
    halves = Halves(opened.correlators.requested[0], share, two_point, share, sums)
    rows = analyse(replace(opened.correlators, halves=halves), opened.meson).checks.rows
    assert [row.status for row in rows if row.name == CHECK] == [status, "pass", *[status] * 4]
