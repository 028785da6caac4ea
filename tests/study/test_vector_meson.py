"""The splitting of H* and the width of H* → Hγ, against a world with a known pole."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.statistics.estimate import Estimate
from radlep.present.study.tables import names_of, table
from radlep.study.limit import continuum_limit
from radlep.study.mass_points import CampaignResults
from radlep.study.vector_meson import radiative_width
from radlep.testing.studies import StudyDesign, synthetic_study

DESIGN = StudyDesign((0.09, 0.07, 0.05), chiral=True, noise=0.03, artefacts=0.3, mistuning=0.001)


def test_the_limit_has_the_worlds_splitting_and_the_residue_of_its_pole():
    study = synthetic_study(DESIGN, fit={"x_gamma": [0.5]})
    (row,) = table(continuum_limit(study.campaigns, study.settings), "vector_meson").as_read().itertuples()
    assert abs(row.splitting_MeV - 144) < 2 * row.splitting_MeV_err < 10
    assert abs(row.coupling - study.world.coupling()) < 2 * row.coupling_err < abs(row.coupling) / 2


def test_the_width_is_the_sum_over_explicit_polarisations():
    """The amplitude is e g det(ε, k, η, p), with H* at rest and the photon along z."""
    g, mass, vector_mass, e = 0.1, 1.96835, 2.1122, (4 * np.pi / 137.036) ** 0.5
    k, p = (vector_mass**2 - mass**2) / (2 * vector_mass), [0, 0, 0, vector_mass]
    amplitudes = [e * g * np.linalg.det([own, [0, 0, k, k], eta, p]) for own in np.eye(4)[:2] for eta in np.eye(4)[:3]]
    width = radiative_width(*map(Estimate.of, (g, mass, vector_mass))).value
    assert width == pytest.approx(np.sum(np.square(amplitudes)) / 3 * k / (8 * np.pi * vector_mass**2), rel=1e-6)


def test_a_campaign_without_a_signal_of_the_vector_meson_leaves_the_table_out():
    study = synthetic_study(DESIGN, fit={"x_gamma": [0.5]})
    (point,) = study.campaigns["e1"].mass_points
    without = replace(point, results={name: each for name, each in point.results.items() if name != "vector"})
    limit = continuum_limit(study.campaigns | {"e1": CampaignResults((without,))}, study.settings)
    assert "vector_meson" not in names_of(limit, decay=False)
