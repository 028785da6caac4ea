"""Which forms each part is fitted with, and whether they hold artefacts that are not drawn from their priors."""

import numpy as np
import pytest

from radlep.study.limit import continuum_limit
from radlep.testing.free_quarks import FreeMeson, Quark
from radlep.testing.studies import StudyDesign, synthetic_study


def limit_of(design, **settings):
    study = synthetic_study(design, fit={"x_gamma": [0.5]}, **settings)
    return continuum_limit(study.campaigns, study.settings), study.world


def saturating(design, **settings):
    return {each.result for each in limit_of(design, **settings)[0].forms if "saturating" in each.form}


def test_only_a_heavy_clover_quarks_artefacts_saturate():
    for given in {"flavour": "s", "mass": 0.69}, {"flavour": "c", "mass": 2.95}:
        assert saturating(StudyDesign(), pseudoscalar=given) == {"F_V_c", "F_A_SD_c", "f"}
    assert not saturating(StudyDesign(chiral=True))


@pytest.mark.parametrize("r", [0, 1], ids=["Wilson", "twisted"])
@pytest.mark.parametrize("masses", [(1.5, 0.5), (0.5, 1.5)])
def test_free_quarks_approach_the_continuums_form_factors_as_a_squared(r, masses):
    def artefacts(a):
        meson = FreeMeson(Quark(a * masses[0], r), Quark(a * masses[1], -r))
        return meson.form_factors(np.array([0.5]))[:, 0] - [1, 0]

    assert abs(artefacts(0.05)).max() < 0.003
    assert artefacts(0.1) == pytest.approx(4 * artefacts(0.05), rel=0.03)


def test_a_free_wilson_quark_has_the_textbooks_normalisation():
    quark = Quark(0.8, 0)
    assert pytest.approx(1 + quark.bare_mass) == quark.Z_V


def test_the_limit_of_precise_twisted_quarks_covers_their_tree_level_artefacts():
    limit, world = limit_of(StudyDesign(chiral=True, artefacts=0, free_quarks=True, noise=0.1, mistuning=0.002))
    truth, error = world.form_factors([0.5]).reshape(4, 1), np.linalg.norm(limit.budget, axis=0)[2:]
    assert abs(limit.interpolated[0, 2, 0] / truth[0] - 1).min() > 0.1
    assert np.all(abs(limit.mean[2:] - truth) < 2 * error)
    assert np.all(error[:2] < 0.05 * abs(truth[:2]))
