"""The compiled loops against the trace as it is written."""

from types import SimpleNamespace

import numpy as np
import pytest
from mobius import random_source

from radlep.machine.compiled import Kernels, instruction_sets
from radlep.measure.propagators import Propagators
from radlep.measure.sources import Source
from radlep.measure.traces import OPEN, loop, vertices
from radlep.physics.dirac import GAMMA, GAMMA_5
from radlep.physics.lattice import Block

BLOCK = Block((6, 10, 12, 12), (0, 0, 0, 3), (6, 10, 12, 5))
BACKWARD, FORWARD = (random_source(BLOCK.extents, seed) for seed in (1, 2))


def propagators(simd=None, threads=1):
    engine = SimpleNamespace(block=BLOCK, kernels=Kernels(simd, threads), global_sum=lambda values: values)
    return Propagators(engine, Source((1, 2, 3, 5)), (), None)


@pytest.mark.parametrize("simd", instruction_sets())
@pytest.mark.parametrize("forward", [FORWARD, BACKWARD], ids=["two lines", "one line"])
def test_loop_is_the_trace_on_a_ranks_block(simd, forward):
    ours = propagators(simd)
    weights = np.array([ours.frame.wave((0.3, 1, 0)), *ours.frame.planes((1, 0, 0))[:2]])
    line = np.einsum("ab,...cbji,cd->...adij", GAMMA_5, BACKWARD.conj(), GAMMA_5, optimize=True)
    spins = np.einsum("wzyx,tzyxbcij,tzyxdaji->abcdwt", weights, line, forward, optimize=True)
    any_matrix = np.arange(16).reshape(4, 4) * (np.arange(16).reshape(4, 4) % 3 == 1) * (1 + 2j)
    for first, second in (OPEN, GAMMA[:, None, None]), (GAMMA_5, GAMMA[1]), (any_matrix, any_matrix.T):
        expected = np.zeros((*np.broadcast_shapes(first.shape[:-2], second.shape[:-2]), 3, 12), complex)
        expected[..., [10, 11, 0, 1, 2]] = np.einsum("...ab,...cd,abcdwt->...wt", first, second, spins)
        found = loop(ours, BACKWARD, forward, vertices(first, second), weights)
        np.testing.assert_allclose(found, expected, atol=1e-13 * abs(expected).max())


def test_loop_has_the_same_bits_for_any_threads():
    gammas, weights = vertices(GAMMA[:, None, None], OPEN), propagators().frame.planes((0, 1, 1))
    assert len({loop(propagators(threads=n), BACKWARD, FORWARD, gammas, weights).tobytes() for n in (1, 2, 5)}) == 1


def test_source_of_a_sequential_solve_is_the_plain_product():
    ours, in_time = propagators(threads=2), np.array([0, 0.5, 0, 0, -2])
    wave = ours.frame.wave((0, 0.7, 1))
    expected = np.einsum("t,zyx,ab,tzyxbcij->tzyxacij", in_time, wave, GAMMA[0], FORWARD, optimize=True)
    np.testing.assert_allclose(ours.multiplied(FORWARD, GAMMA[0], in_time, wave), expected, atol=1e-14)
