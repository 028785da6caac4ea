import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mobius import free_propagator, point_source, unit_links, worst_slice

from radlep.engines.builtin import BuiltinEngine
from radlep.engines.builtin.hopping import ODD, Hopping
from radlep.engines.builtin.waves import CHUNK, Waves
from radlep.engines.interface import Sloppy
from radlep.physics.actions import Mobius


def odd_neighbours(lattice):
    return Hopping.of(unit_links(lattice)).neighbours[ODD]


@given(st.tuples(*[st.sampled_from([2, 4, 6, 10])] * 3, st.sampled_from([2, 8, 22])), st.integers(1, 7))
def test_every_odd_site_finds_its_neighbours_whatever_the_order_within_a_wave(lattice, threads):
    neighbours = odd_neighbours(lattice)
    waves, sites = Waves.of(neighbours, threads), np.arange(len(neighbours))
    held, found = np.full(len(sites), -1), np.full(neighbours.shape, -1)
    for tasks in np.split(waves.tasks, waves.ends[:-1]):
        odd = np.isin(sites // CHUNK, tasks[tasks[:, 1] < 0, 0])
        assert (found[odd] == -1).all()
        found[odd] = held[waves.neighbours[odd]]
        for chunk, place in tasks[tasks[:, 1] >= 0]:
            even = sites[sites // CHUNK == chunk]
            held[place * CHUNK + np.arange(len(even))] = even
        assert (found[odd] == held[waves.neighbours[odd]]).all()
    assert (found == neighbours).all()


def test_a_longer_lattice_needs_no_more_places():
    used = [len(np.unique(Waves.of(odd_neighbours((8, 8, 8, N_T)), 2).neighbours)) for N_T in (32, 64)]
    assert used[0] == used[1] < 8**3 * 32 / 2


@pytest.mark.parametrize("threads", [1, 3])
def test_solution_over_many_waves_is_the_analytic_one(threads):
    """The last chunk is short here. A sloppy solve has no correction that could make up for a wrong hop."""
    lattice, action = (6, 6, 6, 22), Mobius(mass=0.3, M5=1.0, b=1.5, c=0.5, Ls=2)
    solver = BuiltinEngine(unit_links(lattice), threads).solver(action)
    found = solver.solve(point_source(lattice), Sloppy(tolerance=1e-8)).propagator
    assert worst_slice(found, free_propagator(lattice, action)[..., None, None] * np.eye(3)) < 1e-4
