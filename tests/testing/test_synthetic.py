import numpy as np
import pytest
from exact_spectrum import prepared

from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.integrals import integrate
from radlep.config.sums import SumSettings
from radlep.physics.correlators import COMPONENTS
from radlep.physics.diagrams import SUMMED
from radlep.testing.spectral import MESON, central_model, truth_of, varied_model
from radlep.testing.synthetic import Design, along_z, synthesize

V = COMPONENTS.index("V")


@pytest.mark.parametrize("seed", range(5))
def test_soft_photons_see_the_charge_and_finite_structure(seed):
    model = varied_model(np.random.default_rng(seed))
    truth = truth_of(model, along_z(1e-4, 2e-4), (24, 24, 24, 64))
    point_like = -MESON.charge * model.f / (truth.x_gamma * model.mass / 2)
    np.testing.assert_allclose(truth.value("F_A") - point_like, truth.value("F_A_SD"), rtol=1e-6)
    np.testing.assert_allclose(truth.value("f"), model.f, rtol=1e-4)
    assert truth.value("F_A_SD")[0] == pytest.approx(truth.value("F_A_SD")[1], rel=1e-3)


def test_signs_are_those_of_the_D_s():
    truth = truth_of(central_model(), along_z(0.2, 1.0, 2.0), (24, 24, 24, 64))
    assert np.all(truth.value("F_V", "quark") > 0)
    assert np.all(truth.value("F_V") < 0) and np.all(truth.value("F_A_SD") < 0)


def test_a_seed_fixes_the_campaign_and_varies_the_model_only_on_request():
    first, again, other = (synthesize(Design(configurations=2), seed) for seed in (1, 1, 2))
    values = [each.correlators.three_point["wall"].values for each in (first, again, other)]
    assert np.array_equal(values[0], values[1]) and not np.array_equal(values[0], values[2])
    assert first.truth.value("F_V")[0] == other.truth.value("F_V")[0]
    assert synthesize(Design(configurations=2, vary=True), 2).truth.value("F_V")[0] != other.truth.value("F_V")[0]


def test_noise_is_correlated_and_grows_with_separation():
    three_point = synthesize(Design(configurations=200)).correlators.three_point["point"]
    values = three_point.values[..., 1, V, :]  # sample, point, t_H, origin, t
    one = values[:, 1, 0, 0, 3]
    for other in values[:, 1, 0, 0, 4], values[:, 2, 0, 0, 3], values[:, 1, 1, 0, 3], values[:, 1, 0, 1, -3]:
        assert 0.3 < np.corrcoef(one, other)[0, 1] < 0.999
    relative = values[:, 1, 0, 0].std(axis=0) / np.abs(values[:, 1, 0, 0].mean(axis=0))
    assert relative[1] < relative[4] < relative[8]


def test_plain_sums_have_errors_of_a_few_per_cent():
    campaign, inputs = prepared(Design())
    curves = integrate(*inputs, SumSettings(sources="improved")).main
    for name in ("F_V", "F_A_SD"):
        noise = [error(sum(c.values[:, 1, 7] for c in curves.curves(name, SUMMED, point)[:2])) for point in range(3)]
        relative = noise / np.abs(campaign.truth.value(name))
        assert np.all((relative > 0.015) & (relative < 0.08))
