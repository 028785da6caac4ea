"""The rate against the amplitude of arXiv:2302.01298, section II A, evaluated with explicit spinors."""

import itertools

import gvar
import numpy as np
import pytest
from scipy import constants, integrate

from radlep.errors import RadlepError
from radlep.physics.meson import Constituent, Measured, Meson
from radlep.physics.rates import G_FERMI, Decay, branching_fraction, require_rate, two_photon_width

MASS, F, CKM = 1.968, 0.25, 0.975
ELECTRON, MUON, TAU = 0.000511, 0.10566, 1.777

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
ONE = np.eye(4)
GAMMA = np.array([np.kron(PAULI[2], np.eye(2)), *(np.kron(1j * PAULI[1], sigma) for sigma in PAULI)])
GAMMA_5 = 1j * GAMMA[0] @ GAMMA[1] @ GAMMA[2] @ GAMMA[3]
METRIC = np.diag([1.0, -1, -1, -1])
V = np.array([1.0, 0, 0, 0])

EPSILON = np.zeros((4, 4, 4, 4))  # lower indices, ε_0123 = +1
for order in itertools.permutations(range(4)):
    EPSILON[order] = np.linalg.det(ONE[list(order)])


def slash(vector):
    return np.tensordot(METRIC @ vector, GAMMA, 1)


def spinors(p, mass, sign):
    """Columns u (sign +1) or v (sign -1) for both spins."""
    return (slash(p) + sign * mass * ONE)[:, [0, 1] if sign > 0 else [2, 3]] / np.sqrt(p[0] + mass)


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
    for part, found in enumerate(meson.width(m, 0.01) / 1e-25):
        expected, _ = integrate.quad(
            lambda x, part=part: meson.spectrum(m, np.array([x]))[part, 0] / 1e-25, 0.02 / MASS, meson.endpoint(m)
        )
        assert found == pytest.approx(expected, rel=1e-6)


def test_no_photon_lies_above_the_endpoint():
    assert not decay().width(TAU, 0.5).any()


def test_the_muons_width_and_lifetime_make_a_branching_fraction_of_one():
    width = G_FERMI**2 * MUON**5 / (192 * np.pi**3)  # radiative corrections take off 0.4%
    assert branching_fraction(width, 2.197e-6) == pytest.approx(1.004, abs=0.001)


def test_errors_of_the_inputs_reach_the_width():
    size = gvar.gvar(1, 0.05)
    meson = Decay(1, gvar.gvar(MASS, 1e-9), F, gvar.gvar(1, 0.01), lambda x: 0 * x + size, lambda x: 0 * x + size)
    widths = meson.width(MUON, 0.01)
    assert gvar.sdev(widths) / abs(gvar.mean(widths)) == pytest.approx(np.hypot(0.02, [0, 0.05, 0.1]), rel=1e-4)


def test_a_neutral_meson_is_refused():
    with pytest.raises(RadlepError, match="charge 0"):
        require_rate(Meson("K0", Constituent("d", -1 / 3), Constituent("s", -1 / 3), Measured(0.498)))


def test_the_two_photon_width_is_hpqcds_for_their_form_factor():
    """arXiv:2305.06231 has F(0, 0) = 0.0879/GeV and 6.788 keV."""
    assert two_photon_width(2 * 2 / 3 * 2.984 * 0.0879, 2.984, 2 / 3) == pytest.approx(6.788e-6, rel=1e-3)
