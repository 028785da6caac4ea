import numpy as np
import pytest
from clover import dense_propagator as dense_clover
from mobius import dense_propagator, point_source, random_links, random_source, worst_slice

from radlep.engines.builtin import BuiltinEngine, deflation, hopping, instruction_sets
from radlep.engines.builtin.hopping import Hopping
from radlep.engines.interface import Deflation, Exact, Sloppy
from radlep.physics.actions import Clover, Mobius

TINY = (2, 2, 2, 6)
LIGHT = Mobius(mass=0.02, M5=1.6, b=1.5, c=0.5, Ls=4)
SIX_STEPS = Sloppy(iterations=6)


@pytest.mark.parametrize("precision", [np.complex128, np.complex64])
def test_only_the_first_and_the_last_slice_keep_their_links_in_time(precision):
    hopping = Hopping.of(random_links((2, 2, 2, 64)).astype(precision).astype(complex))
    assert np.array_equal(hopping.unit_in_time, ~np.isin(hopping.positions // 8, (0, 63)))


@pytest.mark.parametrize("simd", instruction_sets())
@pytest.mark.parametrize(
    ("action", "dense"), [(Mobius(0.2, 1.3, 1.7, 0.4, 2), dense_propagator), (Clover(0.3, 0.0, 0.7), dense_clover)]
)
def test_both_precisions_are_right_though_some_links_are_not_unitary(simd, action, dense):
    links, source = random_links(TINY), random_source(TINY)
    links[2, 0, 0, 0, 3] *= 1.2
    links[3, 0, 1, 0, 3] *= 1 + 5e-5
    solver, expected = BuiltinEngine(links, instruction_set=simd).solver(action), dense(links, action, source)
    assert worst_slice(solver.solve(source, Exact(1e-12)).propagator, expected) < 1e-10
    assert worst_slice(solver.solve(source, Sloppy(tolerance=1e-7)).propagator, expected) < 3e-6


@pytest.mark.skipif("avx2" not in instruction_sets(), reason="the low modes depend on the width of the vectors")
@pytest.mark.parametrize(
    ("modes", "released"),
    [
        (None, [0.60789901, 0.73566336, 0.58900594, 0.52110416, 0.66810363, 0.73070944]),
        (Deflation(7), [0.7647224, 0.91906094, 0.85609993, 0.81706095, 0.99193527, 0.94502367]),
    ],
)
def test_sloppy_solve_is_that_of_the_first_release_up_to_rounding(modes, released):
    """All-mode averaging mixes stored sloppy solves with new ones. These are the norms of the time slices."""
    solver = BuiltinEngine(random_links(TINY), instruction_set="avx2").solver(LIGHT, modes)
    found = solver.solve(point_source(TINY), SIX_STEPS).propagator
    np.testing.assert_allclose(np.linalg.norm(found.reshape(6, -1), axis=1), released, rtol=2e-6)


def test_scratch_copy_of_the_modes_is_in_the_gauge_of_the_links(tmp_path, monkeypatch):
    def sloppy():
        solver = BuiltinEngine(random_links(TINY)).solver(LIGHT, Deflation(7), tmp_path)
        return solver.solve(point_source(TINY), SIX_STEPS).propagator

    expected = sloppy()
    monkeypatch.delattr(deflation, "lowest_modes")
    monkeypatch.setattr(hopping, "temporal_gauge", lambda links: (0 * links[..., 0, :, :] + np.eye(3), links))
    assert worst_slice(sloppy(), expected) < 1e-5
