"""H → ℓν ℓ'⁺ℓ'⁻ against the amplitude with explicit spinors for all four leptons, and against the real photon."""

import gvar
import numpy as np
import pytest
from scipy import constants
from spinors import EPSILON, GAMMA, GAMMA_5, METRIC, ONE, V, slash, spinors

import radlep
from radlep.errors import RadlepError
from radlep.physics import four_leptons
from radlep.physics.cuts import Cuts
from radlep.physics.rates import G_FERMI, Decay, unit_of_width

MASS, F, CKM = 1.968, 0.25, 0.975
ELECTRON, MUON, TAU = 0.000511, 0.10566, 1.777


def hadronic_tensor(k, charge, f, F_V, F_A_SD, H1, H2):
    """That of docs/virtual.md, with upper indices. The sign of ε is the one that tests/physics/test_rates.py fixes."""
    p, q = MASS * V, MASS * V - k
    k_k, k_q, q_q = (a @ METRIC @ b for a, b in ((k, k), (k, q), (q, q)))
    tensor = charge * f * (METRIC + np.outer(2 * p - k, q) / (MASS**2 - q_q))
    tensor += H1 / MASS * (k_k * METRIC - np.outer(k, k)) - F_A_SD / MASS * (k_q * METRIC - np.outer(q, k))
    tensor += H2 / MASS * np.outer(k_q * k - k_k * q, q) / (q_q - MASS**2)
    return tensor - 1j * F_V / MASS * METRIC @ np.einsum("mnab,a,b->mn", EPSILON, k, p) @ METRIC


def split(total, first, second, direction):
    """The momentum of the first of two particles with these masses, and their phase space."""
    mass = np.sqrt(total @ METRIC @ total)
    energy = (mass**2 + first**2 - second**2) / (2 * mass)
    p = np.sqrt(energy**2 - first**2) * np.array(direction)
    boosted = (energy * total[0] + p @ total[1:]) / mass
    return np.r_[boosted, p + total[1:] * (energy + boosted) / (mass + total[0])], np.linalg.norm(p) / (
        4 * np.pi * mass
    )


def amplitude(photon, k, lepton, m, charge, f, *form_factors):
    """For a current or a polarisation `photon`. Axes: the spins of ℓ and ν."""
    neutrino, left = MASS * V - k - lepton, ONE - GAMMA_5
    current = slash(photon @ METRIC @ hadronic_tensor(k, charge, f, *form_factors))
    propagator = (slash(lepton + k) - charge * m * ONE) / ((lepton + k) @ METRIC @ (lepton + k) - m**2)
    if charge < 0:
        matrix = (current - charge * f * slash(photon) @ propagator @ slash(MASS * V)) @ left
        return spinors(lepton, m, +1).conj().T @ GAMMA[0] @ matrix @ spinors(neutrino, 0, -1)
    matrix = current @ left - charge * f * slash(MASS * V) @ left @ propagator @ slash(photon)
    return spinors(neutrino, 0, +1).conj().T @ GAMMA[0] @ matrix @ spinors(lepton, m, -1)


def direct(x, v, m, pair, *hadron):
    """d²Γ/dx dv, and the density of phase space. The mean over three axes is exact for the pair's directions."""
    k = MASS * np.array([x / 2, 0, 0, np.sqrt(x**2 / 4 - v)])
    currents = []
    for axis in np.eye(3):
        minus, of_pair = split(k, pair, pair, axis)
        u, w = spinors(minus, pair, +1), spinors(k - minus, pair, -1)
        currents += list((u.conj().T @ GAMMA[0] @ GAMMA @ w).reshape(4, 4).T / (v * MASS**2))
    square = 0
    for cos, weight in zip(*np.polynomial.legendre.leggauss(40), strict=True):
        lepton, of_lepton = split(MASS * V - k, m, 0, [np.sqrt(1 - cos**2), 0, cos])
        each = np.array([amplitude(axis, k, lepton, m, *hadron) for axis in ONE])
        square += weight / 2 * np.sum(abs(np.tensordot(currents, each, 1)) ** 2) / 3
    space = k[3] / (4 * np.pi * MASS) * of_pair * of_lepton * MASS**4 / (2 * np.pi) ** 2
    return (4 * np.pi * constants.alpha * G_FERMI * CKM) ** 2 / 2 * square * space / (2 * MASS), space


@pytest.mark.parametrize("charge", [-1, 1])
def test_the_amplitude_with_explicit_spinors_is_gauge_invariant(charge):
    k = np.array([0.6, 0, 0, 0.4])
    given = k, split(MASS * V - k, MUON, 0, [0.6, 0, 0.8])[0], MUON, charge, F, -0.12, -0.08, 0.3, 0.2
    assert abs(amplitude(k, *given)).max() < 1e-12 * abs(amplitude(ONE[1], *given)).max()


@pytest.mark.parametrize("charge", [-1, 1])
@pytest.mark.parametrize(("m", "pair", "v"), [(MUON, ELECTRON, 0.1), (0.005, MUON, 0.3), (0.9, 0.05, 0.004)])
def test_the_rate_and_the_phase_space_equal_those_of_explicit_spinors(charge, m, pair, v):
    """The integral over x is the product's own here, and the next test holds that."""
    channel, rng = four_leptons.Channel(m / MASS, pair / MASS), np.random.default_rng(0)
    volumes = []
    for x in np.linspace(2 * np.sqrt(v), 1 + v - (m / MASS) ** 2, 5)[1:-1]:
        slices = channel.slices(np.array([v]), [[x - 1e-5], [x + 1e-5]])
        couplings = rng.normal(size=5) * [1, *[m / MASS] * 4]  # so that all terms have one size
        expected, space = direct(x, v, m, pair, charge, MASS * couplings[0], *couplings[1:])
        couplings *= four_leptons.signs(charge)
        found = couplings @ slices.kernel[0, 1].sum(axis=0) @ couplings * unit_of_width(MASS, CKM) / 2e-5
        assert found / expected == pytest.approx(1, rel=1e-6)
        volumes.append(slices.volume[0, 1].sum() / space)
    assert np.divide(volumes, volumes[0]) == pytest.approx(1)


@pytest.mark.parametrize("charge", [-1, 1])
@pytest.mark.parametrize("m", [ELECTRON, MUON, TAU])
def test_a_light_pair_has_the_real_photons_rate_times_the_chance_to_convert(charge, m):
    """Between two masses far above its threshold, that chance is (2α/3π) log of their ratio."""
    F_V, F_A_SD = (lambda x: -0.2 / (1 + x / 0.15)), (lambda x: -0.1 + 0.03 * x)
    channel = four_leptons.Channel(m / MASS, 1e-12)
    v, weights = channel.nodes([1e-18, 1e-16])
    slices = channel.slices(v, [0.05 + 0 * v])
    x = slices.x_gamma[:, 1]
    couplings = np.stack(np.broadcast_arrays(F / MASS, F_V(x), F_A_SD(x), 0.3, 0.2), -1) * four_leptons.signs(charge)
    found = np.einsum("v,vna,vnab,vnb", weights, couplings, slices.kernel[:, 1], couplings) * unit_of_width(MASS, CKM)
    real = Decay(charge, MASS, F, CKM, F_V, F_A_SD).width(m, Cuts((0.025 * MASS, np.inf))).sum()
    assert found / real == pytest.approx(2 * constants.alpha / (3 * np.pi) * np.log(10), rel=1e-4)


def of_kaon(size=1.0, **changes):
    """The PDG's F_V and F_A. H1 and H2 follow from the ρ's pole in the kaon's EM form factor."""
    kaon = {"mass": 0.493677, "f": 0.1557, "ckm": 0.2243, "lifetime": 1.238e-8, "lepton": "mu", "pair": "e"}

    def H(x, v):
        return size * 2 * 0.1557 * 0.493677 / (0.775**2 - v * 0.493677**2)

    return radlep.four_lepton_fraction(lambda x, v: size * 0.096, lambda x, v: size * -0.037, H, H, **kaon | changes)


def test_the_kaons_rates_are_near_the_measured_ones():
    """The PDG has 7.06(31)e-8 and 1.7(5)e-8. The model of H1 is good to some 10%, and the second rate goes as H1²."""
    assert of_kaon(pair_mass=(0.145, None)) == pytest.approx(7.06e-8, rel=0.2)
    assert of_kaon(lepton="e", pair="mu") == pytest.approx(1.7e-8, abs=0.5e-8)


def test_windows_of_the_pairs_mass_add_up_and_an_empty_one_gives_zero():
    parts = [of_kaon(pair_mass=window) for window in ((0, 0.002), (0.002, 0.145), (0.145, 9))]
    assert sum(parts) / of_kaon() == pytest.approx(1, rel=1e-5)
    assert of_kaon(pair_mass=(0.39, None)) == of_kaon(pair_mass=(0, 0.001)) == of_kaon(pair="tau") == 0
    assert of_kaon(lepton="tau") == 0


def test_gvars_keep_their_correlations():
    def of(shift):
        return of_kaon(1 + 0.1 * shift, mass=0.49 + 0.01 * shift, f=0.155 - 0.01 * shift, pair_mass=(0.145, None))

    source = gvar.gvar(0, 1)
    found = of(source)
    assert (found.mean, found.deriv(source)) == pytest.approx((of(0), (of(1e-3) - of(-1e-3)) * 500), rel=1e-4, abs=0)


def test_like_leptons_are_refused():
    with pytest.raises(RadlepError, match=r"pair: .* interfere"):
        of_kaon(pair="muon")
