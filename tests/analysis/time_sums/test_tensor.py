"""The signs and the normalisation of F_TV and F_TA in any frame, from explicit Dirac matrices."""

import numpy as np
import pytest
from exact_spectrum import exact_spectrum

from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.two_point.states import Dispersion
from radlep.config.sums import SumSettings
from radlep.measure.projection import components
from radlep.physics.correlators import COMPONENTS, CONSTITUENTS, TENSOR, Correlators, ThreePoint
from radlep.physics.dirac import GAMMA, GAMMA_5, WEAK_CURRENT
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, in_lattice_units
from radlep.testing.spectral import MESON, central_model

LATTICE, MODEL, ONE = (20, 24, 28, 64), central_model(), np.eye(4)
SIGMA = GAMMA[:, None] @ GAMMA - GAMMA @ GAMMA[:, None]

in_every_frame = pytest.mark.parametrize(
    "point",
    [
        Kinematics(meson, photon)
        for meson in (AT_REST, (0.0, 0.0, -1.0), (0.0, 0.0, 2.0), (1.0, -1.0, 0.0))
        for photon in ((0.0, 0.0, 0.6), (0.0, 0.0, -1.0), (1.0, 2.0, 1.0))
    ],
)


def four_momenta(point):
    """Euclidean, and on their mass shells."""
    p, k = in_lattice_units(point.meson, LATTICE), in_lattice_units(point.photon, LATTICE)
    return np.append(p, 1j * np.sqrt(MODEL.mass**2 + p @ p)), np.append(k, 1j * np.linalg.norm(k))


def slash(vector):
    return np.tensordot(vector, GAMMA, 1)


def form_factors(point, at_k, at_zero):
    """By name, of each diagram. The arguments are time sums with the axes diagram, μ, and two open Dirac indices."""
    traces = np.zeros((2, 2, 2, 4, len(WEAK_CURRENT), 64), complex)
    traces[:, 0, ..., 0] = np.einsum("nab,kdmba->kdmn", WEAK_CURRENT, np.array([at_k, at_zero]))
    values, tensor = (
        components(names, *traces, point, LATTICE) * np.ones((3, *[1] * 6)) for names in (COMPONENTS, TENSOR)
    )
    three_point = ThreePoint((point,), (-9,), values, np.ones((3, 1, 1)), tensor=tensor)
    correlators = Correlators(LATTICE, ("1", "2"), (point,), {}, {"point": three_point})
    spectrum = exact_spectrum(MODEL, LATTICE, 3, Dispersion)
    curves = integrate(correlators, spectrum, MESON, SumSettings(), finite_box=False).main
    return {
        name: np.array([sum(each.values[0, 0, 0] for each in curves.curves(name, own, 0)) for own in CONSTITUENTS])
        for name in ("F_V", "F_TV", "F_TA")
    }


@in_every_frame
def test_two_free_quarks_that_move_together_have_F_TV_and_F_TA_equal_to_F_V(point):
    """With the traces of docs/physics.md, and the continuum's propagators."""
    (p, k), shares = four_momenta(point), (0.8, 0.2)

    def line(share, sign, emitted=0):
        """The numerator of a quark's propagator, or with the sign -1 of an antiquark's."""
        return share * MODEL.mass * ONE - 1j * sign * slash(share * p - emitted)

    meson = line(shares[0], 1) @ GAMMA_5 @ line(shares[1], -1)
    sums = [line(shares[0], 1, k) @ GAMMA @ meson / shares[0], meson @ GAMMA @ line(shares[1], -1, k) / shares[1]]
    found = form_factors(point, np.array(sums) / (-2 * p @ k), np.zeros((2, 4, 4, 4)))
    assert np.all(np.abs(found["F_V"]) > 0.01)
    assert found["F_TV"] == pytest.approx(found["F_V"]) and found["F_TA"] == pytest.approx(found["F_V"])


@in_every_frame
def test_they_are_the_currents_contracted_with_q_and_lose_a_contact_term(point):
    """The matrix element is linear in a four-vector w. Free quarks have w = k, and so fix the unit."""
    p, k = four_momenta(point)
    w, contact = 0.7 * k - 0.3 * p, np.array([0.2, 0.2, 0.2, 0.5]) * p
    normal = np.cross(k[:3].real, p[:3].real + np.array([1e-9, 2e-9, 0]))
    polarisation = np.append(normal / np.linalg.norm(normal), 0)

    def sums(w):
        return np.array([1j * slash(w) @ GAMMA @ GAMMA_5] * 2)

    def contracted(w, parity):
        return np.einsum("mnab,n,bc,r,rca->m", SIGMA, p - k, parity, polarisation, sums(w)[0])

    unit, found = form_factors(point, sums(k), sums(0 * p)), form_factors(point, sums(w + contact), sums(contact))
    for name, parity in ("F_TV", ONE), ("F_TA", GAMMA_5):
        for ratio in found[name] / unit[name]:
            assert contracted(w, parity) == pytest.approx(ratio * contracted(k, parity), abs=1e-6)
