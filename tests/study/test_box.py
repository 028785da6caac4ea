"""The box's length in a study's error, and its width as the second error."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.config.study import StudySettings
from radlep.errors import RadlepError
from radlep.present.study.summary import summary
from radlep.present.study.tables import table
from radlep.study.limit import continuum_limit
from radlep.study.mass_points import CampaignResults
from radlep.testing.other_mesons import Kaon, Pion, light_masses
from radlep.testing.studies import StudyDesign, synthetic_study

DECAY = {"lifetime": 5e-13, "ckm": 0.975, "lepton_masses": {"electron": 0.000511}, "photon_energy_cuts": [0.1]}
STUDY = synthetic_study(
    StudyDesign(chiral=True, noise=0.02, artefacts=0, mistuning=0), fit={"x_gamma": [0.2, 0.5, 0.9]}, decay=DECAY
)


def with_wide_box(factor, of="e1", lattice=(16, 16, 20, 30)):
    """The first campaign once more, with its form factors and f times the factor."""
    (point,) = STUDY.campaigns["e1"].mass_points
    results = point.results | {name: factor * point.results[name] for name in ("form_factors", "decay_constant")}
    campaigns = STUDY.campaigns | {"wide": CampaignResults((replace(point, results=results, lattice=lattice),))}
    settings = STUDY.settings.model_dump()
    settings["campaigns"]["wide"] = {"folder": "wide", "wider_box_of": of}
    return continuum_limit(campaigns, StudySettings.model_validate(settings))


def test_a_wider_box_leaves_the_limit_alone_and_its_change_is_the_second_error():
    limit, alone = with_wide_box(1.1), continuum_limit(STUDY.campaigns, STUDY.settings)
    assert limit.mean == pytest.approx(alone.mean) and limit.covariance == pytest.approx(alone.covariance)
    rows, (narrow, error) = table(limit, "box_width").as_read().set_index("quantity"), limit.interpolated[:, 3, :, 0]
    assert list(rows.change["F_V_s"]) == pytest.approx(0.1 * narrow, rel=1e-3)
    second = np.hypot(0.1 * narrow, np.hypot(1, 1.1) * error)
    assert list(table(limit, "continuum").as_read().F_V_s_err_box) == pytest.approx(second, rel=1e-3)
    # The electron's rate is quadratic in the form factors.
    rate = limit.leptons[0].branching_fractions[0, -1, 0]
    assert rows.change["branching_electron_0.1"] / rate == pytest.approx(1.1**2 - 1, rel=0.1)
    assert "second: box width" in summary("", limit)


def test_a_wider_box_of_another_spacing_or_no_wider_is_refused():
    for wrong in {"of": "e3"}, {"lattice": (8, 8, 20, 30)}:
        with pytest.raises(RadlepError, match="same action and spacing, and a narrower box"):
            with_wide_box(1.1, **wrong)
    with pytest.raises(ValueError, match="should be another campaign: e1, e2, e3"):
        with_wide_box(1.1, of="wide")


def test_the_campaigns_errors_from_the_boxs_length_keep_their_name_in_the_budget():
    campaigns = {}
    for name, campaign in STUDY.campaigns.items():
        (point,) = campaign.mass_points
        values = point.results["form_factors"] * (1 + Estimate.noise(ErrorKind.BOX_LENGTH.source("sites"), [0.02]))
        campaigns[name] = CampaignResults((replace(point, results=point.results | {"form_factors": values}),))
    row = (
        table(continuum_limit(campaigns, STUDY.settings), "error_budget").as_read().query("quantity == 'F_V_s'").iloc[1]
    )
    assert 0.02 / 3**0.5 < row.box_length / abs(row.value) < 0.1  # an extrapolation knows less than the mean


@pytest.mark.parametrize(("kind", "changed"), [(Pion, 0), (Kaon, 1)])
def test_the_wider_box_is_that_of_the_studys_own_meson_and_scales_with_its_mass(kind, changed):
    design = StudyDesign(chiral=True, noise=0.1, masses=light_masses(kind, 0.3), widths=(3, 3, 3), configurations=6)
    study = synthetic_study(design, kind=kind, fit={"x_gamma": [0.5]})
    points = [replace(each, lattice=(48,) * 4) for each in study.campaigns["e1"].mass_points]
    results = points[changed].results
    points[changed] = replace(points[changed], results=results | {"form_factors": 1.1 * results["form_factors"]})
    settings = study.settings.model_dump()
    settings["campaigns"]["wide"] = {"folder": "wide", "wider_box_of": "e1"}
    limit = continuum_limit(study.campaigns | {"wide": CampaignResults(points)}, StudySettings.model_validate(settings))
    (effect,) = (each for each in limit.box_width.effects if each.quantity == "F_V_u")
    assert effect.change.value / limit.mean[2, 0] == pytest.approx(0.1, rel=0.25)
