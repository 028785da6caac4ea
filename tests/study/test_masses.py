"""From heavy pions to nature's, from 3 GeV to the B_s, and to an infinite volume, in worlds with a known answer."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.statistics.estimate import ErrorKind
from radlep.errors import RadlepError
from radlep.physics.mass_dependence import Theory
from radlep.present.study.summary import summary
from radlep.study.limit import continuum_limit
from radlep.testing.other_mesons import M_B_S, BottomStrange, Kaon, Pion, light_masses
from radlep.testing.studies import StudyDesign, World, synthetic_study

DESIGN = StudyDesign((0.09, 0.075, 0.055), chiral=True, noise=0.3, configurations=12)


def limit_of(kind, **design):
    """The limit, and its flavours' parts with their errors and their true values."""
    neutral_pion = {"pseudoscalar": {"flavour": "u", "mass": 0.135}} if kind is Pion else {}
    study = synthetic_study(replace(DESIGN, **design), kind=kind, fit={"x_gamma": [0.5]}, **neutral_pion)
    limit, truth = continuum_limit(study.campaigns, study.settings), study.world.form_factors
    errors = np.linalg.norm(limit.budget, axis=0)
    return limit, limit.mean[2:, 0], errors[2:, 0], truth([0.5], 0, *study.world.physical).ravel()


@pytest.mark.parametrize("kind", [Pion, Kaon])
def test_pions_and_kaons_together_give_either_at_its_physical_mass(kind):
    limit, found, error, truth = limit_of(kind, masses=light_masses(kind, 0.3, 0.4), widths=(3, 3, 3))
    assert np.all(abs(found - truth) < 2 * error) and np.all(error[:2] < 0.1 * abs(truth[:2]))
    assert "chiral perturbation" in summary("", limit)
    if kind is Pion:  # isospin: F_V_u + 2 F_V_d is zero, with no error
        assert limit.interpolated[0, 2].min() > 1.5 * truth[0]
        isospin = np.array([0, 0, 1, 2, 0, 0])
        assert abs(isospin @ limit.mean[:, 0]) < 1e-6 * error[0]
        assert isospin @ limit.covariance[:, 0, :, 0] @ isospin < (1e-4 * error[0]) ** 2


def test_heavy_mesons_up_to_3_GeV_give_the_B_s():
    limit, found, error, truth = limit_of(BottomStrange, masses=tuple((m / M_B_S, 1) for m in (1.97, 2.45, 3.0)))
    assert np.all(abs(found - truth) < 2 * error) and np.all(error[:2] < 0.15 * abs(truth[:2]))
    assert abs(limit.interpolated[0, 2]).min() > 1.5 * abs(truth[0])


def test_several_volumes_take_the_results_to_an_infinite_one():
    class Squeezed(World):
        def in_a_box(self, width_fm, eta, pion):
            return 1 - 3 * np.exp(-eta * width_fm / 0.19733)

    design = {"spacings": (0.1, 0.1, 0.08, 0.06), "noise": 0.03, "artefacts": 0.3, "mistuning": 0.001}
    limit, found, error, truth = limit_of(Squeezed, widths=(2.0, 1.0, 1.0, 1.0), **design)
    assert np.all(limit.interpolated[0, 2, 0, 1:] < 0.95 * truth[0])
    assert np.all(abs(found - truth) < 2 * error) and error[0] < 0.025 * truth[0]
    assert limit.budget[limit.kinds.index(ErrorKind.VOLUME)].all() and "volume is extrapolated" in summary("", limit)


@pytest.mark.parametrize(
    ("kind", "masses", "rule"),
    [
        (Pion, light_masses(Pion, 0.6), "chiral`, the nearest meson must be below 0.519 GeV"),
        (Pion, light_masses(Pion, 0.4, 0.8), "chiral`, every meson must be below 0.755 GeV"),
        (BottomStrange, ((2.4 / M_B_S, 1),), "heavy_quark`, the nearest meson must be of 2.83 to"),
        (World, ((1.5, 1),), "local`, each ensemble needs a meson of 1.57 to 2.62 GeV"),
    ],
)
def test_masses_beyond_a_theorys_reach_are_refused_with_its_rule(kind, masses, rule):
    with pytest.raises(RadlepError, match=rule):
        limit_of(kind, masses=masses)


def test_heavy_quark_symmetry_carries_the_poles_of_the_D_s_near_those_of_the_B_s():
    for channel, charm, bottom, tolerance in ("vector", 2.1122, 5.4154, 0.15), ("axial_vector", 2.4595, 5.8287, 0.1):
        found = Theory.HEAVY_QUARK.x_pole(channel, (charm / 1.96835) ** 2 - 1, 1.96835, M_B_S)
        assert found == pytest.approx((bottom / M_B_S) ** 2 - 1, rel=tolerance)
