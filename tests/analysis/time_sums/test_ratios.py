from dataclasses import replace

import numpy as np
import pytest
from exact_spectrum import prepared

from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.time_sums.ratios import OPTIONS
from radlep.analysis.time_sums.summands import SUMMANDS
from radlep.config.sums import SumSettings
from radlep.physics.correlators import COMPONENTS
from radlep.physics.diagrams import SUMMED
from radlep.testing.synthetic import Design, along_z


def curves(inputs, **settings):
    """A threshold below the default, so that the ratio is used up to late times."""
    return integrate(*inputs, SumSettings(ratio_threshold=5, **settings), compare=False).main


def with_walls(inputs, change):
    resampled, *rest = inputs
    return replace(
        resampled, three_point=resampled.three_point | {"wall": change(resampled.three_point["wall"])}
    ), *rest


@pytest.fixture(scope="module")
def inputs():
    return prepared(Design())[1]


def test_noise_that_all_momenta_share_is_removed_exactly():
    resampled, *rest = exact = prepared(Design(noise=0))[1]
    point = resampled.three_point["point"]
    factor = 1 + 0.01 * np.random.default_rng(0).normal(size=(26, 1, 2, 2, 2, 1, 64))
    noisy = replace(
        resampled, three_point=resampled.three_point | {"point": replace(point, values=point.values * factor)}
    )
    for found, truth in zip(curves((noisy, *rest)).sums, curves(exact, sources="point").sums, strict=True):
        np.testing.assert_allclose(found.values, truth.values, atol=1e-9)


def test_each_option_is_used_but_never_where_it_vanishes(inputs):
    choices = curves(inputs).ratio_choices
    odd = choices[..., [SUMMANDS.index("V"), SUMMANDS.index("kt")], :]
    after_decay = choices[..., SUMMANDS.index("tt"), choices.shape[-1] // 2 + 1 :]
    assert set(choices[..., SUMMANDS.index("D"), :].flat) == {0, 1, 2, 3}
    assert {OPTIONS[i] for i in odd.flat} == {OPTIONS[i] for i in after_decay.flat} == {"none", "p* ≠ 0"}


def test_a_denominator_compatible_with_zero_is_never_used(inputs):
    # Walls without signal or noise would win every comparison of errors.
    silent = with_walls(inputs, lambda wall: replace(wall, values=0 * wall.values))
    point = inputs[0].three_point["point"]
    anchor = point.points.index(along_z(1.0)[0])
    V = point.values[:, anchor, :, 0, :, COMPONENTS.index("V"), :12] / point.axial[:, anchor, :, None, None]
    choices = curves(silent).ratio_choices[0, :, 0, :, SUMMANDS.index("V")]
    used = choices[..., choices.shape[-1] // 2 :][..., :12] > 0
    np.testing.assert_array_equal(used, np.abs(V[0]) > 5 * error(V))
    assert used.any() and not used.all()


def test_each_kind_of_source_has_its_own_normalisation(inputs):
    scaled = with_walls(inputs, lambda wall: replace(wall, values=7 * wall.values, axial=7 * wall.axial))
    np.testing.assert_allclose(curves(scaled).sums[0].values, curves(inputs).sums[0].values, atol=1e-12)


@pytest.mark.slow
def test_ratio_method_lowers_the_true_scatter_and_keeps_errors_honest():
    def totals(inputs, **settings):
        found = curves(inputs, **settings)
        return np.transpose(
            [sum(c.values[:, 1, 6] for c in found.curves(name, SUMMED, 0)[:2]) for name in ("F_V", "F_A_SD")]
        )

    design = Design((24, 24, 24, 40), points=along_z(0.6))
    exact = totals(prepared(replace(design, noise=0))[1], sources="point")[0]
    campaigns = [prepared(design, seed)[1] for seed in range(60)]
    plain, improved = (np.array([totals(each, sources=kind) for each in campaigns]) for kind in ("point", "improved"))
    pulls = (improved[:, 0] - exact) / error(improved.swapaxes(0, 1))
    assert np.all(np.std(improved[:, 0], axis=0) < 0.9 * np.std(plain[:, 0], axis=0))
    assert np.all(np.abs(pulls.mean(axis=0)) < 0.45)
    assert pulls.std(axis=0) == pytest.approx(1, abs=0.3)
