"""The parts of the noise, on sources whose noise is known."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from radlep.analysis.statistics.source_noise import noise_parts, source_noise
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST
from radlep.store.efforts import Effort, SourceSums

POINT = Kinematics(AT_REST, (0.0, 0.0, 0.5))
CONFIGURATIONS = 400
BINS = [[each] for each in range(CONFIGURATIONS)]
CHARGES = np.array([1.0, 0.0])
GAUGE, DELTA, EXACT_WORK = 0.1, 0.2, 10.0


def noise(kind, exact, sloppy, sigma=1.0, axial_noise=0.0, delta=DELTA, sloppy_scale=1.0):
    """All momenta share one noise. The second diagram, which has no charge here, is far noisier."""
    gauge = np.random.default_rng(0).normal(0, GAUGE, (CONFIGURATIONS, 1))
    rng = np.random.default_rng([1, kind == "wall"])
    true = 5 + gauge + rng.normal(0, sigma, (CONFIGURATIONS, max(exact, sloppy)))
    values = np.hstack([true[:, :exact], (sloppy_scale * true + 1 + rng.normal(0, delta, true.shape))[:, :sloppy]])
    axial = 3 * (1 + axial_noise * rng.normal(size=values.shape))
    sums = np.multiply.outer(values * axial, np.ones((1, 2, 3, 2)))
    sums[..., 1] = rng.normal(0, 100, sums.shape[:-1])
    sums[..., 0, :] *= kind == "point"
    efforts = [
        Effort("3d", kind, exact, sloppy, 4, EXACT_WORK, 1.0 * bool(sloppy), None, None, SourceSums((POINT,), *each))
        for each in zip(sums, axial, strict=True)
    ]
    return source_noise(efforts, BINS)


def rows(*kinds):
    return {row.part: row for row in noise_parts(kinds, CHARGES) if row.form_factor == "F_V"}


def variance(exact, sloppy, sigma=1.0):
    return sigma**2 / sloppy + DELTA**2 * (1 / exact - 1 / sloppy)


@pytest.mark.parametrize("exact", [1, 4])
def test_the_parts_are_the_variances_that_went_in(exact):
    found = rows(noise("point", exact, 32))
    parts = {"gauge field": GAUGE**2, "sloppy point sources": 1 / 32, "exact point sources": variance(exact, 32, 0)}
    for name, true in parts.items():
        assert found[name].variance == pytest.approx(
            true / sum(parts.values()), abs=0.02 + 2 * found[name].variance_err
        )
    assert sum(found[name].variance for name in parts) == pytest.approx(1)
    assert found["exact point sources"].cost == pytest.approx(exact * EXACT_WORK / (exact * EXACT_WORK + 32))


def test_noise_that_the_normalisation_shares_does_not_count():
    plain, shared = (noise("point", 8, 0, axial_noise=each).scatter.of_source[0, 0, 0, 0] for each in (0, 0.1))
    assert shared == pytest.approx(plain, rel=0.05)
    assert plain == pytest.approx(1 / CONFIGURATIONS, rel=0.05)


def test_the_advice_is_the_textbook_ratio_of_exact_to_sloppy_sources():
    """n/N = sqrt(δ² c_sloppy / ((σ² - δ²) c_exact))."""
    found = rows(noise("point", 20, 40))
    exact, sloppy = (found[f"{name} point sources"].best_sources for name in ("exact", "sloppy"))
    assert exact / sloppy == pytest.approx(np.sqrt(DELTA**2 / (1 - DELTA**2) / EXACT_WORK), rel=0.2)
    assert 0.99 < found["total"].best_cost <= 1 + 1e-9
    gain = (GAUGE**2 + variance(exact, sloppy)) / (GAUGE**2 + variance(20, 40))
    assert found["total"].best_variance == pytest.approx(gain, abs=0.07)


def test_precise_walls_get_the_work_and_noisy_ones_none():
    """Both kinds measure the same number here, so the variance is that of their weighted mean."""
    point = noise("point", 2, 30)
    noisy, precise = (rows(point, noise("wall", 2, 30, sigma)) for sigma in (4, 0.3))
    assert [noisy[f"{name} wall sources"].best_sources for name in ("exact", "sloppy")] == [0, 0]

    def of_both(n_p, N_p, n_w, N_w):
        return 1 / (1 / variance(n_p, N_p) + 1 / variance(n_w, N_w, 0.3))

    names = [f"{name} {kind} sources" for kind in ("point", "wall") for name in ("exact", "sloppy")]
    n_p, N_p, n_w, N_w = (precise[name].best_sources for name in names)
    every = [of_both(1, N, n, 90 - N - 10 * n) for N, n in product(range(1, 30), range(1, 6))]
    assert of_both(n_p, max(N_p, n_p), n_w, max(N_w, n_w)) < 1.1 * min(every)
    assert sum(precise[name].best_variance for name in ("gauge field", *names)) == pytest.approx(
        precise["total"].best_variance
    )


def test_a_useless_sloppy_solver_is_advised_against():
    found = rows(noise("point", 4, 20, delta=5))
    assert (found["exact point sources"].best_sources, found["sloppy point sources"].best_sources) == (6, 0)


def test_a_sloppy_solver_that_loses_the_signal_is_not_taken_for_a_quiet_one():
    assert noise("point", 4, 20, sloppy_scale=0.1).scatter.of_source[0, 0, 0, 0] == pytest.approx(
        1 / CONFIGURATIONS, rel=0.15
    )


def test_without_sloppy_sources_or_walls_there_is_nothing_to_change():
    found = rows(noise("point", 4, 0))
    assert list(found) == ["gauge field", "exact point sources", "total"]
    assert (found["exact point sources"].best_sources, found["total"].best_variance) == (4, pytest.approx(1))


def test_files_without_single_sources_give_the_costs_alone():
    found = noise_parts([replace(noise("point", 2, 20), scatter=None)], CHARGES)
    assert [(row.sources, row.cost, row.variance) for row in found] == [(20, 0.5, None), (2, 0.5, None)]
    assert noise_parts([], CHARGES) == []
