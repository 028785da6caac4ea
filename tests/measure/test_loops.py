"""The disconnected diagram on one configuration, against dense matrices."""

from dataclasses import replace
from functools import cache

import clover
import numpy as np
import pytest
from measuring import TIGHT, assert_close, measure, measure_all

from radlep.engines.builtin import BuiltinEngine
from radlep.gauge.heatbath import generate
from radlep.measure.disconnected import with_disconnected
from radlep.measure.flavours import Quark
from radlep.measure.loops import Loop, MesonFactor
from radlep.measure.pieces import PointThreeD
from radlep.measure.projection import components
from radlep.measure.schedule import Measurement, Sample, Series
from radlep.measure.solving import Solvers
from radlep.measure.sources import Source, complete_set, draw_noise
from radlep.physics.actions import Clover, Mobius, Smearing, Twisted
from radlep.physics.correlators import COMPONENTS, TENSOR
from radlep.physics.dirac import GAMMA, GAMMA_5, WEAK_CURRENT
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST
from radlep.physics.sea import LoopTerm, loop_terms
from radlep.physics.symmetry import AXES, equivalent_photons

LATTICE = (2, 2, 4, 4)
LIGHT, STRANGE = Clover(0.05, 1.2), Clover(0.3, 1.2)


@cache
def links(lattice=LATTICE):
    return generate(lattice, "wilson", 5.8, 5, 1, 3)


def estimates(actions, seed, count, lattice=LATTICE):
    """Of the loop of the first action, or of both actions' product. First axis: vector."""
    solvers, quarks = Solvers(BuiltinEngine(links(lattice)), "test"), [Quark("q", each, TIGHT) for each in actions]
    sources = (draw_noise(seed, "1", index, lattice) for index in range(count))
    return np.array([Loop(len(actions) > 1).on_block(solvers.propagators(each, quarks, True)) for each in sources])


def dense(action, lattice=LATTICE):
    D, R = clover.operators(links(lattice), action)
    return R @ np.linalg.solve(D, R)


def dense_loop(action, lattice=LATTICE):
    S = dense(action, lattice).reshape(2 * [np.prod(lattice), 4, 3])
    return np.einsum("mab,xbcxac->xm", GAMMA, S).reshape(*lattice[::-1], 4)


def test_charges_that_cancel_leave_differences_alone():
    charm, rotated = replace(LIGHT, mass=0.9), replace(LIGHT, mass=0.6, d1=0.05)
    sea = {"s": (-1 / 3, STRANGE), "u": (2 / 3, LIGHT), "d": (-1 / 3, LIGHT)}
    difference = LoopTerm(pytest.approx(0.25 / 3), "u", "s")
    assert list(loop_terms(sea)) == [difference]
    for heavy in charm, rotated:
        assert list(loop_terms(sea | {"c": (2 / 3, heavy)})) == [difference, LoopTerm(pytest.approx(2 / 3), "c")]
    assert list(loop_terms(sea | {"s": (-1 / 3, LIGHT)})) == []


def test_probing_is_complete_on_any_lattice():
    lattice = (2, 6, 2, 4)
    vectors = np.array([draw_noise("s", "1", i, lattice).signs.ravel() for i in range(complete_set(lattice))], float)
    assert np.array_equal(vectors.T @ vectors, len(vectors) * np.eye(np.prod(lattice)))


@pytest.mark.parametrize("kind", ["clover", pytest.param("twisted", marks=pytest.mark.slow)])
def test_a_complete_set_of_split_even_estimates_is_the_difference_of_dense_loops(kind):
    actions = (LIGHT, STRANGE) if kind == "clover" else [Twisted(-0.2, 1.1, mu) for mu in (0.2, 0.45)]
    (term,) = loop_terms({"l": (1, actions[0]), "s": (-1, actions[1])})
    light, strange = ((dense_loop(each) + dense_loop(each.partner)) / 2 for each in actions)
    found = term.weight * estimates(actions, "any", complete_set(LATTICE)).mean(axis=0)
    assert_close(1j * found, light - strange)


def test_domain_wall_quarks_obey_the_same_identity():
    actions, lattice = [Mobius(mass, 1.2, 1.5, 0.5, 4) for mass in (0.1, 0.35)], (2, 2, 2, 4)
    light, strange, split = (
        estimates(each, "any", complete_set(lattice), lattice).mean(axis=0)
        for each in (actions[:1], actions[1:], actions)
    )
    assert_close(0.25 * split, light - strange)


def test_split_even_estimates_scatter_around_the_dense_loop_as_their_errors_say():
    found = 0.25 * np.array([estimates((LIGHT, STRANGE), str(seed), 2).mean(axis=0) for seed in range(40)])
    misses = found - (dense_loop(LIGHT) - dense_loop(STRANGE)).imag

    def pulls(values):
        return values.mean(axis=0) / (values.std(axis=0, ddof=1) / np.sqrt(len(values)))

    assert 0.8 < np.sqrt(np.mean(pulls(misses) ** 2)) < 1.25
    assert (abs(pulls(misses.sum(axis=(1, 2, 3, 4)))) < 3).all()  # the sites share their noise


def test_two_direct_solves_give_the_meson_factor_of_the_sequential_ones():
    quarks = Quark("h", Twisted(0.1, 1.1, 0.7), TIGHT, Smearing(0.8, 1)), Quark("l", Twisted(0.1, 1.1, 0.3, -1), TIGHT)
    pieces = PointThreeD((0.0, 0.0, 1.0), -1, AXES), MesonFactor((0.0, 0.0, 1.0))
    sequential, direct = measure(links(), Source((1, 0, 3, 0)), pieces, quarks)
    assert_close(direct["meson_factor"][..., -1], sequential["meson_factor"])


@pytest.mark.slow
def test_a_background_field_gives_the_connected_and_the_disconnected_diagram_with_their_signs():
    """With D + ε Q γμ e^{-ik·x} on one slice, -d/dε of det D × Tr[Γν G(0, 0)] is the whole three-point function."""
    lattice, t_H, t, point = (2, 2, 4, 6), -2, -1, Kinematics(AT_REST, (0.0, 0.0, 0.7))
    actions, charges = (replace(LIGHT, mass=0.5), STRANGE, LIGHT), (2 / 3, -1 / 3, 0.4)  # the last is the sea's
    series = Series("3d", "point", 1, 0, (t_H,), (AT_REST,), ())
    quarks = tuple(Quark(name, action, TIGHT) for name, action in zip("qa", actions, strict=False))
    measurement = Measurement(lattice, "seed", "builtin", quarks, (series,))
    contracted = measure_all(links(lattice), measurement, (point,))[0]
    loop = charges[2] * estimates([LIGHT], "any", complete_set(lattice), lattice).mean(axis=0)
    found = with_disconnected(contracted, series, loop).three_point["point"]

    origin = measurement.source("1", Sample("point", 0, True)).origin
    sites = np.indices(lattice[::-1]).reshape(4, -1)[::-1]
    x = [(each - start + L // 2) % L - L // 2 for each, start, L in zip(sites, origin, lattice, strict=True)]
    at_origin, at_meson = np.repeat(~np.any(x, axis=0), 12), np.repeat(x[3] == t_H, 12)
    operators = [clover.operators(links(lattice), each)[0] for each in actions]

    def weighted(photon, mu, epsilon):
        wave = (x[3] == t) * np.exp(-2j * np.pi * photon[2] * x[2] / lattice[2])
        field = epsilon * np.kron(np.diag(wave), np.kron(GAMMA[mu], np.eye(3)))
        quark, antiquark, sea = (D + charge * field for D, charge in zip(operators, charges, strict=True))
        unit = np.eye(len(field))[:, at_origin]
        to_meson, back = np.linalg.solve(antiquark, unit)[at_meson], np.linalg.solve(quark.T, unit)[at_meson].T
        G = back @ np.kron(np.eye(at_meson.sum() // 12), np.kron(GAMMA_5, np.eye(3))) @ to_meson
        sign, logarithm = np.linalg.slogdet(sea)
        traces = np.einsum("nab,bcac->n", WEAK_CURRENT, G.reshape(4, 3, 4, 3))
        return sign * np.exp(logarithm - reference[1]) / reference[0] * traces

    def projected(photon):
        tensor = np.zeros((4, len(WEAK_CURRENT), 1), complex)
        for mu in 0, 1:  # the components that are compared have the photon polarised across its momentum
            tensor[mu, :, 0] = (weighted(photon, mu, -1e-4) - weighted(photon, mu, 1e-4)) / 2e-4
        return components(["V", "A", "Tt", "Tn"], tensor, tensor, Kinematics(AT_REST, photon), lattice)[:, 0]

    reference, row = np.linalg.slogdet(operators[2]), found.points.index(point)
    expected = np.mean([projected(each) for each in equivalent_photons(point, lattice)], axis=0)
    usual, tensor = ([names.index(each) for each in own] for names, own in ((COMPONENTS, "VA"), (TENSOR, ("Tt", "Tn"))))
    connected = charges[:2] @ np.hstack(
        [found.values[0, row, 0, 0][:, usual, t], found.tensor[0, row, 0, 0][:, tensor, t]]
    )
    sea = np.r_[found.disconnected[0, row, 0, usual, t], found.disconnected_tensor[0, row, 0, tensor, t]]
    assert expected - connected == pytest.approx(sea, rel=1e-4)
