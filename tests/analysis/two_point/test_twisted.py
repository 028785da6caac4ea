"""The synthetic model as twisted quarks would measure it, with a known PCAC mass and known factors."""

from dataclasses import replace

import numpy as np
import pytest
from known_curves import CONSTANTS, MASSES, known_curves, spoiled

from radlep.analysis.fitting.fits import fit
from radlep.analysis.fitting.scans import scan
from radlep.analysis.pipeline import analyse
from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.two_point.states import Twist
from radlep.config.fits import FitSettings
from radlep.errors import RadlepError
from radlep.physics.correlators import CHANNELS, COMPONENTS, ORIGINS
from radlep.physics.lattice import AT_REST
from radlep.present.tables.summary import summary
from radlep.testing.synthetic import Design, along_z, exact_two_point, synthesize

Z_A_OVER_Z_V, LIGHT_MU = 1.25, 0.03


@pytest.fixture(scope="module")
def model():
    return synthesize(Design(points=along_z(0.4, 1.4), wall_points=(), noise=0.1))


def twisted(model, pcac_mass):
    """Its correlators and meson. The heavier μ is the one with which the Ward identity gives the model's f."""
    two, three, exact = model.correlators.two_point["point"], model.correlators.three_point["point"], model.truth.model
    t, local = np.arange(64), dict(zip(CHANNELS, np.moveaxis(two.values[:, :, 0, 0], 1, 0), strict=True))

    def table(channel):
        """Axes: twist, channel, sample, t. With P = cosh, ∂_t V = 2 m_PCAC P makes V a sinh."""
        P, m = local[channel], exact.masses[channel][0]
        V = 2 * pcac_mass * P * np.tanh(m * (32 - t)) / np.sinh(m)
        return [[P, local["axial"], V, local["vector"]], [P, local["axial"], V, Z_A_OVER_Z_V**2 * local["vector"]]]

    tables = np.moveaxis(
        [table(each) for each in ("pseudoscalar", "quark_pseudoscalar", "antiquark_pseudoscalar")], 3, 0
    )
    amplitude = exact_two_point(exact, (AT_REST,), model.correlators.lattice)[0, 0, 0, 32] * np.exp(32 * exact.mass) / 2
    both = exact.f * np.sinh(exact.mass) / np.sqrt(2 * amplitude / exact.mass)
    quark, antiquark = (
        replace(each, chiral=False, mu=mu)
        for each, mu in zip(model.meson.constituents, (both - LIGHT_MU, LIGHT_MU), strict=True)
    )
    bare = three.values / np.where(np.array(COMPONENTS) == "V", Z_A_OVER_Z_V, 1)[:, None]
    correlators = replace(
        model.correlators,
        two_point={"point": replace(two, twisted=tables)},
        three_point={"point": replace(three, values=bare)},
    )
    return correlators, replace(model.meson, quark=quark, antiquark=antiquark)


def test_the_measured_factors_give_the_true_form_factors_with_no_guess(model):
    analysis = analyse(*twisted(model, 0.002), finite_box=False, auxiliary=False)
    found, Z_V = {each.name: each.value for each in analysis.results.quantities}, np.sqrt(model.truth.model.Z_V.prod())
    for name, truth in {"f": model.truth.model.f, "Z_V": Z_V, "Z_A": Z_A_OVER_Z_V * Z_V, "m_PCAC": 0.002}.items():
        assert found[name].value == pytest.approx(truth, rel=0.01), name
    for name in "F_V", "F_A_SD":
        result = analysis.results.form_factors.estimate(name)
        assert np.all(np.abs(result.value - model.truth.value(name)) < 2.5 * result.error)
        assert np.all(result.error < 0.1 * np.abs(result.value))
    text = summary("", {"main": analysis})
    assert "The PCAC mass is 0.002" in text and "tree level" not in text and "not maximal" not in text


@pytest.mark.parametrize("pcac_mass", [0.005, -0.006])
def test_a_pcac_mass_above_a_tenth_of_the_lighter_mu_is_a_warning(model, pcac_mass):
    assert "the twist is not maximal" in "".join(analyse(*twisted(model, pcac_mass)).spectrum.warnings)


def test_correlators_and_config_must_agree_on_the_twist(model):
    correlators, meson = twisted(model, 0)
    for given, words in (
        ((correlators, model.meson), "Give both flavours"),
        ((model.correlators, meson), "lack two_point"),
    ):
        with pytest.raises(RadlepError, match=words):
            _ = analyse(*given).spectrum


def test_the_vector_meson_in_the_axial_sum_biases_no_limit_of_twisted_quarks():
    curves, rate, settings = known_curves(noise=2e-5), MASSES["vector"] - MASSES["pseudoscalar"], FitSettings()
    for origin in ORIGINS:
        curves = spoiled(curves, origin, "<", lambda t_H, T: 0.01 * -np.expm1(-rate * T))
    with_twist = replace(curves, spectrum=replace(curves.spectrum, twist=Twist(*[Estimate.of(1.0)] * 3)))

    def pull(each):
        limit = fit(each, scan(each, "F_A_SD", "antiquark", settings), settings).limits[0]
        return abs(limit.value - CONSTANTS["<"][1]) / limit.error

    assert pull(with_twist) < 2 < 4 < pull(curves)
    assert (
        "no term for the vector meson"
        in scan(with_twist, "F_A_SD", "antiquark", FitSettings(forms="paper")).warnings[0]
    )


def test_the_vector_meson_in_the_axial_vector_channel_biases_no_mass_of_twisted_quarks(model):
    correlators, meson = twisted(model, 0)
    values = correlators.two_point["point"].values.copy()
    values[:, CHANNELS.index("axial_vector")] += 0.03 * values[:, CHANNELS.index("vector")]

    def pull(correlators, meson):
        two_point = {"point": replace(correlators.two_point["point"], values=values)}
        mass = analyse(replace(correlators, two_point=two_point), meson).spectrum.states["axial_vector"].mass
        return abs(mass.value - model.truth.model.masses["axial_vector"][0]) / mass.error

    assert pull(correlators, meson) < 2 < 3 < pull(model.correlators, model.meson)
