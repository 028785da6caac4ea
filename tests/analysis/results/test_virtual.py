"""Virtual photons, against the covariant hadronic tensor (arXiv:2202.03833) and against spectral models."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from exact_spectrum import exact_spectrum
from quark_loop import TIMES as LOOP_TIMES
from quark_loop import anisotropy
from scipy.interpolate import RectBivariateSpline

import radlep
from radlep.analysis.pipeline import Inputs, Pipeline, analyse
from radlep.analysis.statistics.estimate import stack
from radlep.analysis.statistics.resampling import jackknife
from radlep.analysis.statistics.screening import screen
from radlep.analysis.time_sums.integrals import CurveBuilder
from radlep.analysis.time_sums.matching import matched
from radlep.analysis.time_sums.virtual import reach_at
from radlep.analysis.time_sums.virtual_checks import virtual_checks
from radlep.analysis.two_point.states import Dispersion
from radlep.config.fits import FitSettings, Pin
from radlep.config.output import DecaySettings
from radlep.config.sums import SumSettings
from radlep.measure.projection import components
from radlep.physics.correlators import COMPONENTS, CONSTITUENTS, LONGITUDINAL, Correlators, ThreePoint
from radlep.physics.kinematics import Kinematics, VirtualKinematics
from radlep.physics.lattice import AT_REST, in_lattice_units
from radlep.physics.meson import Measured
from radlep.present.figures.virtual_plots import fits, form_factors
from radlep.present.tables.catalogue import table
from radlep.testing import synthetic
from radlep.testing.shipped import like_shipped
from radlep.testing.spectral import MESON, SHARES, central_model
from radlep.testing.synthetic import Design, along_z
from radlep.testing.virtual import virtual_truth

LATTICE, T_H, AXIAL = (20, 24, 28, 64), (-9, -12), -3e-7
MODEL = central_model()
KNOWN = {"F_V": (0.31, -0.42), "F_A_SD": (0.02, -0.09), "H1": (0.11, 0.27), "H2": (-0.05, 0.36)}

METRIC = np.diag([-1.0, -1, -1, 1])  # x, y, z, t
WICK = np.outer([1, 1, 1, 1j], [1, 1, 1, 1j])
EPSILON = np.zeros((4,) * 4)
for order in permutations(range(4)):
    EPSILON[order] = np.linalg.det(np.eye(4)[list(order)])
TIMES = np.arange(-2000, 2001)


def hadronic_tensor(p, k, diagram):
    """Its vector and its axial part, with the signs of tests/analysis/time_sums/test_frames.py."""
    M, f, q = MODEL.mass, SHARES[diagram] * MODEL.f, p - k
    F_V, F_A_SD, H1, H2 = (values[diagram] for values in KNOWN.values())
    k_k, k_q, q_q = (a @ METRIC @ b for a, b in ((k, k), (k, q), (q, q)))
    axial = f * (METRIC + np.outer(2 * p - k, q) / (M**2 - q_q)) + H1 / M * (k_k * METRIC - np.outer(k, k))
    axial += H2 / M * np.outer(k_q * k - k_k * q, q) / (q_q - M**2) - F_A_SD / M * (k_q * METRIC - np.outer(q, k))
    return 1j * F_V / M * EPSILON @ (METRIC @ p) @ (METRIC @ k), -axial


def on_shell(channel, momentum):
    return np.append(momentum, np.sqrt(MODEL.masses[channel][0] ** 2 + momentum @ momentum))


def decaying(rate, side):
    return np.exp(-rate * np.abs(TIMES)) * np.heaviside(side * TIMES, 0.5)


def summand(p, k, diagram):
    """Its sum is the tensor. The meson's pole is that of scalar QED with a form factor, and the lightest states hold
    the rest. Axes: μ, ν, time."""

    def spread(tensor, channel):
        before, after = on_shell(channel, (p - k)[:3])[3] - p[3], on_shell(f"{CONSTITUENTS[diagram]}_vector", k[:3])[3]
        shape = decaying(before + k[3], -1) + 2 * decaying(after - k[3], 1)
        return (WICK * tensor)[..., None] * shape / shape.sum()

    if not k.any():
        return np.concatenate(
            [spread(each * SHARES[diagram] * MODEL.f * METRIC, "axial_vector") for each in (0, -1)], 1
        )
    vector, axial = hadronic_tensor(p, k, diagram)
    recoil = on_shell("pseudoscalar", (p - k)[:3])
    pole = -SHARES[diagram] * MODEL.f * (1 - k[:3] @ k[:3]) * np.outer(p + recoil, recoil) / (2 * recoil[3])
    slow = decaying(k[3] + recoil[3] - p[3], -1)
    axial = spread(axial - pole * slow.sum(), "axial_vector") + (WICK * pole)[..., None] * slow
    return np.concatenate([spread(vector, "vector"), axial], axis=1)


def from_the_tensor(point, virtuality):
    p, k = on_shell("pseudoscalar", in_lattice_units(point.meson, LATTICE)), in_lattice_units(point.photon, LATTICE)
    k, s = np.append(k, np.sqrt(k @ k + virtuality * MODEL.mass**2)), np.arange(-32, 32)
    at_k, at_zero = both = np.zeros((2, 2, 2, 4, 16, 64), complex)
    for tensor, photon in zip(both[..., :8, :], (k, 0 * k), strict=True):
        for diagram, flavour in enumerate(MESON.constituents):
            bare = AXIAL / (MODEL.f * p[3] * flavour.charge * MODEL.Z_V[diagram])
            terms = bare * summand(p, photon, diagram)[..., s - TIMES[0]] * np.exp(-photon[3] * s)
            tensor[0, diagram][..., s], tensor[1, diagram][..., -s] = terms, terms * np.exp(p[3] * s)
    rng = np.random.default_rng(0)
    values, extra = (
        each * (1 + 1e-7 * rng.normal(size=(8, 1, len(T_H), *each.shape)))
        for each in (
            components(COMPONENTS, at_k, at_zero, point, LATTICE),
            components(LONGITUDINAL, at_k, at_zero, point, LATTICE),
        )
    )
    three_point = ThreePoint((point,), T_H, values, np.full((8, 1, len(T_H)), AXIAL), {}, extra)
    resampled = jackknife(Correlators(LATTICE, tuple("12345678"), (point,), {}, {"point": three_point}))
    inputs = Inputs(MESON, finite_box=False, virtualities=(virtuality,))
    return Pipeline(inputs, resampled=resampled, spectrum=exact_spectrum(MODEL, LATTICE, 9, Dispersion)).virtual


@pytest.mark.parametrize(
    ("photon", "virtuality"),
    [((0, 0, 0.05), 0), ((0, 0, 0.2), 0.1), ((0, 0, -1.6), -0.1), ((0, 1, 1), 0.02), ((1, 1, 1), -0.05)],
)
def test_the_tensor_decomposition_returns_its_four_form_factors(photon, virtuality):
    results = from_the_tensor(Kinematics(AT_REST, photon), virtuality).form_factors
    for name, known in KNOWN.items():
        assert [results.estimate(name, diagram).value[0] for diagram in CONSTITUENTS] == pytest.approx(
            known, abs=3e-4
        ), name


@pytest.mark.parametrize("meson", [(0, 0, -1), (1, -1, 0)])
def test_a_moving_meson_gives_F_V_and_says_that_it_gives_no_more(meson):
    virtual = from_the_tensor(Kinematics(meson, (0, 1, 1)), -0.05)
    assert [virtual.form_factors.estimate("F_V", diagram).value[0] for diagram in CONSTITUENTS] == pytest.approx(
        KNOWN["F_V"], abs=3e-4
    )
    assert virtual.available[:, 0].tolist() == [True, False, False, False]
    assert any("not available for a moving meson" in warning for warning in virtual.warnings)


def test_ground_states_alone_give_their_exact_F_V_without_the_longitudinal_components(monkeypatch):
    ground = np.array([1.0, 0, 0, 0])
    model = replace(MODEL, residues=MODEL.residues * ground, local=ground)
    monkeypatch.setattr(synthetic, "central_model", lambda: model)
    design = Design(points=along_z(0.4, 1.4, 2.0), wall_points=(), noise=1e-4)
    data = synthetic.synthesize(design).correlators
    virtual = analyse(data, MESON, finite_box=False, virtualities=(-0.1, -0.005, 0.02)).virtual
    assert len(virtual.points) == 8 and virtual.available.sum(axis=1).tolist() == [8, 0, 0, 0]
    exact = np.array([virtual_truth(model, point, design.lattice)["F_V"] for point in virtual.points])
    for diagram, known in {"quark": exact[:, 0], "antiquark": exact[:, 1], None: exact.sum(axis=1)}.items():
        assert virtual.form_factors.estimate("F_V", diagram).value == pytest.approx(known, rel=0.01)


class Twin:
    """Of the shipped campaign, whose spectrum is fitted once."""

    def __init__(self, **options):
        self.campaign = like_shipped(3, virtual=True, **options)
        self.whole = analyse(self.campaign.correlators, MESON)

    def at(self, momenta, virtualities, finite_box=False, **settings):
        inputs = Inputs(MESON, finite_box=finite_box, auxiliary=False, virtualities=virtualities, **settings)
        resampled = replace(self.whole.resampled, requested=along_z(*momenta))
        return Pipeline(inputs, resampled=resampled, spectrum=self.whole.spectrum)

    def pulls(self, virtual):
        """Axes: form factor, diagram, point."""
        exact = [virtual_truth(self.campaign.truth.model, point, (8, 8, 24, 40)) for point in virtual.points]
        found = [[virtual.form_factors.estimate(name, diagram) for diagram in CONSTITUENTS] for name in KNOWN]
        known = np.array([[each[name] for each in exact] for name in KNOWN]).transpose(0, 2, 1)
        return ([[e.value for e in row] for row in found] - known) / [[e.error for e in row] for row in found]


@pytest.fixture(scope="module")
def twin():
    return Twin(noise=0.1)


@pytest.mark.parametrize(
    "settings",
    [
        {"finite_box": True},
        {"sums": SumSettings(sources="improved", rule="equal")},
        {"fits": FitSettings(forms="paper", pinned=(Pin(p_gamma=0.6, T_min=3, distance=2),))},
    ],
)
def test_the_virtuality_zero_gives_the_real_photons_results(twin, settings):
    analysis = twin.at([0.6], (0,), **settings)
    for name in ("F_V", "F_A_SD"):
        real, virtual = (each.form_factors.estimate(name) for each in (analysis.results, analysis.virtual))
        assert (virtual.value, virtual.error) == (pytest.approx(real.value), pytest.approx(real.error))
    assert np.isfinite(analysis.virtual.form_factors.estimate("H2").error).all()


def test_errors_cover_the_truth_and_do_not_grow_at_small_momenta_but_at_small_energies(twin):
    smallest = -0.995 * (2 * np.pi / 24 / twin.whole.spectrum.mass.value) ** 2
    analysis = twin.at([0.2, 1.0], (smallest, 0, 0.05))
    assert [point.photon[2] for point in analysis.virtual.points] == [0.2, 0.2, 1, 1, 1]
    assert np.abs(twin.pulls(analysis.virtual)).max() < 3
    for name in "F_A_SD", "H1", "H2":
        soft, soft_virtual, degenerate, hard, hard_virtual = analysis.virtual.form_factors.estimate(name).error
        assert soft < 2 * hard and soft_virtual < 2 * hard_virtual and degenerate > 5 * hard, name

    rows, matrix = (table(analysis, f"virtual_{name}").frame for name in ("form_factors", "covariance"))
    assert matrix.name[:6].tolist() == [*(f"F_V[{i}]" for i in range(5)), "F_A_SD[0]"]
    errors = np.concatenate([rows[f"{name}_err"] for name in KNOWN]).astype(float)
    np.testing.assert_allclose(np.diag(matrix.iloc[:, 1:].to_numpy(float)), errors**2)
    (plot,) = form_factors(analysis)
    assert [len(row) for row in plot.rows] == [2, 2] and len(list(fits(analysis, [0]))) == 4


def test_a_model_in_a_box_is_biased_without_the_correction_and_covered_with_it():
    twin = Twin(noise=0.02, finite_box=True)
    plain, corrected = (np.abs(twin.pulls(twin.at([0.4], (0.1,), box).virtual)) for box in (False, True))
    assert plain[:, 1].min() > 2.5  # the strange quark's part of each form factor
    assert corrected.max() < 2.5


@pytest.mark.slow
def test_a_narrow_boxs_bias_of_H1_and_H2_is_lessened_and_the_rest_lies_within_their_error():
    """Free quarks, whose thresholds are the twin's lightest states, give the box's effect on kk and kk0."""
    twin, masses = Twin(noise=0.02), (1.15, 0.33)
    effect = np.array([anisotropy(*pair, 1.066, width=4)[::-1] for pair in (masses, masses[::-1])])
    data = twin.whole.resampled.three_point["point"]
    effect = effect * data.values[0, 0, :, 0, :, COMPONENTS.index("A0")].sum(axis=-1)[..., None, None]
    extra = data.longitudinal.copy()
    extra[:, :, :, 0, :, :2][..., LOOP_TIMES] += effect
    extra[:, :, :, 1, :, :2][..., -LOOP_TIMES] += effect * np.exp(1.066 * LOOP_TIMES)
    narrow = twin.whole.resampled.three_point | {"point": replace(data, longitudinal=extra)}

    def results(corrected, three_point):
        analysis = twin.at([1.0], (0.05,), corrected)
        analysis.resampled = replace(analysis.resampled, three_point=three_point)
        found = analysis.virtual.form_factors
        return stack(found.estimate(name, diagram)[0] for name in ("H1", "H2") for diagram in CONSTITUENTS)

    in_cube, plain, corrected = (
        results(*each) for each in ((False, twin.whole.resampled.three_point), (False, narrow), (True, narrow))
    )
    bias, rest = (np.abs(each.value - in_cube.value) for each in (plain, corrected))
    assert bias[1] > 3 * plain.error[1]  # the strange quark's H1
    assert (rest < 0.6 * bias).all() and (rest < corrected.error).all()


@pytest.mark.slow
def test_the_four_lepton_rates_of_a_twin_are_those_of_its_true_form_factors(twin):
    analysis = twin.at([0.2, 0.8, 1.4, 2.0], (0, 0.04, 0.1))
    decay = DecaySettings(lifetime=5e-13, ckm=1, lepton_masses={"e": 0.000511, "mu": 0.10566}, pair_mass=[0.25, 0.6])
    analysis.inputs = replace(analysis.inputs, meson=replace(MESON, mass=Measured(1.968), sea_pion=None), decay=decay)

    model, momenta, virtualities = twin.campaign.truth.model, np.linspace(0.02, 2.1, 9), np.linspace(0.01, 0.1, 5)
    points = [[VirtualKinematics(AT_REST, (0, 0, k), v) for v in virtualities] for k in momenta]
    exact = [[virtual_truth(model, point, (8, 8, 24, 40)) for point in row] for row in points]

    def true(name):
        values = [[each[name].sum() for each in row] for row in exact]
        spline = RectBivariateSpline(momenta * 2 * np.pi / 24 / model.mass, virtualities, values)
        return lambda x, v: spline.ev(np.sqrt(np.abs(x**2 / 4 - v)), v)

    given = {"mass": 1.968, "f": 1.968 * model.f / model.mass, "ckm": 1, "lifetime": 5e-13, "pair_mass": (0.25, 0.6)}
    assert len(analysis.four_leptons.modes) == 2
    for mode in analysis.four_leptons.modes:
        found = mode.fractions.total[0]
        expected = radlep.four_lepton_fraction(*map(true, KNOWN), lepton=mode.lepton, pair=mode.pair, **given)
        assert abs(found.value - expected) < 2.5 * found.error < 0.25 * expected


def test_without_a_scale_the_lighter_flavours_pseudoscalar_stands_for_the_sea_pion(twin):
    spectrum = twin.whole.spectrum
    pion = replace(spectrum.states["antiquark_pseudoscalar"], mass=0.15 * spectrum.mass)
    light = replace(spectrum, states=spectrum.states | {"antiquark_pseudoscalar": pion}, inverse_spacing=None)
    usual = twin.at([0.2], (0.08, 0.1))
    inputs = replace(usual.inputs, meson=replace(MESON, sea_pion=0.135))
    (said,) = Pipeline(inputs, resampled=usual.resampled, spectrum=light).virtual.warnings
    assert "from the virtuality 0.090 on" in said and "the rows at 0.1 are flagged" in said


def test_each_point_out_of_reach_is_named_with_its_reason_and_left_out(twin):
    analysis = twin.at([0.2, 1.8], (-0.1, 0.19, 0.31, 0.4), fits=FitSettings(pinned=(Pin(p_gamma=0.2, gap="0.5(1)"),)))
    assert [(point.photon[2], point.virtuality) for point in analysis.virtual.points] == [(0.2, 0.19), (1.8, -0.1)]
    said = "\n".join(analysis.virtual.warnings)
    for words in (
        "no real weight: virtuality = -0.1 with p_gamma = 0.2.",
        "vector meson: virtuality = 0.4 with p_gamma = 0.2, 1.8.",
        "too slowly for this lattice: virtuality = 0.31 with p_gamma = 0.2.",
        "diverges: virtuality = 0.19 with p_gamma = 1.8; virtuality = 0.31 with p_gamma = 1.8.",
    ):
        assert words in said
    nothing = twin.at([0.2], (-1, 5))
    assert list(table(nothing, "virtual_form_factors").frame) == list(table(analysis, "virtual_form_factors").frame)
    assert table(nothing, "virtual_covariance").frame.empty and not list(form_factors(nothing))


@pytest.mark.parametrize("point", [*along_z(0.2, 1.8, 2.0), *along_z(1.0, meson=2)])
def test_the_planned_range_is_where_no_obstacle_is(twin, point):
    reach = reach_at(CurveBuilder(twin.whole.resampled, twin.whole.spectrum, MESON, SumSettings()), point)
    lowest, highest = reach.bounds
    for virtuality in np.linspace(-0.5, 0.5, 400):
        assert (reach.obstacle(virtuality) is None) == (lowest < virtuality < highest)


@pytest.mark.parametrize(
    ("component", "failed"),
    [
        (None, []),
        ("kt", ["current conservation, ν = 0"]),
        ("tk", ["current conservation, ν = 3"]),
        ("kk0", ["isotropy"]),
    ],
)
def test_a_wrong_sign_of_a_component_fails_its_closure_check(twin, component, failed):
    data = twin.whole.resampled.three_point["point"]
    values, extra = (np.where(np.equal(names, str(component)), -1, 1)[:, None] for names in (COMPONENTS, LONGITUDINAL))
    data = replace(data, values=data.values * values, longitudinal=data.longitudinal * extra)
    builder = CurveBuilder(
        replace(twin.whole.resampled, three_point={"point": data}), twin.whole.spectrum, MESON, SumSettings()
    )
    rows = virtual_checks(builder, builder.points([VirtualKinematics(AT_REST, (0, 0, 2), -0.05)])).rows
    assert len(rows) == 6 and sorted({row.name for row in rows if row.status != "pass"}) == failed


def test_a_clover_quarks_contact_term_leaves_the_longitudinal_components_too(twin):
    meson, resampled = replace(MESON, quark=replace(MESON.quark, chiral=False)), twin.whole.resampled
    data = resampled.three_point["point"]
    values, extra = data.values.copy(), data.longitudinal.copy()
    values[..., 0, 1:4, 0] += 0.7 * data.axial[:, :1, :, None, None]  # A, A0 and tt
    extra[..., 0, :2, 0] += 0.7 * data.axial[:, :1, :, None, None]  # kk and kk0
    spoilt, sound = (
        matched(replace(resampled, three_point={"point": each}), twin.whole.spectrum, meson).three_point["point"]
        for each in (replace(data, values=values, longitudinal=extra), data)
    )
    np.testing.assert_allclose(spoilt.longitudinal, sound.longitudinal, rtol=1e-6, atol=1e-20)


def test_the_screening_names_a_fault_in_a_longitudinal_component(twin):
    correlators = twin.campaign.correlators
    extra = correlators.three_point["point"].longitudinal.copy()
    extra[6, ..., LONGITUDINAL.index("tk"), :] *= -1
    three_point = {"point": replace(correlators.three_point["point"], longitudinal=extra)}
    (finding,) = screen(replace(correlators, three_point=three_point))
    assert finding.configuration == "7" and "opposite sign" in finding.oddity and "component tk" in finding.oddity


@pytest.mark.parametrize(
    ("sea_pion", "flagged"), [(0.24, [False, False, True]), (0.6, [False] * 3), (None, [False] * 3)]
)
def test_a_light_flavours_part_is_flagged_above_two_pions_and_the_heavy_ones_is_not(twin, sea_pion, flagged):
    """With 1/a = 2 GeV and a pion of 0.24 GeV, two of them open at k²/m² = (0.48 / 2.132)² = 0.0507."""
    whole = twin.at([1.0], (0, 0.048, 0.053), fits=FitSettings(smallest_p_value=0))
    pion = replace(whole.spectrum.states["antiquark_pseudoscalar"], mass=0 * whole.spectrum.mass + 0.12)
    states, spacing = whole.spectrum.states | {"antiquark_pseudoscalar": pion}, 0 * whole.spectrum.mass + 2
    inputs = replace(whole.inputs, meson=replace(MESON, sea_pion=sea_pion))
    spectrum = replace(whole.spectrum, states=states, inverse_spacing=spacing)
    virtual = Pipeline(inputs, resampled=whole.resampled, spectrum=spectrum).virtual
    for name in KNOWN:
        assert [each == "unstable" for each in virtual.form_factors.status(name)] == flagged
        assert set(virtual.form_factors.status(name, "quark")) == {"ok"}
    assert any("photon from s makes two mesons" in each for each in virtual.warnings) == any(flagged)
