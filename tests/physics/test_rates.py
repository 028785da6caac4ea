"""The rate against the amplitude of arXiv:2302.01298, section II A, evaluated with explicit spinors."""

import math
from itertools import pairwise, product

import gvar
import numpy as np
import pytest
from scipy import constants, integrate
from spinors import EPSILON, GAMMA, GAMMA_5, METRIC, ONE, V, slash, spinors

import radlep
from radlep.errors import RadlepError
from radlep.physics.cuts import Cuts
from radlep.physics.meson import Constituent, Measured, Meson
from radlep.physics.rates import G_FERMI, Decay, as_fraction, require_rate, two_photon_width

MASS, F, CKM = 1.968, 0.25, 0.975
ELECTRON, MUON, TAU = 0.000511, 0.10566, 1.777
ABOVE_10_MEV = Cuts((0.01, np.inf))


def hadronic_tensor(k, charge, f, F_V, F_A_SD):
    """T_μν, lower indices, for a meson at rest."""
    F_A = F_A_SD - charge * f / k[0]
    return (
        np.einsum("mntr,t,r->mn", EPSILON, k, V) * F_V
        + 1j * (-METRIC * k[0] + np.outer(V, METRIC @ k)) * F_A
        + 1j * charge * np.outer(V, V) / k[0] * MASS * f
    )


def momenta(x, cosine, m):
    """Photon along z; the lepton's angle is taken in the rest frame of the lepton pair."""
    k = MASS * x / 2 * np.array([1.0, 0, 0, 1])
    q = MASS * V - k
    q2 = MASS**2 * (1 - x)
    energy, size = (q2 + m**2) / (2 * np.sqrt(q2)), (q2 - m**2) / (2 * np.sqrt(q2))
    along, across = size * cosine, size * np.sqrt(1 - cosine**2)
    lepton = (energy * q + along * q[[3, 1, 2, 0]]) / np.sqrt(q2) + [0, across, 0, 0]
    return k, lepton, q - lepton


def amplitude(polarisation, x, cosine, m, charge, f, F_V, F_A_SD):
    """Axes: the two leptons' spins. The paper's contact term is the m → 0 limit of the lepton's radiation."""
    k, lepton, neutrino = momenta(x, cosine, m)
    current = slash(METRIC @ (polarisation @ hadronic_tensor(k, charge, f, F_V, F_A_SD)))
    meson, photon, left = slash(MASS * V), slash(polarisation), ONE - GAMMA_5
    propagator = (slash(lepton + k) - charge * m * ONE) / (2 * lepton @ METRIC @ k)
    if charge < 0:
        matrix = (current - 1j * charge * f * photon @ propagator @ meson) @ left
        outgoing, incoming = spinors(lepton, m, +1), spinors(neutrino, 0, -1)
    else:
        matrix = current @ left - 1j * charge * f * meson @ left @ propagator @ photon
        outgoing, incoming = spinors(neutrino, 0, +1), spinors(lepton, m, -1)
    coupling = G_FERMI * CKM / np.sqrt(2) * np.sqrt(4 * np.pi * constants.alpha)
    return coupling * outgoing.conj().T @ GAMMA[0] @ matrix @ incoming


def direct_spectrum(x, m, *hadron):
    """dΓ/dx from three-body phase space. The variable log(p_ℓ·k) resolves the collinear peak."""
    q2 = MASS**2 * (1 - x)
    beta = (q2 - m**2) / (q2 + m**2)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    half = np.arctanh(beta)
    distance = np.sqrt(1 - beta**2) * np.exp(half * nodes)  # 1 - β cos θ
    squares = [
        sum(np.sum(abs(amplitude(ONE[axis], x, cosine, m, *hadron)) ** 2) for axis in (1, 2))
        for cosine in (1 - distance) / beta
    ]
    return MASS * x * (1 - m**2 / q2) / (512 * np.pi**3) * np.sum(weights * half * distance / beta * squares)


def decay(charge=1, F_V=-0.12, F_A_SD=-0.08):
    return Decay(charge, MASS, F, CKM, lambda x: F_V + 0 * x, lambda x: F_A_SD + 0 * x)


def test_sign_of_epsilon_gives_a_static_meson_equal_form_factors():
    # The paper leaves the sign of ε open. In its source (Beneke et al.), a hard photon from the light antiquark of
    # a B- gives F_V = F_A, and the quark line is this trace.
    k = np.array([0.7, 0, 0, 0.7])
    line = np.einsum("ab,mbc,cd,nde,ea->mn", (ONE + slash(V)) @ GAMMA_5, GAMMA, slash(k), GAMMA, ONE - GAMMA_5)
    expected = hadronic_tensor(k, -1, 0.0, 1.0, 1.0)
    assert line[1:3, 1:3] / line[1, 1] == pytest.approx(expected[1:3, 1:3] / expected[1, 1])


@pytest.mark.parametrize("charge", [-1, 1])
@pytest.mark.parametrize(("m", "x"), [(0.005, 0.6), (MUON, 0.05), (MUON, 0.9), (0.9, 0.5), (TAU, 0.1)])
def test_each_part_equals_the_amplitude_with_explicit_spinors(charge, m, x):
    point_like = direct_spectrum(x, m, charge, F, 0, 0)
    for form_factors in [(-0.12, -0.08), (0.3, -0.05)]:
        structure = direct_spectrum(x, m, charge, 0, *form_factors)
        interference = direct_spectrum(x, m, charge, F, *form_factors) - point_like - structure
        found = decay(charge, *form_factors).spectrum(m, np.array([x]))[:, 0]
        assert found == pytest.approx([point_like, interference, structure], rel=1e-6, abs=0)


@pytest.mark.parametrize("charge", [-1, 1])
@pytest.mark.parametrize("m", [ELECTRON, MUON, 1.2])
def test_the_amplitude_is_gauge_invariant(charge, m):
    arguments = (0.4, 0.3, m, charge, F, -0.12, -0.08)
    photon = momenta(*arguments[:3])[0]
    assert abs(amplitude(photon, *arguments)).max() < 1e-12 * abs(amplitude(ONE[1], *arguments)).max()


@pytest.mark.parametrize("m", [ELECTRON, MUON, TAU])
def test_soft_photons_follow_the_classical_current(m):
    x, r2 = 1e-7, (m / MASS) ** 2
    leptonic = (G_FERMI * CKM * F * m * (1 - r2)) ** 2 * MASS / (8 * np.pi)
    beta = (1 - r2) / (1 + r2)
    photons = constants.alpha / (np.pi * x) * (np.log((1 + beta) / (1 - beta)) / beta - 2)
    assert decay().spectrum(m, np.array([x])).sum() == pytest.approx(leptonic * photons, rel=1e-5, abs=0)


@pytest.mark.parametrize("m", [ELECTRON, MUON, TAU])
def test_the_width_is_the_integral_of_the_spectrum(m):
    meson = Decay(1, MASS, F, CKM, lambda x: -0.2 / (1 + x / 0.15), lambda x: -0.1 + 0.03 * x)
    found, ends = meson.width(m, ABOVE_10_MEV), (0.02 / MASS, 1 - (m / MASS) ** 2)
    ratio, _ = integrate.quad_vec(lambda x: meson.spectrum(m, np.array([x]))[:, 0] / found, *ends, epsrel=1e-6)
    assert ratio == pytest.approx(1, rel=1e-6)


def direct_width(m, cuts, *hadron):
    """Γ over the lepton's momentum and angle, which fix the photon's energy. Nothing cuts that."""
    nodes, weights = np.polynomial.legendre.leggauss(14)
    (p, p_weights), (angles, angle_weights) = (
        (low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2)
        for low, high in (cuts.lepton_momentum, np.radians(cuts.angle))
    )
    total = 0
    for (size, angle), weight in zip(product(p, angles), np.outer(p_weights, angle_weights).flat, strict=True):
        energy = np.hypot(size, m)
        left = MASS - energy + size * np.cos(angle)
        photon = ((MASS - energy) ** 2 - size**2) / (2 * left)
        x, q2 = 2 * photon / MASS, MASS**2 - 2 * MASS * photon
        cosine = (2 * q2 * energy - (q2 + m**2) * (MASS - photon)) / ((m**2 - q2) * photon)
        square = sum(np.sum(abs(amplitude(ONE[axis], x, cosine, m, *hadron)) ** 2) for axis in (1, 2))
        total += weight * square * size / energy * size * photon * np.sin(angle) / left
    return total / (64 * np.pi**3 * MASS)


@pytest.mark.parametrize(
    ("m", "momentum", "angle", "charge"),
    [
        (ELECTRON, (0.3, 0.7), (40, 130), 1),
        (ELECTRON, (0.2, 0.6), (0.01, 0.05), -1),
        (MUON, (0, 0.2), (100, 170), -1),
        (0.9, (0, 0.6), (0, 180), 1),
        (TAU, (0.02, 0.15), (120, 150), 1),
    ],
)
def test_the_width_within_cuts_equals_that_of_explicit_spinors(m, momentum, angle, charge):
    cuts = Cuts(lepton_momentum=momentum, angle=angle)
    expected = direct_width(m, cuts, charge, F, -0.12, -0.08)
    assert decay(charge).width(m, cuts).sum() == pytest.approx(expected, rel=2e-6, abs=0)


@pytest.mark.parametrize("m", [ELECTRON, MUON, TAU])
def test_cells_in_all_three_variables_add_up_to_the_whole(m):
    rng, top = np.random.default_rng(1), (MASS - m**2 / MASS) / 2
    edges = [1e-6, *sorted(rng.uniform(0, top, 2)), 5], [0, *sorted(rng.uniform(0, top, 2)), 5], [0, 0.1, 90, 160, 180]
    cells = np.array([decay().width(m, Cuts(*each)) for each in product(*map(pairwise, edges))])
    assert cells.sum(axis=0) == pytest.approx(decay().width(m, Cuts((1e-6, np.inf))), rel=1e-7, abs=0)
    assert (cells[:, [0, 2]] >= 0).all()


PION = {"mass": 0.13957039, "f": 0.1302, "ckm": 0.97373, "lifetime": 2.6033e-8}


def of_pion(F_V=lambda x: 0.0254, F_A_SD=lambda x: -0.0119, **changes):
    usual = {"lepton": "e", "photon_energy": (0.01, None), "angle": (40, 180)}
    return radlep.branching_fraction(F_V, F_A_SD, **PION | usual | changes)


def test_the_pions_and_the_kaons_rates_are_those_of_an_integral_over_the_dalitz_plot():
    assert of_pion() == pytest.approx(7.85e-7, rel=1e-3, abs=0)
    assert of_pion(lepton="mu", photon_energy=(0.001, None), angle=(0, None)) == pytest.approx(2.23e-4, rel=2e-3)
    kaon = {"mass": 0.493677, "f": 0.1557, "ckm": 0.2243, "lifetime": 1.238e-8, "lepton": "e"}
    cuts = {"photon_energy": (0.01, 0.25), "lepton_momentum": (0.2, None)}
    leptonic = (G_FERMI * 0.2243 * 0.1557 * MUON * (1 - (MUON / 0.493677) ** 2)) ** 2 * 0.493677 / (8 * np.pi)
    found = radlep.branching_fraction(lambda x: 0.096, lambda x: -0.037, **kaon, **cuts)
    assert found / as_fraction(leptonic, 1.238e-8) == pytest.approx(1.46e-5, rel=4e-3)


def test_a_form_factor_may_be_a_constant_or_take_only_numbers_or_only_arrays():
    expected = of_pion(lambda x: 0.0254 * np.exp(x))
    assert type(expected) is float
    for F_V in (lambda x: 0.0254 * math.exp(x), lambda x: np.full(len(x), 0.0254) * np.exp(x)):
        assert of_pion(F_V, -0.0119) == pytest.approx(expected, rel=1e-12, abs=0)
    assert of_pion(F_A_SD=0.0119, charge=-1) == of_pion()


@pytest.mark.parametrize(
    "cuts",
    [
        {"photon_energy": (0.07, None)},
        {"photon_energy": (0.02, 0.02)},
        {"photon_energy": (0, None), "angle": (30, 30)},
        {"photon_energy": (0, None), "lepton_momentum": (0.07, 1)},
        {"photon_energy": (0.01, 0.02), "lepton_momentum": (0, 0.04)},
        {"photon_energy": (0.06, None), "lepton_momentum": (0.06, None), "angle": (0, 90)},
        {"lepton": "tau"},
    ],
)
def test_cuts_that_no_decay_passes_give_zero(cuts):
    assert of_pion(**cuts) == 0
    assert of_pion(f=gvar.gvar("0.130(1)"), **cuts).sdev == 0


def test_photons_need_no_lowest_energy_where_the_rate_is_finite():
    for changes in {"f": 0}, {"lepton_momentum": (0, 0.069)}:
        from_zero, from_little = (of_pion(photon_energy=(low, 9), **changes) for low in (0, 1e-6))
        assert from_zero / from_little == pytest.approx(1)


def test_gvars_keep_their_correlations_and_the_mass_moves_the_edges():
    central, shift = np.array([0.0254, -0.0119, 0.13957, 0.13]), np.array([2e-3, 1e-3, 1e-3, -2e-3])

    def of(F_V, F_A_SD, mass, f):
        return of_pion(lambda x: F_V * (1 + x), lambda x: F_A_SD, mass=mass, f=f, lepton_momentum=(0.05, 0.065))

    source = gvar.gvar(0, 1)
    found, slope = of(*central + source * shift), (of(*central + shift / 1e3) - of(*central - shift / 1e3)) * 500
    assert (found.mean, found.deriv(source)) == pytest.approx((of(*central), slope), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"photon_energy": (0, None)}, "photon_energy: the rate diverges"),
        ({"photon_energy": 0.01}, r"photon_energy: expected \(lo, hi\)"),
        ({"lepton_momentum": (0.05, 0.02)}, "lepton_momentum: .* lo ≤ hi"),
        ({"angle": (40, 200)}, "angle: .* degrees"),
        ({"angle": (np.nan, None)}, "angle"),
        ({"lepton": "pi"}, "lepton"),
        ({"charge": 0}, "charge"),
        ({"mass": 139.57}, "mass: .* GeV"),
        ({"f": "0.13"}, "f: "),
        ({"lifetime": -1}, "lifetime"),
        ({"F_V": lambda x: np.where(x < 0.5, 1, np.nan)}, "F_V is not finite between x_γ = 0.5"),
        ({"F_A_SD": [1, 2]}, "F_A_SD: expected a function"),
    ],
)
def test_a_wrong_argument_is_named(changes, words):
    with pytest.raises(RadlepError, match=words):
        of_pion(**changes)


def test_no_photon_lies_above_the_endpoint():
    assert not decay().width(TAU, Cuts((0.5, np.inf))).any()


def test_the_muons_width_and_lifetime_make_a_branching_fraction_of_one():
    width = G_FERMI**2 * MUON**5 / (192 * np.pi**3)  # radiative corrections take off 0.4%
    assert as_fraction(width, 2.197e-6) == pytest.approx(1.004, abs=0.001)


def test_errors_of_the_inputs_reach_the_width():
    size = gvar.gvar(1, 0.05)
    meson = Decay(1, gvar.gvar(MASS, 1e-9), F, gvar.gvar(1, 0.01), lambda x: 0 * x + size, lambda x: 0 * x + size)
    widths = meson.width(MUON, ABOVE_10_MEV)
    assert gvar.sdev(widths) / abs(gvar.mean(widths)) == pytest.approx(np.hypot(0.02, [0, 0.05, 0.1]), rel=1e-4)


def test_a_neutral_meson_is_refused():
    with pytest.raises(RadlepError, match="charge 0"):
        require_rate(Meson("K0", Constituent("d", -1 / 3), Constituent("s", -1 / 3), Measured(0.498)))


def test_the_two_photon_width_is_hpqcds_for_their_form_factor():
    """arXiv:2305.06231 has F(0, 0) = 0.0879/GeV and 6.788 keV."""
    assert two_photon_width(2 * 2 / 3 * 2.984 * 0.0879, 2.984, 2 / 3) == pytest.approx(6.788e-6, rel=1e-3)
