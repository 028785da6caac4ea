"""The decomposition in any frame, against the covariant hadronic tensor (arXiv:2302.01298, section II A)."""

from itertools import permutations

import numpy as np
import pytest
from exact_spectrum import exact_spectrum

from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.two_point.states import Dispersion
from radlep.config.sums import SumSettings
from radlep.measure.projection import components
from radlep.physics.correlators import COMPONENTS, CONSTITUENTS, Correlators, ThreePoint
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, in_lattice_units
from radlep.testing.spectral import MESON, SHARES, central_model

LATTICE, T_H, AXIAL = (20, 24, 28, 64), -9, -3e-7
MODEL = central_model()
F_V, F_A_SD = (0.31, -0.42), (0.02, -0.09)

METRIC = np.diag([-1.0, -1, -1, 1])  # x, y, z, t
WICK = np.outer([1, 1, 1, 1j], [1, 1, 1, 1j])
EPSILON = np.zeros((4,) * 4)
for order in permutations(range(4)):
    EPSILON[order] = np.linalg.det(np.eye(4)[list(order)])


def hadronic_tensor(p, k, diagram):
    """The Euclidean I_μν f E_H / a at k, and at k = 0 as the Ward identity has it."""
    m, Q_f = MODEL.mass, SHARES[diagram] * MODEL.f
    v, k = np.append(p, np.sqrt(m**2 + p @ p)) / m, np.append(k, np.linalg.norm(k))
    v_k = v @ METRIC @ k
    axial = (METRIC * v_k - np.outer(v, k)) * (F_A_SD[diagram] - Q_f / v_k) - Q_f * m * np.outer(v, v) / v_k
    axial += 0.7 * np.outer(k, k) - 0.4 * np.outer(k, v)  # F_1 and F_2 must drop out
    vector = 1j * F_V[diagram] * EPSILON @ (METRIC @ v) @ (METRIC @ k)
    at_zero = Q_f * (-METRIC + 5 * np.outer(v, v))
    return np.hstack([WICK * vector, WICK * axial]), np.hstack([0 * WICK, WICK * at_zero]), v_k


def correlators_of(point):
    """The whole sum lies on two time slices, one in each ordering."""
    p, k = in_lattice_units(point.meson, LATTICE), in_lattice_units(point.photon, LATTICE)
    E_H, E = np.sqrt(MODEL.mass**2 + p @ p), np.linalg.norm(k)
    both = np.zeros((2, 2, 2, 4, 16, 64), complex)
    at_k, at_zero = both[..., :8, :]
    for diagram, flavour in enumerate(MESON.constituents):
        tensor, ward, _ = hadronic_tensor(p, k, diagram)
        bare = AXIAL / (MODEL.f * E_H * flavour.charge * MODEL.Z_V[diagram])
        for t, part in (-2, 0.3), (1, 0.7):
            at_k[0, diagram, ..., t] = part * bare * tensor * np.exp(-E * t)
            at_k[1, diagram, ..., -t] = part * bare * tensor * np.exp((E_H - E) * t)
            at_zero[0, diagram, ..., t] = part * bare * ward
            at_zero[1, diagram, ..., -t] = part * bare * ward * np.exp(E_H * t)
    values = np.broadcast_to(components(COMPONENTS, *both, point, LATTICE), (3, 1, 1, 2, 2, 5, 64))
    three_point = ThreePoint((point,), (T_H,), values, np.full((3, 1, 1), AXIAL))
    return Correlators(LATTICE, ("1", "2"), (point,), {}, {"point": three_point})


@pytest.mark.parametrize("subtraction", ["I", "II", "III"])
@pytest.mark.parametrize("photon", [(0.0, 0.0, 0.6), (0.0, 0.0, -1.0), (0.0, 1.0, 1.0), (1.0, 1.0, 1.0)])
@pytest.mark.parametrize("meson", [AT_REST, (0.0, 0.0, -1.0), (0.0, 0.0, 2.0), (1.0, -1.0, 0.0)])
def test_known_form_factors_come_back_in_every_frame(meson, photon, subtraction):
    spectrum = exact_spectrum(MODEL, LATTICE, 3, Dispersion)
    correlators = correlators_of(Kinematics(meson, photon))
    curves = integrate(correlators, spectrum, MESON, SumSettings(subtraction=subtraction), finite_box=False).main
    for diagram, name in enumerate(CONSTITUENTS):
        v_k = hadronic_tensor(in_lattice_units(meson, LATTICE), in_lattice_units(photon, LATTICE), diagram)[2]
        f = SHARES[diagram] * MODEL.f
        assert curves.points[0].x_gamma[0] == pytest.approx(2 * v_k / MODEL.mass)
        for form_factor, known in {
            "F_V": F_V[diagram],
            "F_A_SD": F_A_SD[diagram],
            "F_A": F_A_SD[diagram] - f / v_k,
            "f": f,
        }.items():
            found = [curve.values[0, 0, 4] for curve in curves.curves(form_factor, name, 0)]
            assert found == pytest.approx(known * np.array([0.3, 0.7, 0.3, 0.7]))
