from itertools import islice

import numpy as np
import pytest

from radlep.errors import RadlepError
from radlep.gauge import adjoint, generate, plaquette
from radlep.gauge.heatbath import markov_chain


def fields(lattice, action, beta, count, overrelaxation=1):
    return islice(markov_chain(lattice, action, beta, overrelaxation, seed=1), 20, 20 + count)


def mean_and_error(series):
    bins = np.reshape(list(series), (10, -1)).mean(axis=1)
    return bins.mean(), bins.std(ddof=1) / np.sqrt(len(bins))


def loop(links, steps):
    """The product of links along (direction, sign) steps, from every site."""
    product, position = np.eye(3), np.zeros(4, int)
    for mu, sign in steps:
        position[mu] -= sign < 0
        u = np.roll(links[..., mu, :, :], -position, axis=(3, 2, 1, 0))
        position[mu] += sign > 0
        product = product @ (u if sign > 0 else adjoint(u))
    return product


def inverse_temperature(links, mu, c1, slices=slice(None), in_space=1.0):
    """β from <(∂S)²> = <∂²S>, which is integration by parts over one link, and exact on any lattice."""
    f, b, w = (mu, 1), (mu, -1), 0
    for u, d in [((nu, sign), (nu, -sign)) for nu in range(4) if nu != mu for sign in (1, -1)]:
        loops = (1 - 8 * c1) * loop(links, [f, u, b, d])
        if c1:
            loops += c1 * sum(loop(links, p) for p in ([f, f, u, b, b, d], [f, u, u, b, d, d], [f, u, b, b, d, f]))
        w = w + (1 if 3 in (mu, u[0]) else in_space) * loops[slices]
    force = (w - adjoint(w)) / 2j
    force_squared = (np.einsum("...ij,...ji", force, force) - np.einsum("...ii", force) ** 2 / 3).real / 2
    return 4 * np.einsum("...ii", w).real.mean() / force_squared.mean()


@pytest.mark.parametrize(
    ("lattice", "action", "c1", "beta", "count"),
    [
        ((4, 4, 4, 4), "iwasaki", -0.331, 2.4, 80),
        ((6, 4, 4, 10), "iwasaki", -0.331, 2.4, 20),
        ((2, 6, 4, 2), "wilson", 0, 5.7, 200),
        ((2, 2, 2, 2), "wilson", 0, 6.0, 600),
    ],
)
def test_fields_obey_the_schwinger_dyson_equation_of_their_action(lattice, action, c1, beta, count):
    chain = enumerate(fields(lattice, action, beta, count))
    mean, error = mean_and_error(inverse_temperature(links, n % 4, c1) for n, links in chain)
    assert abs(mean - beta) < 4 * error < 0.04 * beta


@pytest.mark.slow
@pytest.mark.parametrize(("action", "c1", "beta"), [("iwasaki", -0.331, 2.4), ("wilson", 0, 5.7)])
def test_open_boundaries_obey_the_schwinger_dyson_equation_with_half_their_spatial_loops(action, c1, beta):
    chain = list(islice(markov_chain((4, 4, 4, 4), action, beta, 1, 1, "open"), 20, 120))
    assert not chain[-1][-1, ..., 3, :, :].any()
    for directions, slices in ([0, 1, 2], [0, -1]), ([3], [0, -2]):
        found = (inverse_temperature(u, directions[n % len(directions)], c1, slices, 0.5) for n, u in enumerate(chain))
        mean, error = mean_and_error(found)
        assert abs(mean - beta) < 4 * error < 0.06 * beta


@pytest.mark.parametrize("beta", [0.5, 1.5])
def test_plaquette_at_strong_coupling_equals_the_one_link_integral(beta):
    # Weyl's formula for the Haar measure. The first correction, 4 P⁵, is below 4e-5.
    a, b = np.meshgrid(*[np.linspace(0, 2 * np.pi, 32, endpoint=False)] * 2)
    trace = (np.cos(a) + np.cos(b) + np.cos(a + b)) / 3
    haar = (np.sin((a - b) / 2) * np.sin(a + b / 2) * np.sin(b + a / 2)) ** 2
    expected = np.average(trace, weights=haar * np.exp(beta * trace))
    mean, error = mean_and_error(map(plaquette, fields((6, 6, 6, 6), "wilson", beta, 100, overrelaxation=0)))
    assert abs(mean - expected) < 4 * error < 0.002


def test_links_at_zero_coupling_have_the_moments_of_the_haar_measure():
    traces = np.einsum("...ii", generate((8, 8, 8, 8), "wilson", 0, 8, 0, seed=1)).ravel()
    for values, expected in (traces, 0), (traces**2, 0), (abs(traces) ** 2, 1), (traces**3, 1), (abs(traces) ** 4, 2):
        assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(values.size)


@pytest.mark.parametrize(("action", "beta", "known"), [("wilson", 6.0, 0.5936), ("iwasaki", 2.4, 0.6391)])
def test_plaquette_on_8_to_the_4_has_its_known_value(action, beta, known):
    assert np.mean([plaquette(u) for u in fields((8, 8, 8, 8), action, beta, 30)]) == pytest.approx(known, abs=0.002)


def test_links_are_su3_in_double_precision():
    links = generate((4, 6, 4, 8), "iwasaki", 2.4, 3, 2, seed=1)
    assert links.shape == (8, 4, 6, 4, 4, 3, 3)
    assert np.abs(links @ adjoint(links) - np.eye(3)).max() < 1e-14
    assert np.abs(np.linalg.det(links) - 1).max() < 1e-14


def test_seed_fixes_every_bit_on_either_instruction_set():
    def field(seed, portable=False):
        return next(islice(markov_chain((4, 4, 4, 6), "iwasaki", 2.4, 1, seed, portable=portable), 5, None)).tobytes()

    assert field(7) == field(7, portable=True) == generate((4, 4, 4, 6), "iwasaki", 2.4, 5, 1, 7).tobytes()
    assert len({field(seed) for seed in (7, 8, 7 + 2**32, 7 + 2**63)}) == 4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"lattice": (2, 4, 4, 4)}, "the same link twice"),
        ({"lattice": (4, 5, 4, 4)}, "even extents"),
        ({"lattice": (4, 0, 4, 4)}, "even extents"),
        ({"lattice": (1024,) * 4}, "at most 16,777,216 sites"),
    ],
)
def test_impossible_request_is_refused(change, cause):
    request = {"lattice": (4, 4, 4, 4), "action": "iwasaki", "beta": 2.4, "sweeps": 1, "overrelaxation": 1, "seed": 1}
    with pytest.raises(RadlepError, match=cause):
        generate(**request | change)
