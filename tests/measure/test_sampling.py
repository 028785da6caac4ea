"""Sources, all-mode averaging and the number of solves."""

from dataclasses import replace

import numpy as np
import pytest
from measuring import HEAVY, LIGHT, assert_close, measure_all
from scipy.stats import chisquare

from radlep.analysis.statistics.sampling import averaging
from radlep.engines.interface import Sloppy
from radlep.gauge import generate
from radlep.measure.contract import sample_weights
from radlep.measure.joint import JointMeasurement, count_solves
from radlep.measure.schedule import Measurement, Series
from radlep.measure.sources import draw_source
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST
from radlep.physics.symmetry import equivalent_photons, shells
from radlep.store.efforts import PROBES, Effort

LATTICE = (2, 4, 4, 8)
CUBE = (24, 24, 24, 64)
Z = (0.0, 0.0, 1.0)
REQUESTED = (Kinematics(AT_REST, Z),)


@pytest.fixture(scope="module")
def links():
    return generate(LATTICE, "wilson", 6.0, 5, 1, seed=4)


def points(exact, sloppy):
    return Series("3d", "point", exact, sloppy, (-2,), (AT_REST,), ())


def measurement(*series, light=LIGHT):
    return Measurement(LATTICE, "seed", "builtin", (HEAVY, light), series)


def test_each_source_is_uniform_over_the_lattice_and_they_avoid_each_other():
    origins = np.array([draw_source("seed", str(cfg), "point", 5, (4, 6, 8, 12)).origin for cfg in range(2000)])
    assert all(chisquare(np.bincount(axis)).pvalue > 1e-3 for axis in origins.T)
    assert chisquare(np.bincount(origins.sum(axis=1) % 2)).pvalue > 1e-3
    assert len({draw_source("seed", "1", "point", index, CUBE).origin[3] for index in range(64)}) == 64


def test_sources_never_change_between_releases():
    """The store's keys promise it. The values are those of measurement version 1."""
    assert draw_source("seed", "a-100", "point", 3, CUBE).origin == (11, 5, 17, 8)
    assert draw_source("seed", "a-100", "wall", 3, (2, 2, 2, 8)).noise.ravel().tolist() == [-1, -1, 1, -1, 1, 1, 1, -1]


def test_wall_noise_is_uncorrelated_signs():
    first, second = (draw_source("seed", "1", "wall", index, CUBE).noise.astype(float) for index in range(2))
    assert set(first.ravel()) == {-1, 1}
    for product in (first, first * second, first * np.roll(first, 1, 2)):
        assert abs(product.mean()) < 4 / np.sqrt(first.size)


def test_shells_are_the_papers_and_equivalents_respect_the_box_and_the_meson():
    assert [sum(np.square(p)) for p in shells(CUBE)] == [0, 1, 2, 3, 4]
    counts = {
        (AT_REST, Z, CUBE): 6,
        (AT_REST, (0.0, 1.0, 1.0), CUBE): 12,
        (AT_REST, (1.0, 1.0, 1.0), CUBE): 8,
        (AT_REST, Z, (4, 4, 16, 24)): 2,
        (Z, Z, CUBE): 1,
        (Z, (1.0, 0.0, 0.0), CUBE): 4,
    }
    for (meson, photon, lattice), count in counts.items():
        assert len(equivalent_photons(Kinematics(meson, photon), lattice)) == count


def test_the_estimator_removes_a_constant_bias():
    series = points(2, 5)
    values = [10.0 + sample.index + (0 if sample.exact else 3) for sample in series.samples]
    estimate, correction = values @ np.array([sample_weights(sample, series) for sample in series.samples])
    assert (estimate, correction) == pytest.approx((12, -3))


def test_with_every_source_solved_both_ways_the_sloppy_solves_cancel(links):
    crude = replace(LIGHT, sloppy=Sloppy(iterations=3))
    averaged, _ = measure_all(links, measurement(points(2, 2), light=crude), REQUESTED)
    exact, _ = measure_all(links, measurement(points(2, 0)), REQUESTED)
    assert_close(averaged.three_point["point"].values, exact.three_point["point"].values)
    assert abs(averaged.efforts[0].corrections / averaged.efforts[0].probes).max() > 1e-3


def test_the_correction_vanishes_when_the_sloppy_solver_is_the_exact_one(links):
    walls = Series("3d", "wall", 1, 3, (-2,), (AT_REST,), (AT_REST, Z), take_turns=True)
    averaged, _ = measure_all(links, measurement(points(1, 2), walls), REQUESTED)
    for effort in averaged.efforts:
        assert abs(effort.corrections / effort.probes).max() < 1e-12


def test_sources_that_take_turns_measure_the_same_point():
    """On unit links every position and every equivalent momentum gives the same correlator."""
    unit, mesons = np.broadcast_to(np.eye(3, dtype=complex), (*LATTICE[::-1], 4, 3, 3)), (AT_REST, (0.0, 1.0, 0.0))
    three_d = replace(points(1, 0), mesons=mesons)
    four_d = Series("4d-split", "point", 3, 0, (1,), mesons[1:], (Z,), "equal", take_turns=True)
    assert len({four_d.image(Z, index, LATTICE) for index in range(3)}) == 3
    data, _ = measure_all(unit.copy(), measurement(three_d, four_d), (Kinematics(mesons[1], Z),))
    point, sums, measured = data.three_point["point"], data.time_sums[0], [0, 1, 3, 4]
    before = point.values[0, 0, 0, 0][:, measured, -1] * np.exp(-2 * np.pi / 4)
    assert_close(sums.values[0, 0, 0, 0][:, measured, -2].reshape(-1, 1), before.reshape(-1, 1))
    assert sums.axial[0, 0, -2] == pytest.approx(point.axial[0, 0, 0], rel=1e-8)


def planned_solves(series, lattice):
    return sum(map(count_solves, JointMeasurement((replace(measurement(*series), lattice=lattice),)).tasks().values()))


def table_one(method, source, N_p, N_k, N_t):
    """arXiv:2302.01298, Table I."""
    sequential = {"3d": N_t * N_p, "4d": 4 * N_t * N_k, "4d-split": 8 * N_t * N_k}[method]
    return 2 * (1 + sequential + (N_p * N_k if source == "wall" else 0))


@pytest.mark.parametrize("source", ["point", "wall"])
@pytest.mark.parametrize("method", ["3d", "4d", "4d-split"])
def test_solves_per_source_are_those_of_the_papers_table(method, source):
    mesons, photons = (AT_REST, (0.0, 2.0, 0.0)), (Z, (0.0, 1.0, 1.0), (1.0, 1.0, 1.0))
    series = Series(method, source, 1, 0, (-6, -9, -12) if method == "3d" else (6, 9, 12), mesons, photons)
    assert planned_solves([series], CUBE) == table_one(method, source, 2, 3, 3)


@pytest.mark.parametrize("source", ["point", "wall"])
@pytest.mark.parametrize("method", ["3d", "4d", "4d-split"])
def test_the_solves_made_are_the_solves_planned(links, method, source):
    photons = (AT_REST, Z) if method == "3d" else (Z,)
    series = Series(method, source, 1, 0, (-2,) if method == "3d" else (1,), (AT_REST, (0.0, 1.0, 0.0)), photons)
    first = replace(points(1, 0), mesons=series.mesons)
    planned = measurement(series) if (method, source) == ("3d", "point") else measurement(first, series)
    _, made = measure_all(links, planned, REQUESTED)
    assert made == planned_solves(planned.series, LATTICE)
    assert planned_solves([series], LATTICE) <= table_one(method, source, 2, len(photons), 1)


def test_the_gain_is_the_cost_ratio_where_the_correction_adds_no_noise():
    values = np.random.default_rng(5).normal(10, 1, (20, len(PROBES)))
    efforts = [Effort("3d", "point", 4, 64, 6, 1000.0, 100.0, row, np.full(len(PROBES), 0.5)) for row in values]
    for row, mean in zip(averaging(efforts), values.mean(axis=0), strict=True):
        assert (row.gain, row.cost_ratio) == pytest.approx((64_000 / 10_400,) * 2)
        assert (row.correction, row.correction_err) == pytest.approx((0.5 / mean, 0))


def test_the_single_sources_sums_add_up_to_those_of_the_correlators(links):
    walls = Series("3d", "wall", 1, 2, (-2,), (AT_REST,), (AT_REST, Z), take_turns=True)
    planned = measurement(points(1, 2), walls, light=replace(LIGHT, sloppy=Sloppy(iterations=3)))
    half = Kinematics(AT_REST, (0.0, 0.0, 0.5))
    data, _ = measure_all(links, planned, (*REQUESTED, half))
    t, rule = np.arange(-1, 2), np.array([0.5, 1, 0.5])
    for series, effort in zip(planned.series, data.efforts, strict=True):
        weights = np.array([sample_weights(sample, series)[0] for sample in series.samples])
        three_point, found = data.three_point[series.source], np.tensordot(weights, effort.by_source.sums, 1)[0]
        assert effort.by_source.points == (half, *REQUESTED)
        assert weights @ effort.by_source.axial == pytest.approx(three_point.axial[0, 0, 0])
        for column, point in list(enumerate([half, Kinematics(AT_REST, AT_REST), *REQUESTED]))[series is walls :]:
            V, A, A0, *_ = three_point.values[0, three_point.points.index(point), 0, 0][..., t].swapaxes(0, 1)
            growth = np.exp(np.pi / 4 * t)
            np.testing.assert_allclose(
                found[:, column], np.array([V * growth, A * growth - A0]) @ rule, atol=1e-12 * abs(found).max()
            )
