"""Improved currents on free quarks, against symmetric differences of propagators from a Fourier sum.

The antiquark is smeared until only its zero momentum is left, so the meson's source makes a single state.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from measuring import TIGHT, measure_all, measure_each
from mobius import GAMMA, unit_links
from scipy.linalg import hadamard

from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.time_sums.longitudinal import by_component
from radlep.analysis.time_sums.matching import matched
from radlep.analysis.time_sums.points import point_at
from radlep.analysis.time_sums.summands import Source
from radlep.analysis.two_point.spectrum import fit_spectrum
from radlep.analysis.two_point.states import Dispersion
from radlep.config.spectrum import SpectrumSettings
from radlep.config.sums import SumSettings
from radlep.errors import RadlepError
from radlep.measure import sources
from radlep.measure.assembly import assemble
from radlep.measure.flavours import Quark
from radlep.measure.projection import components
from radlep.measure.schedule import Measurement, Series
from radlep.physics.actions import Clover, Smearing
from radlep.physics.arrays import map_arrays
from radlep.physics.correlators import DERIVATIVES
from radlep.physics.kinematics import Kinematics, VirtualKinematics
from radlep.physics.lattice import AT_REST, Z_AXIS, in_lattice_units
from radlep.physics.meson import Constituent, Improvement, Meson

LATTICE, T_H, HEAVY, LIGHT = (4, 2, 4, 32), -9, (3.0, 2.0), (0.4, 0.3)
MOVING = (1.0, 0.0, 0.0)
G = np.array(GAMMA)
G5 = G[0] @ G[1] @ G[2] @ G[3]
TENSOR = np.array([[(b @ a - a @ b) / 2 for b in G] for a in G])
C_A, C_V, C_EM = -0.03, -0.2, 0.15


@cache
def measured(masses, improved="both"):
    quarks = Quark("h", Clover(masses[0], 1.0), TIGHT), Quark("l", Clover(masses[1], 1.0), TIGHT, Smearing(5.0, 44))
    frames = (AT_REST, MOVING) if masses == HEAVY else (AT_REST,)
    series = Series("3d", "point", 1, 0, (T_H,), frames, (), improved=improved)
    requested = tuple(Kinematics(frame, Z_AXIS) for frame in frames)
    found = measure_all(unit_links(LATTICE), Measurement(LATTICE, "seed", "builtin", quarks, (series,)), requested)[0]
    return map_arrays(lambda _, each: each.repeat(4, axis=0), found)


@cache
def analysed(masses, improvement, improved="both"):
    """The point sources, as the time sums take them."""
    flavours = Constituent("h", 2 / 3, chiral=False), Constituent("l", -1 / 3, chiral=False)
    meson, data = Meson("H", *flavours, improvement=improvement), measured(masses, improved)
    spectrum = fit_spectrum(data, meson, SpectrumSettings(gap_prior="0.8(4)", ranges={"pseudoscalar": {"t_min": 8}}))
    # No fit is good enough for the energies, whose hyperbolic sines are large.
    m, M = np.log1p(masses).sum(), masses[0] + 2
    rise, p_squared = np.arccosh(M / 2 + 1 / M) - np.log1p(masses[0]), spectrum.p_squared(MOVING)
    exact = Dispersion("pseudoscalar", *(Estimate(np.full(4, each)) for each in (m, rise / p_squared, 0)), p_squared)
    spectrum = replace(spectrum, states=spectrum.states | {"pseudoscalar": exact})
    three_point = matched(data, spectrum, meson).three_point["point"]
    return Source(three_point, three_point.values, spectrum, SumSettings())


def propagator(mass):
    """S(x), periodic in time, which so heavy a quark does not notice. Axes: x, y, z, t, row, column."""
    p = np.meshgrid(*(2 * np.pi * np.arange(L) / L for L in LATTICE), indexing="ij")
    D = np.multiply.outer(mass + np.sum(1 - np.cos(p), axis=0), np.eye(4)) + 1j * np.tensordot(np.sin(p), G, (0, 0))
    return np.fft.ifftn(np.linalg.inv(D), axes=range(4))


def loops(p, y):
    """With the weak current at y, and open indices. Axes: diagram, x, y, z, t of the EM current, then the row and
    column of its matrix and of the weak current's."""
    x, (quark, antiquark) = np.moveaxis(np.indices(LATTICE), 0, -1), map(propagator, HEAVY)

    def S(line, to, start):
        return line[tuple(np.moveaxis((to - start) % LATTICE, -1, 0))]

    def through_meson(to, start):
        sources = [np.array([*z, T_H]) for z in product(*map(range, LATTICE[:3]))]
        moving = sum(S(quark, to, z) * np.exp(1j * p @ z[:3]) for z in sources)
        return moving @ G5 @ antiquark.mean(axis=(0, 1, 2))[(T_H - start[..., 3]) % LATTICE[3]]

    return np.array(
        [
            np.einsum("...da,...bc->...abcd", S(quark, y, x), through_meson(x, y)),
            np.einsum("...da,...bc->...abcd", through_meson(y, x), S(antiquark, x, y)),
        ]
    )


def expected_change(point, E_gamma):
    """Of Σ e^{Et} C_μν(t) by the terms of first order. Axes: diagram, μ, ν."""
    p, k = (in_lattice_units(each, LATTICE) for each in (point.meson, point.photon))
    here, steps = loops(p, np.zeros(4, int)), np.eye(4, dtype=int)
    of_weak = np.array([(loops(p, step) - loops(p, -step)) / 2 for step in steps])
    of_em = np.array([(np.roll(here, -1, axis) - np.roll(here, 1, axis)) / 2 for axis in range(1, 5)])
    *x, t = np.indices(LATTICE)
    t = (t + 16) % 32 - 16
    weights = np.exp(E_gamma * t - 1j * np.tensordot(k, x, 1)) * (abs(t) < -T_H - 1)
    of_weak, of_em = (np.einsum("rgxyztabcd,xyzt->rgabcd", each, weights) for each in (of_weak, of_em))
    change = np.zeros((2, 4, 16), complex)
    change[..., :4] = C_V * np.einsum("rgabcd,mab,nrcd->gmn", of_weak, G, TENSOR)
    change[..., 4:8] = C_A * np.einsum("ngabcd,mab,cd->gmn", of_weak, G, G5)
    change[..., :8] += C_EM * np.einsum("rgabcd,mrab,ncd->gmn", of_em, TENSOR, np.array([*G, *G @ G5]))
    return 3 * change


@pytest.mark.parametrize(
    "point", [Kinematics(AT_REST, Z_AXIS), Kinematics(MOVING, Z_AXIS), VirtualKinematics(AT_REST, Z_AXIS, -0.2)]
)
def test_the_time_sums_gain_the_symmetric_differences_of_both_currents(point):
    plain, improved = analysed(HEAVY, None), analysed(HEAVY, Improvement(C_A, C_V, C_EM, True))
    E_gamma, s = point_at(point, plain.spectrum).E_gamma, np.arange(-plain.max_T, plain.max_T + 1)
    axial, gain = plain.data.axial[0, plain.data.points.index(point.momenta), 0], improved.spectrum.improved.axial[0]
    before, after = (by_component(source, point) for source in (plain, improved))
    names = ("V", "A", "tt", "kt", "kk", "tk")
    change = np.array([(gain * after[name] - before[name])[0, 0] @ np.exp(E_gamma * s) * axial for name in names])
    contact = (gain * after["A0"] - before["A0"])[0, 0].sum(axis=-1) * axial
    change -= np.multiply.outer([name in ("A", "tt", "kk") for name in names], contact)
    tensor = expected_change(point, E_gamma)[..., None]
    expected = components(names, tensor, tensor, point.momenta, LATTICE)[..., 0].T
    for origin in range(2):
        np.testing.assert_allclose(change[:, origin], expected, atol=2e-3 * abs(expected).max())
    assert (abs(expected).max(axis=1) > 0.02 * abs(expected).max()).all()


@pytest.mark.slow
def test_a_complete_set_of_walls_gives_the_point_sources_derivatives():
    lattice, points = (2, 2, 4, 8), (Kinematics(AT_REST, AT_REST), Kinematics(AT_REST, Z_AXIS))
    quarks = [Quark(name, Clover(mass, 1.0), TIGHT) for name, mass in zip("hl", HEAVY, strict=True)]
    walls = [sources.Source((0, 0, 0, 0), row.reshape(4, 2, 2)) for row in hadamard(16)]
    found = []
    for kind, origins in ("point", [sources.Source((0, 0, 0, 0))]), ("wall", walls):
        series = Series("3d", kind, 1, 0, (-2,), (AT_REST,), (AT_REST, Z_AXIS) * (kind == "wall"), improved="both")
        pieces = series.pieces(0, lattice)
        each = measure_each(unit_links(lattice), origins, pieces, quarks)
        found.append([assemble(dict(zip(pieces, own, strict=True)), series, 0, points, lattice) for own in each])
    for name in DERIVATIVES:
        point, wall = (np.mean([arrays[name] for arrays in own], axis=0) for own in found)
        np.testing.assert_allclose(wall, point, atol=1e-9 * abs(point).max())


def test_the_decay_constant_gains_what_the_pcac_relation_has():
    """Free quarks at rest have ⟨0|P|H⟩ = ⟨0|A_t|H⟩, with the sign that makes the PCAC mass positive."""
    plain, improved = (analysed(LIGHT, each).spectrum for each in (None, Improvement(C_A, 0, 0, False)))
    mass = np.log1p(LIGHT).sum()
    assert improved.f.value / plain.f.value - 1 == pytest.approx(C_A * np.sinh(mass), rel=1e-2)


def test_the_point_like_term_follows_the_improved_decay_constant():
    """By the Ward identity, the sum of A at k = 0 over the axial two-point function is a charge, whatever c_A is.

    That holds up to the order c_A a m. Without the contact term, it would change by all of c_A sinh m.
    """
    both = (analysed(LIGHT, each) for each in (None, Improvement(C_A, 0, 0, False)))
    plain, improved = (by_component(each, Kinematics(AT_REST, AT_REST))["A0"][0, 0].sum(axis=-1) for each in both)
    assert improved / plain == pytest.approx(1, abs=0.3 * abs(C_A) * np.sinh(np.log1p(LIGHT).sum()))


@pytest.mark.slow
def test_correlators_without_the_derivatives_are_refused():
    with pytest.raises(RadlepError, match="lack the currents' derivatives"):
        analysed(LIGHT, Improvement(C_A, C_V, C_V, True), improved="weak")
