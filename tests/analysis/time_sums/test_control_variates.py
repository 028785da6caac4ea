from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from exact_spectrum import exact_spectrum, prepared

from radlep.analysis.statistics.resampling import error, jackknife, resample
from radlep.analysis.time_sums.control_variates import FEWEST_BINS, controlled
from radlep.analysis.time_sums.integrals import CurveBuilder, integrate
from radlep.config.campaign import load_campaign
from radlep.config.sums import SumSettings
from radlep.disk.bundle import templates
from radlep.physics.diagrams import SUMMED
from radlep.testing.shipped import like_shipped, shipped_correlators
from radlep.testing.synthetic import Design, along_z


def resampled(values):
    """From the axes bin, case and time. The cases lie along the summands' axis, over which nothing is pooled."""
    return resample(values, [[each] for each in range(len(values))])[:, None, None, None]


def totals(inputs, sources):
    """Plain sums of F_V and F_A,SD to T = 7. Axes: sample, point, form factor."""
    builder = CurveBuilder(*inputs, SumSettings(sources=sources))
    points = builder.points(inputs[0].requested)
    found = builder.three_d("point" if sources == "point" else "improved", points)
    return np.transpose(
        [
            [sum(c.values[:, 1, 6] for c in found.curves(name, SUMMED, index)) for index in range(len(points))]
            for name in ("F_V", "F_A_SD")
        ]
    )


def test_the_mean_over_every_possible_campaign_is_the_truth_even_for_skewed_noise():
    """A configuration is in one of three states. One α from all of them would fail this."""
    rng, chances = np.random.default_rng(0), np.array([0.7, 0.25, 0.05])
    x, y, own = (each - chances @ each for each in rng.normal(size=(3, 3, 5)) * [[1], [2], [8]])
    summand = 3 - x + 0.5 * y + 0.3 * own
    campaigns = np.array(list(product(range(3), repeat=FEWEST_BINS))).T
    plain, *controls = (resampled(each[campaigns]) for each in (summand, x, y))
    found = controlled(plain, *controls)[0, 0, 0, 0]
    np.testing.assert_allclose(chances[campaigns].prod(axis=0) @ found, 3, atol=1e-6)
    assert np.abs(found - plain[0, 0, 0, 0]).mean() > 0.1


@pytest.mark.parametrize("wall_noise", [0.05, 0.25, 1, 10])
def test_the_scatter_is_near_that_of_the_best_weighted_mean_and_the_errors_know_it(wall_noise):
    """In the worst case for α: one time slice, one t_H, and a second control that is pure noise."""
    point, wall, useless = np.random.default_rng(1).normal(size=(3, 25, 4000, 1))
    found = controlled(resampled(point), resampled(wall_noise * wall - point), resampled(useless))
    best = wall_noise / np.sqrt((1 + wall_noise**2) * 25)
    assert 0.97 < found[0].std() / best < 1.08
    assert np.sqrt(np.mean(error(found) ** 2)) == pytest.approx(found[0].std(), rel=0.04)


def test_too_few_bins_and_absent_or_silent_controls_change_nothing():
    plain, control = map(resampled, np.random.default_rng(2).normal(size=(2, FEWEST_BINS, 3, 7)))
    np.testing.assert_array_equal(controlled(plain[:-1], control[:-1], None), plain[:-1])
    np.testing.assert_array_equal(controlled(plain, None, 0 * control), plain)
    np.testing.assert_allclose(controlled(plain, 1e-16 * control, None), plain, atol=1e-15)


def test_walls_that_too_few_bins_leave_unused_are_a_warning():
    campaigns = (prepared(Design(configurations=count, points=along_z(0.4)))[1] for count in (4, 5))
    said = ["".join(integrate(*each, SumSettings()).warnings) for each in campaigns]
    assert ["walls are not used" in each for each in said] == [True, False]


def test_without_noise_the_point_sources_come_back():
    inputs = prepared(Design(noise=0))[1]
    np.testing.assert_allclose(totals(inputs, "control_variates"), totals(inputs, "point"), atol=1e-10)


@pytest.mark.slow
def test_with_walls_as_good_as_the_papers_the_true_error_of_F_A_SD_at_small_x_falls_threefold():
    design = Design((24, 24, 24, 40), points=along_z(0.2), shared_noise=0.15)
    exact = totals(prepared(replace(design, noise=0))[1], "point")[0, 0]
    campaigns = [prepared(design, seed)[1] for seed in range(40)]
    plain, found = (
        np.array([totals(each, sources)[:, 0] for each in campaigns]).swapaxes(0, 1)
        for sources in ("point", "control_variates")
    )
    pulls = (found[0] - exact) / error(found)
    assert np.std(plain[0, :, 1]) > 3 * np.std(found[0, :, 1])
    assert np.all(np.abs(pulls.mean(axis=0)) < 0.45)
    assert pulls.std(axis=0) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("bin_size", [1, 5])
def test_the_noisy_walls_of_the_shipped_campaign_do_no_harm(bin_size):
    real, twin = shipped_correlators(), like_shipped(0)
    inputs = jackknife(real, bin_size), exact_spectrum(twin.truth.model, real.lattice, 25 // bin_size + 1), twin.meson
    plain, found = totals(inputs, "point"), totals(inputs, "control_variates")
    assert np.max(error(found) / error(plain)) < 1.05
    assert np.max(np.abs(found[0] - plain[0]) / error(plain)) < 0.5


def test_walls_do_not_put_back_the_sites_that_a_trimmed_sum_leaves_out():
    data, *rest = prepared(Design(points=along_z(1.0)))[1]
    point = data.three_point["point"]
    data = replace(data, three_point=data.three_point | {"point": replace(point, variants={"trimmed": point.values})})
    shift = 0.05 * point.values[:1]
    data.three_point["point"].variants["trimmed"] = point.values + shift

    def moved(sources):
        settings = (SumSettings(sources=sources, directions=each) for each in ("trimmed", "all"))
        trimmed, whole = (
            integrate(data, *rest, each, compare=False).main.sums[0].values[0, ..., 5] for each in settings
        )
        return trimmed - whole

    assert np.median(moved("control_variates") / moved("point")) == pytest.approx(1, abs=0.02)


def test_the_ratio_is_used_where_a_config_names_it_or_its_threshold():
    assert not SumSettings().ratio
    assert SumSettings(ratio_threshold=5).ratio
    assert not SumSettings(ratio_threshold=5, sources="control_variates").ratio
    assert SumSettings.model_validate(SumSettings().model_dump()) == SumSettings()
    assert [load_campaign(templates()[name]).analysis.sums.ratio for name in ("24I", "24I-fast")] == [True, False]
