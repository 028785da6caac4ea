from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from mobius import (
    dense_propagator,
    free_propagator,
    point_source,
    random_links,
    random_source,
    reference_links,
    unit_links,
    worst_slice,
)

from radlep.engines.builtin import BuiltinEngine, fifth, instruction_sets
from radlep.engines.interface import Exact, NotConverged, Sloppy
from radlep.errors import RadlepError
from radlep.physics.actions import Mobius

CHARM = Mobius(mass=0.6, M5=1.0, b=1.5, c=0.5, Ls=12)
LIGHT = Mobius(mass=0.1, M5=1.4, b=1.5, c=0.5, Ls=4)
SMALL = (4, 4, 4, 8)
every_instruction_set = pytest.mark.parametrize("simd", instruction_sets())

# Each way of filling the lanes, and each direction in turn long enough to tell forward from backward.
DENSE_CASES = [
    ((4, 2, 2, 2), Mobius(0.2, 1.3, 1.7, 0.4, 2)),
    ((2, 6, 2, 2), Mobius(0.3, 0.9, 0.5, 1.5, 2)),
    ((2, 2, 4, 2), Mobius(0.06, 1.0, 1.5, 0.5, 4)),
    ((2, 2, 2, 4), Mobius(0.1, 1.5, 1.0, 1.0, 4)),
    ((2, 2, 2, 2), Mobius(0.0, 1.6, 2.0, 1.0, 6)),
    ((2, 2, 2, 2), Mobius(1.0, 1.2, 1.2, -0.2, 8)),
    ((2, 2, 2, 2), CHARM),
    ((2, 2, 2, 2), Mobius(0.0323, 1.8, 1.0, 0.0, 16)),
]


@cache
def dense(lattice, action):
    return dense_propagator(random_links(lattice), action, random_source(lattice))


@cache
def free(lattice, action):
    return free_propagator(lattice, action)[..., None, None] * np.eye(3)


@pytest.fixture(scope="module")
def solver():
    return BuiltinEngine(reference_links()).solver(LIGHT)


@pytest.fixture(scope="module")
def exact(solver):
    return solver.solve(point_source(SMALL), Exact(1e-12)).propagator


@every_instruction_set
@pytest.mark.parametrize(("lattice", "action"), DENSE_CASES)
def test_solution_equals_that_of_the_dense_matrix(lattice, action, simd):
    solver = BuiltinEngine(random_links(lattice), instruction_set=simd).solver(action)
    solution = solver.solve(random_source(lattice), Exact(1e-12))
    assert 0 < solution.residual <= 1e-12
    assert worst_slice(solution.propagator, dense(lattice, action)) < 1e-10
    # Single precision has its own form of the operator, whose faults an exact solve would correct unseen.
    sloppy = solver.solve(random_source(lattice), Sloppy(tolerance=1e-7))
    assert worst_slice(sloppy.propagator, dense(lattice, action)) < 2e-5


def test_free_propagator_equals_that_in_momentum_space():
    lattice = (4, 2, 6, 8)
    solution = BuiltinEngine(unit_links(lattice)).solver(LIGHT).solve(point_source(lattice), Exact(1e-12))
    assert worst_slice(solution.propagator, free(lattice, LIGHT)) < 1e-10


@pytest.mark.parametrize(("tolerance", "slice_tolerance"), [(1e-8, 1e-5), (1e-11, 1e-11)])
def test_free_charm_propagator_is_right_on_every_slice(tolerance, slice_tolerance):
    lattice = (2, 2, 2, 64)
    expected = free(lattice, CHARM)
    assert np.abs(expected[32]).max() < 1e-7 * np.abs(expected[0]).max()
    solver = BuiltinEngine(unit_links(lattice)).solver(CHARM)
    solution = solver.solve(point_source(lattice), Exact(tolerance, slice_tolerance))
    # The sum over momenta itself loses digits on the last slice.
    assert worst_slice(solution.propagator, expected) < max(10 * slice_tolerance, 1e-9)


def test_slice_tolerance_holds_where_the_norm_says_nothing():
    lattice = (2, 2, 2, 96)
    solver = BuiltinEngine(random_links(lattice, roughness=0.15)).solver(CHARM)
    tight, by_slice, by_norm = (
        solver.solve(point_source(lattice), stop).propagator
        for stop in (Exact(1e-13, 1e-13), Exact(1e-8, 1e-5), Exact(1e-8))
    )
    assert np.abs(tight[48]).max() < 1e-10 * np.abs(tight[0]).max()
    assert worst_slice(by_slice, tight) < 1e-4
    assert worst_slice(by_norm, tight) > 1e-2


@pytest.mark.parametrize("stop", [Exact(1e-10, 1e-8), Sloppy(iterations=15)])
def test_result_is_the_same_for_any_threads_and_earlier_solves(solver, stop):
    expected = solver.solve(point_source(SMALL), stop)
    for threads in (2, 5):
        found = BuiltinEngine(reference_links(), threads).solver(LIGHT).solve(point_source(SMALL), stop)
        assert found.propagator.tobytes() == expected.propagator.tobytes()
        assert (found.iterations, found.residual) == (expected.iterations, expected.residual)


@pytest.mark.parametrize(("stop", "accuracy"), [(Exact(1e-10, 1e-9), 1e-8), (Sloppy(tolerance=1e-5), 1e-3)])
def test_columns_may_be_tiny_huge_or_zero(solver, exact, stop, accuracy):
    sizes = np.array([[1e-15, 1, 0], [1e-60, 1e40, 0], [0, 0, 1], [0, 0, 0]])[:, None, :]
    found = solver.solve(point_source(SMALL) * sizes, stop).propagator
    assert not (found * (sizes == 0)).any()
    assert worst_slice(found / np.where(sizes, sizes, 1), exact * (sizes != 0)) < accuracy


@pytest.mark.parametrize("stop", [Exact(1e-8, 1e-5), Sloppy(iterations=5), Sloppy(tolerance=1e-4)])
def test_zero_source_costs_nothing_and_nan_is_refused(solver, stop):
    source = 0 * point_source(SMALL)
    solution = solver.solve(source, stop)
    assert (solution.propagator.any(), solution.iterations, solution.residual) == (False, 0, 0)
    source[3, 1, 0, 1, 2, 3, 1, 2] = np.nan
    with pytest.raises(RadlepError, match="NaN"):
        solver.solve(source, stop)


def test_sloppy_solve_stops_at_the_limit_that_comes_first(solver, exact):
    source = point_source(SMALL)
    assert solver.solve(source, Sloppy(iterations=7, tolerance=1e-4)).iterations == 7 * 12
    solution = solver.solve(source, Sloppy(iterations=5000, tolerance=1e-4))
    assert 5e-5 < solution.residual <= 1e-4
    assert 1e-6 < worst_slice(solution.propagator, exact) < 1e-2


def test_sloppy_solve_may_iterate_long_past_convergence():
    lattice = (2, 2, 2, 2)
    solution = BuiltinEngine(random_links(lattice)).solver(CHARM).solve(random_source(lattice), Sloppy(iterations=3000))
    assert worst_slice(solution.propagator, dense(lattice, CHARM)) < 1e-5


@every_instruction_set
def test_sloppy_solve_is_covariant_under_translation(solver, simd):
    """All-mode averaging is unbiased only if this holds, here from an even site to an even one."""
    stop, source = Sloppy(iterations=10), point_source(SMALL)
    shifted = BuiltinEngine(np.roll(reference_links(), 2, axis=3), instruction_set=simd).solver(LIGHT)
    found = shifted.solve(np.roll(source, 2, axis=3), stop).propagator
    assert worst_slice(np.roll(found, -2, axis=3), solver.solve(source, stop).propagator) < 1e-4


@pytest.mark.parametrize(
    "stop", [Exact(1e-8, max_iterations=5), Sloppy(tolerance=1e-4, max_iterations=5), Exact(1e-20), Exact(1e-8, 1e-20)]
)
def test_missed_tolerance_is_an_error(stop):
    lattice = (2, 2, 2, 4)
    with pytest.raises(NotConverged, match=r"the residual is \S+ after \d{1,3} iterations"):
        BuiltinEngine(random_links(lattice)).solver(CHARM).solve(point_source(lattice), stop)


@pytest.mark.parametrize(
    ("change", "message"), [({"Ls": 5}, "even"), ({"M5": 5, "b": 1, "c": 0, "mass": 0}, "singular")]
)
def test_impossible_action_is_refused(change, message):
    with pytest.raises(RadlepError, match=message):
        BuiltinEngine(unit_links((2, 2, 2, 2))).solver(replace(LIGHT, **change))


def test_weights_on_the_walls_save_iterations(monkeypatch, solver):
    source, stop = point_source(SMALL), Exact(1e-8)
    monkeypatch.setattr(fifth, "weights", lambda action: np.ones(action.Ls))
    unweighted = BuiltinEngine(reference_links()).solver(LIGHT).solve(source, stop)
    assert solver.solve(source, stop).iterations < 0.9 * unweighted.iterations
