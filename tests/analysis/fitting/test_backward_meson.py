"""On a lattice that is short in time, the meson also reaches the currents the other way around."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.pipeline import analyse
from radlep.testing.synthetic import Design, along_z, exact_three_point, synthesize

N_T = 26
DESIGN = Design((24, 24, 24, N_T), points=along_z(1.0), t_H=(-6, -9), wall_points=(), noise=0.01)


def with_backward_meson(synthetic):
    """It is the mirror image in time of a meson whose source is N_T - |t_H| away."""
    data = synthetic.correlators.three_point["point"]
    far = [-N_T - t_H for t_H in data.t_H]
    exact = np.array([exact_three_point(synthetic.truth.model, point, far, DESIGN.lattice) for point in data.points])
    mirrored = np.roll(exact[..., ::-1], 1, axis=-1)
    return replace(synthetic.correlators, three_point={"point": replace(data, values=data.values + mirrored)})


@pytest.fixture(scope="module")
def synthetic():
    return synthesize(DESIGN)


@pytest.mark.parametrize("name", ["F_V", "F_A_SD"])
def test_it_moves_neither_the_limit_nor_its_error(synthetic, name):
    results = [
        analyse(correlators, synthetic.meson, finite_box=False, auxiliary=False).results.form_factors
        for correlators in (synthetic.correlators, with_backward_meson(synthetic))
    ]
    without, found = (each.estimate(name, "antiquark") for each in results)
    assert results[1].status(name, "antiquark") == ("ok",)
    assert found.value == pytest.approx(synthetic.truth.value(name, "antiquark"), abs=without.error[0])
    assert found.error == pytest.approx(without.error, rel=0.1)
