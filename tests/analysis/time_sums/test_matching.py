"""Quarks without chiral symmetry: contact terms, ρ_V and ρ_A, and what the summary says of them."""

from dataclasses import replace

import numpy as np
import pytest
from exact_spectrum import prepared
from measuring import TIGHT, measure
from mobius import unit_links

from radlep.analysis.pipeline import analyse
from radlep.analysis.results.renormalisation import decay_constant
from radlep.analysis.statistics.estimate import EXTERNAL
from radlep.analysis.time_sums.checks import closure_checks
from radlep.analysis.time_sums.matching import matched
from radlep.config.sums import SumSettings
from radlep.measure.flavours import Quark
from radlep.measure.pieces import PointThreeD
from radlep.measure.projection import components, fourier_sum
from radlep.measure.sources import Source
from radlep.measure.two_point import TwoPointFunctions
from radlep.physics.actions import Clover
from radlep.physics.correlators import CHANNELS, COMPONENTS, TimeSums
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST
from radlep.physics.meson import Measured
from radlep.physics.symmetry import AXES
from radlep.present.tables.summary import summary
from radlep.testing.synthetic import Design, along_z, synthesize

A, A0, TT = (COMPONENTS.index(name) for name in ("A", "A0", "tt"))
DESIGN = Design(points=along_z(0.4, 1.4), wall_points=())


def with_clover_quark(meson, **changes):
    return replace(meson, quark=replace(meson.quark, chiral=False), **changes)


def test_free_clover_quark_has_the_contact_term_and_the_artefact_that_the_analysis_assumes():
    """In a box of one momentum, with a heavy mass to push the others away."""
    lattice, mass, t_H = (2, 2, 2, 32), 0.5, -12
    quarks = [Quark(name, Clover(mass, 1.0, zeta=3.0), TIGHT) for name in "qa"]
    pieces = [TwoPointFunctions(((AT_REST,),)), PointThreeD(AT_REST, t_H, AXES)]
    two, three = measure(unit_links(lattice), Source((0, 0, 0, 0)), pieces, quarks)
    tensor = fourier_sum(three, AT_REST)[0, 0]
    bare = components(("A", "tt"), tensor, tensor, Kinematics(AT_REST, AT_REST), lattice)
    spatial, tt = bare / three["axial"].real * (1 + mass)
    contact = tt[0] - (tt[1] + tt[-1]) / 2
    pseudoscalar = two["traces"][CHANNELS.index("pseudoscalar"), 1, 0, t_H].real / abs(three["axial"])
    assert contact == pytest.approx(pseudoscalar / 2, rel=0.05)
    mu = np.log1p(mass)
    assert 2 * mu * (spatial[np.arange(-6, 12)].sum() - contact) == pytest.approx(mu / np.tanh(mu), rel=0.05)


def with_contact_term(resampled, size=0.7):
    """On the quark's diagram, with the step of C_tt made exact first."""
    data = resampled.three_point["point"]
    at_zero = data.values[:, data.points.index(Kinematics(AT_REST, AT_REST)), :, 0, :, TT]
    at_zero[..., 0] = (at_zero[..., 1] + at_zero[..., -1]) / 2
    values = data.values.copy()
    for component in A, A0, TT:
        values[:, :, :, :, 0, component, 0] += size * data.axial[:, :1, :, None]
    return replace(resampled, three_point={"point": replace(data, values=values)})


def test_contact_term_fails_two_checks_until_it_is_removed():
    resampled, spectrum, meson = prepared(DESIGN)[1]
    spoilt, meson = with_contact_term(resampled), with_clover_quark(meson)
    mended = matched(spoilt, spectrum, meson)
    expected = resampled.three_point["point"].values
    np.testing.assert_allclose(mended.three_point["point"].values, expected, rtol=1e-9, atol=1e-20)
    for data, failed in (spoilt, {"Ward identity", "decay constant"}), (mended, set()):
        rows = closure_checks(data, spectrum, meson, SumSettings()).rows
        assert {row.name for row in rows if row.status == "fail"} == failed


@pytest.mark.parametrize(("rule", "weights"), [("trapezoid", [1]), ("trapezoid", [0.5, 0.5]), ("equal", [0, 1])])
def test_4d_sums_lose_the_contact_term_with_the_weight_of_t_zero(rule, weights):
    resampled, spectrum, meson = prepared(DESIGN)[1]
    axial = np.ones((len(spectrum.f.samples), 1, resampled.lattice[3]))
    values = np.zeros((len(axial), 1, 1, len(weights), 2, len(COMPONENTS), resampled.lattice[3]))
    values[:, 0, 0, :, 0, A] = values[:, 0, 0, :, 0, TT] = 0.7 * np.array(weights)[:, None]
    spoilt = replace(
        with_contact_term(resampled), time_sums=(TimeSums("point", rule, along_z(1), (6,), values, axial),)
    )
    assert abs(matched(spoilt, spectrum, with_clover_quark(meson)).time_sums[0].values).max() < 1e-12


def test_ward_identity_is_not_judged_for_a_clover_bottom_quark():
    resampled, spectrum, meson = prepared(DESIGN)[1]
    heavy = replace(spectrum.states["quark_pseudoscalar"], mass=5.3 + 0 * spectrum.mass)
    spectrum = replace(spectrum, states=spectrum.states | {"quark_pseudoscalar": heavy})
    rows = closure_checks(resampled, spectrum, with_clover_quark(meson), SumSettings()).rows
    assert [row.status for row in rows if row.name == "Ward identity"] == ["not available", "pass"]


@pytest.fixture(scope="module")
def campaign():
    return synthesize(DESIGN, seed=1)


@pytest.fixture(scope="module")
def analyses(campaign):
    """At tree level, and with both factors."""
    rhos = {"rho_V": Measured(0.9, 0.09), "rho_A": Measured(1.1, 0.055)}
    mesons = with_clover_quark(campaign.meson), with_clover_quark(campaign.meson, **rhos)
    return [analyse(campaign.correlators, meson, auxiliary=False) for meson in mesons]


def test_each_rho_and_its_error_reach_the_results_of_its_own_current(analyses):
    plain, found = (each.results.form_factors for each in analyses)
    for name, rho, relative in ("F_V", 0.9, 0.1), ("F_A_SD", 1.1, 0.05):
        before, after = plain.estimate(name), found.estimate(name)
        np.testing.assert_allclose(after.value, rho * before.value, rtol=1e-4)
        np.testing.assert_allclose(
            after.error_from(*EXTERNAL), np.hypot(rho * before.error_from(*EXTERNAL), relative * after.value), rtol=1e-4
        )
    f, tree = (next(each.value for each in a.results.quantities if each.name == "f") for a in analyses[::-1])
    assert (f.value, f.error) == pytest.approx((1.1 * tree.value, np.hypot(1.1 * tree.error, 0.05 * f.value)))
    without, with_rho = (
        each.results.form_factors.estimate("F_A_SD")[0] / decay_constant(each.spectrum, each.inputs.meson)
        for each in analyses
    )
    assert with_rho.error == pytest.approx(without.error, rel=1e-3)  # ρ_A cancels


def test_summary_gives_the_tuning_and_says_where_the_matching_is_at_tree_level(campaign, analyses):
    plain, given = (summary("", {"main": each}) for each in analyses)
    assert "tree level" in plain and "tree level" not in given and "ρ_A = 1.100(55)" in given
    assert "kinetic mass over the rest mass" in plain and "hyperfine splitting" in plain
    found, masses = {each.name: each.value for each in analyses[0].results.quantities}, campaign.truth.model.masses
    # The model's E² rises as the continuum's at small momenta.
    for name, truth in (
        ("kinetic_over_rest_mass", 1),
        ("hyperfine_splitting", masses["vector"][0] - masses["pseudoscalar"][0]),
    ):
        assert abs(found[name].value - truth) < 3 * found[name].error < truth
