import logging
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from clover import critical_mass, dense_propagator, operators
from mobius import point_source, random_links, random_source, reference_links, unit_links, worst_slice

from radlep.engines.builtin import BuiltinEngine, deflation, instruction_sets
from radlep.engines.builtin.memory import solver_bytes
from radlep.engines.builtin.stout import stout_smeared
from radlep.engines.interface import Deflation, Exact, NotConverged, Sloppy
from radlep.errors import RadlepError
from radlep.measure.flavours import Quark
from radlep.measure.solving import Solvers
from radlep.physics.actions import Clover, Stout, Twisted
from radlep.physics.dirac import GAMMA, GAMMA_5

LIGHT = Clover(mass=-0.25, c_sw=1.5)
BOTTOM = Clover(mass=8.45, c_sw=5.8, zeta=3.1, d1=0.12)
TWISTED = Twisted(mass=-0.4, c_sw=1.5, mu=0.15)
TINY = (2, 2, 2, 6)
TIGHT = Exact(1e-12, 1e-11)

every_instruction_set = pytest.mark.parametrize("simd", instruction_sets())


def solved(links, action, source, stop=TIGHT, modes=None, **options):
    return BuiltinEngine(links, **options).solver(action, modes).solve(source, stop)


@every_instruction_set
@pytest.mark.parametrize(
    ("lattice", "action"),
    [
        ((4, 2, 2, 2), LIGHT),
        ((2, 4, 2, 2), BOTTOM),
        ((2, 2, 6, 2), Clover(0.3, 1.1, 0.7, -0.4)),
        (TINY, Clover(0.1, 0)),
        ((2, 2, 4, 2), TWISTED),
        (TINY, TWISTED.partner),
    ],
)
def test_propagator_is_the_inverse_of_the_dense_operator(simd, lattice, action):
    links = random_links(lattice)
    for source in random_source(lattice), point_source(lattice), point_source(lattice, x=1):
        found = solved(links, action, source, instruction_set=simd)
        assert worst_slice(found.propagator, dense_propagator(links, action, source)) < 1e-10
        assert found.residual <= 1e-12


@pytest.mark.parametrize("modes", [None, Deflation(4)])
@pytest.mark.parametrize("action", [replace(LIGHT, c_F=1.2), replace(BOTTOM, c_F=0.9, stout=Stout(0.1, 2))])
def test_between_open_boundaries_the_propagator_is_the_inverse_of_the_dense_operator(action, modes):
    links, source = random_links(TINY), random_source(TINY)
    links[-1, ..., 3, :, :] = source[[0, -1]] = 0
    smeared = stout_smeared(links, action.stout)
    assert not smeared[-1, ..., 3, :, :].any()
    found = solved(links, action, source, modes=modes).propagator
    assert not found[[0, -1]].any()
    assert worst_slice(found[1:-1], dense_propagator(smeared, action, source)[1:-1]) < 1e-10


@pytest.mark.parametrize("action", [LIGHT, BOTTOM, TWISTED])
def test_backward_propagator_is_that_of_the_gamma_5_partner(action):
    links = reference_links()
    lattice = links.shape[3::-1]
    from_origin, from_x = (
        solved(links, each, point_source(lattice, x)).propagator for x, each in enumerate([action.partner, action])
    )
    backward = np.einsum("ab,cbji,cd->adij", GAMMA_5, from_origin[0, 0, 0, 1].conj(), GAMMA_5)
    np.testing.assert_allclose(from_x[0, 0, 0, 0], backward, atol=1e-10 * abs(backward).max())


def test_bottom_quark_is_right_on_every_slice_though_it_falls_by_sixty_orders():
    """On unit links at zero momentum, a slice is (1 + m)^-(t + 1) on the spins with γt = 1."""
    lattice = (2, 2, 2, 128)
    source = np.zeros_like(point_source(lattice))
    source[0] = point_source(lattice)[0, 0, 0, 0]
    found = solved(unit_links(lattice), BOTTOM, source, Exact(1e-8, 1e-7)).propagator[:64, 0, 0, 0, :, :, 0, 0]
    found = np.einsum("ab,tba->t", np.eye(4) + GAMMA[3], found) / 4
    np.testing.assert_allclose(found, (1 + BOTTOM.mass) ** -np.arange(1.0, 65), rtol=1e-5)
    assert abs(found[-1]) < 1e-60


def test_each_column_is_solved_to_its_own_size_and_a_zero_one_stays_zero():
    links, size = random_links(TINY), np.zeros((4, 1, 3))
    size[0, 0, 1], size[3, 0, 2] = 1e30, 1e-40
    found, expected = (solved(links, BOTTOM, random_source(TINY) * factor).propagator for factor in (size, 1))
    np.testing.assert_allclose(found, expected * size, rtol=1e-8)
    for stop in TIGHT, Sloppy(iterations=3):
        nothing = solved(links, BOTTOM, 0 * expected, stop)
        assert nothing.iterations == 0 and not nothing.propagator.any()


@pytest.mark.parametrize("modes", [None, Deflation(5)])
def test_solution_has_the_same_bits_for_any_threads_and_after_other_solves(modes):
    lattice = (4, 4, 4, 18) if modes is None else TINY
    links, source = random_links(lattice), point_source(lattice)
    solver = BuiltinEngine(links, threads=3).solver(replace(LIGHT, mass=0.3, d1=0.1), modes)
    solver.solve(random_source(lattice), Sloppy(iterations=2))
    alone = solved(links, solver.operator.action, source, Exact(1e-8), modes)
    assert solver.solve(source, Exact(1e-8)).propagator.tobytes() == alone.propagator.tobytes()


@pytest.mark.parametrize("action", [LIGHT, TWISTED])
def test_sloppy_solve_stops_at_whichever_limit_comes_first(action):
    links, source = reference_links(), point_source((4, 4, 4, 8))
    assert solved(links, action, source, Sloppy(iterations=6, tolerance=1e-6)).iterations == 12 * 6
    loose = solved(links, action, source, Sloppy(iterations=500, tolerance=1e-4))
    assert 1e-5 < loose.residual <= 1e-4
    assert 1e-6 < worst_slice(loose.propagator, solved(links, action, source).propagator) < 1e-2


@every_instruction_set
@pytest.mark.parametrize("action", [LIGHT, BOTTOM, TWISTED, TWISTED.partner])
def test_one_run_with_ssor_inverts_the_dense_operator(simd, action, caplog):
    """A sloppy solve has no correction that could make up for a wrong sweep."""
    links, source = random_links((2, 2, 4, 4)), random_source((2, 2, 4, 4))
    found = solved(links, action, source, Sloppy(tolerance=1e-7, ssor=True), instruction_set=simd)
    assert worst_slice(found.propagator, dense_propagator(links, action, source)) < 2e-5
    assert "CG takes over" not in caplog.text


@pytest.mark.parametrize("action", [LIGHT, TWISTED, TWISTED.partner])
def test_ssor_reaches_a_tolerance_in_fewer_iterations(action):
    links, source = reference_links(), point_source((4, 4, 4, 8))
    plain, swept = (solved(links, action, source, Sloppy(tolerance=1e-4, ssor=ssor)) for ssor in (False, True))
    exact = solved(links, action, source).propagator
    assert swept.iterations < 0.7 * plain.iterations
    assert worst_slice(swept.propagator, exact) < 1e-2


def test_ssor_on_planes_of_several_strips_agrees_with_cg_and_keeps_its_bits_on_any_threads():
    lattice, action = (22, 18, 2, 4), replace(TWISTED, mass=0.5)
    links, source = random_links(lattice), random_source(lattice)
    one, three = (solved(links, action, source, Sloppy(tolerance=1e-6, ssor=True), threads=n) for n in (1, 3))
    assert one.propagator.tobytes() == three.propagator.tobytes()
    assert worst_slice(one.propagator, solved(links, action, source, Sloppy(tolerance=1e-6)).propagator) < 2e-5


@every_instruction_set
@pytest.mark.parametrize("action", [LIGHT, TWISTED, TWISTED.partner])
def test_low_modes_are_those_of_the_dense_operator_and_keep_the_solution(simd, action):
    links = random_links(TINY)
    D = operators(links, action)[0]
    odd = np.repeat(np.indices(TINY[::-1]).sum(axis=0).ravel() % 2 == 1, 12)
    to_odd, to_even = (np.linalg.solve(D[a][:, a], D[a][:, ~a]) for a in (odd, ~odd))
    S = np.eye(odd.sum()) - to_odd @ to_even
    solver = BuiltinEngine(links, instruction_set=simd).solver(action, Deflation(14))
    np.testing.assert_allclose(solver.modes.eigenvalues, np.linalg.eigvalsh(S @ S.conj().T)[:14], rtol=1e-3)
    source = point_source(TINY)
    assert worst_slice(solver.solve(source, TIGHT).propagator, dense_propagator(links, action, source)) < 1e-9


def test_more_low_modes_save_iterations_and_come_back_from_scratch(tmp_path, monkeypatch):
    engine, source = BuiltinEngine(random_links(TINY)), point_source(TINY)
    few, many = (engine.solver(LIGHT, Deflation(n), tmp_path).solve(source, Sloppy(tolerance=1e-4)) for n in (1, 30))
    assert many.iterations < 0.8 * few.iterations
    monkeypatch.delattr(deflation, "lowest_modes")
    again = engine.solver(LIGHT, Deflation(30), tmp_path).solve(source, Sloppy(tolerance=1e-4))
    assert again.propagator.tobytes() == many.propagator.tobytes()


@pytest.mark.parametrize("stop", [Exact(1e-10), Sloppy(tolerance=1e-5)])
def test_cg_takes_over_where_bicgstab_fails(stop, caplog):
    links, action, source = random_links((4, 2, 2, 2), roughness=1), Clover(-3.0, 0.0), point_source((4, 2, 2, 2))
    with caplog.at_level(logging.WARNING):
        found = solved(links, action, source, stop)
    assert "CG takes over" in caplog.text
    assert worst_slice(found.propagator, dense_propagator(links, action, source)) < 1e3 * stop.tolerance


@pytest.mark.filterwarnings("error")
def test_exceptional_configuration_is_reported_with_its_name_and_cure():
    links = random_links((2, 2, 2, 2), roughness=1)
    quark = Quark("s", replace(LIGHT, mass=critical_mass(links, LIGHT)), Exact(1e-8, max_iterations=4000))
    solvers = Solvers(BuiltinEngine(links), "configuration 40")
    with pytest.raises(RadlepError, match=r"configuration 40: .* flavour s .* exceptional .* statistics\.drop"):
        solvers.solve(quark, point_source((2, 2, 2, 2)))


@pytest.mark.parametrize("stop", [Exact(1e-20), Exact(1e-8, max_iterations=3), Sloppy(None, 1e-6, max_iterations=3)])
def test_target_that_is_out_of_reach_is_an_error(stop):
    with pytest.raises(NotConverged, match=f"the target is {stop.tolerance:g}"):
        solved(random_links(TINY), LIGHT, point_source(TINY), stop)


def test_predicted_memory_is_what_a_solve_allocates():
    links, source = reference_links(), point_source((4, 4, 4, 8))
    tracemalloc.start()
    solved(links, BOTTOM, source, Sloppy(iterations=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(solver_bytes((4, 4, 4, 8), BOTTOM, None, 1)) + source.nbytes == pytest.approx(peak, rel=0.1)


def test_nan_in_a_source_is_an_error():
    with pytest.raises(RadlepError, match="NaN"):
        solved(random_links(TINY), LIGHT, point_source(TINY) * np.nan)
