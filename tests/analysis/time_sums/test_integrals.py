from dataclasses import replace

import numpy as np
import pytest
from exact_spectrum import prepared

from radlep.analysis.statistics.resampling import error
from radlep.analysis.time_sums.curves import Integrals
from radlep.analysis.time_sums.integrals import integrate, pole_tail, time_sums
from radlep.analysis.two_point.spectrum import fit_spectrum
from radlep.config.spectrum import SpectrumSettings
from radlep.config.sums import SumSettings
from radlep.errors import RadlepError
from radlep.physics.correlators import CONSTITUENTS, ORDERINGS
from radlep.physics.diagrams import SUMMED
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST
from radlep.physics.meson import Constituent
from radlep.physics.observables import observables_of
from radlep.store.records import load, save
from radlep.testing.spectral import MESON
from radlep.testing.synthetic import Design, along_z

DEFAULTS = SumSettings()
MOVING = along_z(1.0) + along_z(1.0, meson=-1) + along_z(1.0, meson=2)


@pytest.fixture(scope="module")
def long_lattice():
    """No noise, and room for every exponential to die out."""
    return prepared(Design((24, 24, 24, 500), 2, along_z(0.4) + MOVING, (-125,), wall_points=(), noise=0))


@pytest.fixture(scope="module")
def paper():
    return prepared(Design(variants=True))[1]


@pytest.mark.parametrize(
    ("rule", "subtraction"), [("trapezoid", "III"), ("equal", "III"), ("equal", "I"), ("trapezoid", "II")]
)
def test_long_sums_reach_the_models_geometric_series(long_lattice, rule, subtraction):
    campaign, inputs = long_lattice
    curves = integrate(*inputs, SumSettings(rule=rule, subtraction=subtraction, reach=2), finite_box=False).main
    for name in observables_of(MESON):
        truth = campaign.truth.parts["F_A_SD_I" if name == "F_A_SD" and subtraction != "III" else name]
        for point, diagram in np.ndindex(truth.shape[:2]):
            found = np.reshape(
                [curve.values[0, 0, 99] for curve in curves.curves(name, CONSTITUENTS[diagram], point)], (2, 2)
            )
            np.testing.assert_allclose(found.sum(axis=1), truth[point, diagram].sum(), atol=5e-5)
            if rule == "trapezoid":
                np.testing.assert_allclose(found, [truth[point, diagram]] * 2, atol=5e-5)


@pytest.mark.parametrize("subtraction", ["I", "II", "III"])
@pytest.mark.parametrize("ordering", ORDERINGS)
def test_a_curves_exponent_is_the_rate_at_which_it_settles(long_lattice, ordering, subtraction):
    curves = integrate(*long_lattice[1], SumSettings(subtraction=subtraction)).main
    for name in observables_of(MESON):
        for curve in curves.curves(name, "antiquark", 2, ordering):
            steps = np.diff(curve.values[0, 0])
            # Two axial-vector states lie 0.04 apart, and the second has not died out.
            slack = 0.03 if curve.exponents[0].state == "axial_vector" else 0.003
            assert np.log(steps[28] / steps[29]) == pytest.approx(curve.exponents[0].rate.value, abs=slack)


@pytest.mark.parametrize(("rule", "at_contact"), [("trapezoid", 0.5), ("equal", 0.0)])
def test_method_II_sums_one_exponential_exactly_at_every_T(rule, at_contact):
    rate = np.array([0.03, 0.9])
    terms = np.exp(np.outer(rate, np.arange(-10, 11)))
    total = time_sums(terms, "<", rule) + pole_tail(terms, rate, rule)
    limit = at_contact + np.exp(-np.outer(rate, np.arange(1, 2000))).sum(axis=1)
    np.testing.assert_allclose(total, np.outer(limit, np.ones(10)))


def test_sums_end_before_the_mesons_source_the_wrap_around_and_half_the_box(paper):
    curves = integrate(*paper, DEFAULTS).main
    between, integer = (
        [curve.usable.sum(axis=1).tolist() for curve in curves.curves("F_V", SUMMED, p)] for p in (0, 1)
    )
    assert integer == [[8, 11], [23, 20], [23, 20], [8, 11]]
    assert between == [[8, 11], [9, 9], [17, 17], [8, 9]]
    assert [curve.toward_meson for curve in curves.curves("F_V", SUMMED, 0)] == [True, False, False, True]


@pytest.mark.parametrize("rule", ["trapezoid", "equal"])
def test_4d_curves_equal_3d_curves_without_noise(rule):
    design = Design(configurations=2, points=MOVING, wall_points=MOVING, noise=0)
    inputs = prepared(replace(design, four_d=("4d", "4d-split"), four_d_rule=rule))[1]
    point, wall, whole, split = integrate(*inputs, SumSettings(rule=rule, subtraction="I")).methods
    assert [each.method for each in (point, wall, whole, split)] == ["3d", "3d", "4d", "4d-split"]
    for name in observables_of(MESON):
        three_d = [curve.values[0, 1, 8] for curve in wall.curves(name, SUMMED, 2)[:2]]  # t_H = -12, T = 9
        assert [curve.values[0, 11, 1] for curve in split.curves(name, SUMMED, 2)] == pytest.approx(three_d)
        (curve,) = whole.curves(name, SUMMED, 2)
        assert curve.values[0, 11, 1] == pytest.approx(sum(three_d))
    assert [t_H for t_H, fits in zip(curve.t_H, curve.usable[:, 2], strict=True) if fits] == list(range(-13, -21, -1))


def test_fitted_normalisation_differs_by_the_excited_states_of_the_axial_function(paper):
    resampled, _, meson = paper
    spectrum = fit_spectrum(resampled, meson, SpectrumSettings())
    measured, fitted = (
        integrate(resampled, spectrum, meson, SumSettings(sources="point", normalisation=choice)).main.sums[1].values
        for choice in ("measured", "fitted")
    )
    assert fitted[0, 0, 0, 0, :, 5] / measured[0, 0, 0, 0, :, 5] == pytest.approx([1.008, 1.002], abs=0.02)


def test_measured_normalisation_loses_its_backward_wave():
    def curve(N_T):
        inputs = prepared(Design((24, 24, 24, N_T), 2, along_z(1.0), (-7,), wall_points=(), noise=0))[1]
        return integrate(*inputs, DEFAULTS).main.curves("F_V", SUMMED, 0)[0].values[0, 0]

    np.testing.assert_allclose(curve(16), curve(64), rtol=2e-3)  # the wave is 11% of the function on 16 slices


def test_both_signs_of_k_cancel_the_noise_of_F_V_at_small_momentum(paper):
    def noise(directions):
        curves = integrate(*paper, SumSettings(sources="point", directions=directions)).main
        return error(curves.curves("F_V", SUMMED, 0)[0].values[:, 0, 5])

    assert noise("one_direction") > 2 * noise("one_axis") > 2 * noise("all")


def test_doubtful_kinematics_are_named():
    (resampled, *rest) = prepared(Design(configurations=2, points=along_z(1.0, 2.0, 2.4, 12.0), wall_points=()))[1]
    resampled = replace(resampled, requested=(*resampled.requested, Kinematics(AT_REST, AT_REST)))
    integrals = integrate(resampled, *rest, DEFAULTS)
    assert [point.physical for point in integrals.main.points] == [True, True, False]
    edge, zero, outside, growing = integrals.warnings
    assert "(0, 0, 12) is left out" in edge and "Brillouin" in edge
    assert "(0, 0, 0) is left out" in zero
    assert "x_γ = 1.139 is outside" in outside
    assert '(0, 0, 2.4): the sum ">" of flavour s grows' in growing


def test_neutral_meson_has_no_decay_constant_from_three_points(paper):
    resampled, spectrum, meson = paper
    curves = integrate(
        resampled, spectrum, replace(meson, quark=Constituent("b", -1 / 3)), SumSettings(subtraction="I")
    ).main
    assert "f" not in curves.form_factors
    assert all(np.isfinite(sums.values).all() for sums in curves.sums)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sources": "wall"}, "no wall sources"),
        ({"directions": "one_axis"}, "no variant"),
        ({"normalisation": "fitted"}, "no fit"),
    ],
)
def test_a_setting_without_data_is_refused(long_lattice, changes, cause):
    with pytest.raises(RadlepError, match=cause):
        integrate(*long_lattice[1], SumSettings(**changes))


def test_integrals_survive_the_store(paper, tmp_path):
    integrals = integrate(*paper, DEFAULTS)
    save(tmp_path / "integrals.h5", "integrals", integrals, {})
    read = load(tmp_path / "integrals.h5", "integrals", Integrals)
    np.testing.assert_array_equal(read.main.ratio_choices, integrals.main.ratio_choices)
    ours, theirs = (each.methods[1].curves("F_A_SD", SUMMED, 0, ">")[1] for each in (integrals, read))
    np.testing.assert_array_equal(ours.values[:, ours.usable], theirs.values[:, theirs.usable])
    assert theirs.point.kinematics == along_z(1.0)[0]


def test_noise_that_scales_a_whole_wall_cancels_in_a_moving_frame_too():
    points = along_z(1.0) + along_z(1.0, meson=1.0)
    design = Design(configurations=2, points=points, wall_points=points, four_d=("4d",), noise=0)
    resampled, spectrum, meson = prepared(design)[1]
    (sums,), noise = resampled.time_sums, np.linspace(1, 2, design.lattice[3])
    axial = sums.axial.copy()
    axial[:, 0] *= noise  # that of the moving point belongs to the point sources
    noisy = replace(resampled, time_sums=(replace(sums, values=sums.values * noise, axial=axial),))
    clean, found = (integrate(each, spectrum, meson, SumSettings()).methods[-1] for each in (resampled, noisy))
    np.testing.assert_allclose(found.sums[0].values, clean.sums[0].values, rtol=1e-9, atol=1e-14)
