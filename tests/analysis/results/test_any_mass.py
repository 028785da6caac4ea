"""What follows the form factors of a meson that need not be a D_s, nor have its physical mass."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from radlep.analysis.pipeline import analyse
from radlep.analysis.results.combinations import combinations_of
from radlep.analysis.results.decay import leptons_of
from radlep.analysis.results.decaying import decaying, decaying_on_the_lattice
from radlep.analysis.results.mesons import joint_columns
from radlep.analysis.results.shapes import Shape, ShapeFit
from radlep.analysis.results.volume import m_pi_L, volume_warnings
from radlep.analysis.statistics.estimate import STATISTICAL, Estimate, stack
from radlep.analysis.two_point.spectrum import fit_spectrum
from radlep.config.output import DecaySettings
from radlep.physics.meson import Constituent, Measured, Meson
from radlep.testing.spectral import MESON
from radlep.testing.synthetic import Design, along_z, synthesize

PION = DecaySettings(lifetime=2.6033e-8, ckm=0.97373, photon_energy_cuts=[0.001])
D_S = DecaySettings(lifetime=5.012e-13, ckm=0.975)
DESIGN = Design(points=along_z(0.5, 1.5), wall_points=(), configurations=16)


def line(at_zero, slope=0.0, x_pole=None, residue=0.0):
    coefficients = Estimate.of([at_zero, slope, 0, residue]) + Estimate.noise("inputs: curve", np.full((1, 4), 1e-9))
    return Shape(coefficients, x_pole, ShapeFit("", 0, 0, 0), (0, 1))


MEASURED = {"F_V": line(0.0254), "F_A_SD": line(-0.0119)}


def rates(mass, f, given=PION):
    return leptons_of(1, decaying(Measured(mass), Estimate.of(f / mass), given), given, MEASURED)


def test_the_pions_ratio_is_its_branching_fraction_over_that_of_the_two_body_decay():
    (_, fraction), (_, ratio) = rates(0.13957, 0.1302)
    assert fraction.branching_fractions[0, -1, 0] == pytest.approx(2.23e-4, rel=0.005)
    # The Particle Data Group's f |V_ud| = 127.13 MeV comes from the measured 99.99%, less 1.76% of electromagnetism.
    two_body = 0.9999 / 1.0176 * (130.2 * 0.97373 / 127.13) ** 2
    assert fraction.branching_fractions[0, -1, 0] / ratio.branching_fractions[0, -1, 0] == pytest.approx(two_body, 1e-3)


@pytest.mark.parametrize("mass", [0.17, 0.4937, 0.641])
def test_a_heavy_pion_has_ratios_and_no_branching_fraction(mass):
    fractions, ratios = rates(mass, 0.15)
    assert fractions == ()
    assert "no branching fraction" in decaying(Measured(mass), Estimate.of(0.2), PION).warnings[0]
    alone = rates(mass, 0.15, DecaySettings(photon_energy_cuts=[0.001]))[1]
    assert ratios[1].branching_fractions == pytest.approx(alone[1].branching_fractions)
    assert 1e-4 < ratios[1].branching_fractions[0, -1, 0] < 0.03


def test_an_external_decay_constant_takes_the_place_of_the_lattices():
    (found, _), _ = rates(0.13957, 0.04, PION.model_copy(update={"f": Measured(0.1302)}))
    assert found.branching_fractions[0] == pytest.approx(rates(0.13957, 0.1302)[0][0].branching_fractions[0])


@cache
def sound():
    return analyse(synthesize(DESIGN).correlators, MESON, auxiliary=False, finite_box=False)


def spectrum_with(**given):
    meson = replace(MESON, **{name: Measured(value) for name, value in given.items()})
    return fit_spectrum(sound().resampled, meson, sound().inputs.spectrum), meson


def test_a_mass_that_is_not_the_lattices_gives_no_branching_fraction():
    assert decaying_on_the_lattice(*spectrum_with(mass=1.968, inverse_spacing=1.785), D_S).has_branching_fractions
    heavy = decaying_on_the_lattice(*spectrum_with(mass=1.968, inverse_spacing=2.5), D_S)
    assert not heavy.has_branching_fractions
    assert heavy.mass.value == pytest.approx(2.5 * 1.103, rel=0.02)
    spectrum, meson = spectrum_with(mass=0.13957)
    assert not decaying_on_the_lattice(spectrum, meson, PION).has_branching_fractions
    assert "sets the spacing to 1.5" in spectrum.warnings[-1]


def test_m_pi_L_takes_the_lightest_pseudoscalar_and_the_shortest_side():
    spectrum, meson = spectrum_with(inverse_spacing=1.785)
    assert m_pi_L(spectrum, meson).value == pytest.approx(0.386 * 24, rel=0.03)
    assert not list(volume_warnings(spectrum, replace(meson, sea_pion=0.135)))
    with_sea = replace(meson, sea_pion=0.34, sea_pion_is_given=True)
    assert m_pi_L(spectrum, with_sea).value == pytest.approx(0.34 / 1.785 * 24)
    assert "m_π L = 3.0" in next(volume_warnings(replace(spectrum, lattice=(24, 16, 24, 64)), with_sea))


@pytest.mark.parametrize("sign", [1, -1])
def test_combinations_have_the_signs_of_the_listings_for_either_charge(sign):
    meson = Meson("K", Constituent("u", sign * 2 / 3), Constituent("s", -sign / 3))
    shapes = {"F_V": line(0.0, 0.0, 2.0, 0.144), "F_A_SD": line(-sign * 0.05, sign * 0.013)}
    found = {each.name: each for each in combinations_of(meson, shapes, Estimate.of(0.1302 / 0.13957))}
    assert (found["F_V+F_A"].value.value, found["F_V-F_A"].value.value) == pytest.approx((0.133, 0.059))
    # A pole at q² = 3 m² has the slope F/3.
    assert (found["F_V"].slope.value, found["F_A"].slope.value) == pytest.approx((0.096 / 3, 0.013))
    assert (found["F_V"].chiral.value, found["F_A"].chiral.value) == pytest.approx((0.0272, 0.0119), rel=2e-3)
    assert combinations_of(meson, shapes, Estimate.of(0.25 / 1.968))[0].chiral is None


def test_a_pions_flavours_obey_isospin_with_all_their_errors():
    correlators = synthesize(DESIGN).correlators
    two, three = correlators.two_point["point"].values, correlators.three_point["point"].values
    two[:, 4:6], three[..., 0, :, :] = two[:, 6:8], three[..., 1, :, :] * np.array([1, -1, -1, -1, -1])[:, None]
    pion = Meson("pi+", Constituent("u", 2 / 3, Measured(0.7, 0.02)), Constituent("d", -1 / 3, Measured(0.7, 0.02)))
    found = analyse(correlators, pion, auxiliary=False).results.form_factors
    for name, factor in ("F_V", 2), ("F_A_SD", -2):
        u, d = (found.estimate(name, diagram) for diagram in ("quark", "antiquark"))
        assert ((u + factor * d).error < 1e-6 * u.systematic).all()


def test_mesons_share_their_jackknife_and_equal_ones_all_their_errors():
    other = analyse(synthesize(replace(DESIGN, noise=1.5)).correlators, MESON, auxiliary=False, finite_box=False)
    found = [each.results.form_factors for each in (sound(), other, sound())]
    first, second, again = (
        each[1] for each in joint_columns({str(i): (each, MESON) for i, each in enumerate(found)}).values()
    )
    assert second.covariance == pytest.approx(found[1].estimate("F_V").covariance)
    assert ((first / again).error < 1e-9).all()
    ratios = found[0].estimate("F_V").samples[1:] / found[1].estimate("F_V").samples[1:]
    assert (first / second).error_from(*STATISTICAL) == pytest.approx(ratios.std(axis=0) * 15**0.5)
    of_fits = stack([first, second]).error_from("time_sum_fits")
    assert (first - second).error_from("time_sum_fits") == pytest.approx(np.hypot(*of_fits))
