"""Clover and twisted quarks of one world, each with its own artefacts, fitted to one limit."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.results.renormalisation import source_of
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.config.study import StudySettings
from radlep.physics.meson import Measured
from radlep.present.study.summary import summary
from radlep.present.study.tables import table
from radlep.study.entries import entries_of
from radlep.study.limit import continuum_limit
from radlep.study.mass_points import CampaignResults
from radlep.testing.studies import StudyDesign, synthetic_study

CLOVER = StudyDesign(noise=0.3, artefacts=0.3, drift=-0.2, mistuning=0.002)
TWISTED = StudyDesign((0.11, 0.088, 0.07), chiral=True, noise=0.3, artefacts=0.3, drift=0.1, mistuning=0.002)


def both(seed=0, factor=1.0, designs=(CLOVER, TWISTED), **fields):
    """One seed gives one world. The twisted quarks' form factors are wrong by `factor`."""
    clover, twisted = (synthetic_study(design, seed, fit={"x_gamma": [0.5]}) for design in designs)
    campaigns = dict(clover.campaigns)
    for name, campaign in twisted.campaigns.items():
        (point,) = campaign.mass_points
        results = point.results | {"form_factors": factor * point.results["form_factors"]}
        campaigns[f"{name}_twisted"] = CampaignResults((replace(point, results=results, actions=("twisted",)),))
    settings = clover.settings.model_dump() | {"campaigns": {name: name for name in campaigns}}
    return campaigns, StudySettings.model_validate(settings), clover


def test_the_joint_limit_is_true_and_more_precise_than_either_actions_own_and_these_agree():
    campaigns, settings, clover = both()
    limit, truth = continuum_limit(campaigns, settings), clover.world.form_factors([0.5]).reshape(4, 1)
    error = np.linalg.norm(limit.budget, axis=0)
    assert [(each.action, each.leading_power) for each in limit.actions] == [("clover", 1), ("twisted", 2)]
    assert np.all(np.abs(limit.mean[2:] - truth) < 2 * error[2:])
    assert all(np.all(error[2:] < each.limit[1, 2:]) for each in limit.actions)
    assert limit.actions[0].limit[0] == pytest.approx(continuum_limit(clover.campaigns, clover.settings).mean)
    assert table(limit, "actions").frame.tension.max() < 2 and "own limits agree" in summary("", limit)


def test_a_wrong_matching_of_one_action_shows_as_a_disagreement():
    limit = continuum_limit(*both(factor=1.8)[:2])
    assert [text for text in limit.warnings if text.startswith("[bias] F_V_c: the actions' own limits differ")]
    assert "own limits differ" in summary("", limit).rpartition("The ensembles")[2]


def test_a_name_of_its_own_gives_a_campaign_its_own_artefacts():
    campaigns, settings, _ = both()
    members = settings.model_dump()["campaigns"] | {"e1": {"folder": "e1", "action": "improved", "leading_power": 2}}
    entries = entries_of(campaigns, StudySettings.model_validate(settings.model_dump() | {"campaigns": members}))
    assert [entry.action for entry in entries[:2]] == [("improved", 2), ("clover", 1)]


def test_campaigns_that_record_the_same_gauge_fields_are_correlated_by_their_jackknife():
    campaigns, settings, _ = both(designs=(CLOVER, replace(CLOVER, chiral=True)))
    points = [campaigns[name].mass_points[0] for name in ("e1", "e1_twisted")]
    campaigns |= {
        name: CampaignResults((replace(p, fields=("f",)),))
        for name, p in zip(("e1", "e1_twisted"), points, strict=True)
    }
    first, *_, second, other, _ = entries_of(campaigns, settings)
    assert (second.ensemble, other.ensemble) == ("e1", "e2_twisted")
    shifts = [each.results["form_factors"][0, 0, 0].shifts_of(ErrorKind.STATISTICS) for each in points]
    found = stack(each.form_factors[0, 0, 0].noise_from(ErrorKind.STATISTICS) for each in (first, second, other))
    assert found.covariance[0, 1:] == pytest.approx([shifts[0] @ shifts[1], 0])


def test_two_actions_have_independent_errors_of_their_matching():
    campaigns, settings, _ = both()
    rho = Estimate.given(Measured(1.0, 0.1), source_of("rho_V"))
    for name, campaign in campaigns.items():
        (point,) = campaign.mass_points
        results = point.results | {"form_factors": rho * point.results["form_factors"]}
        campaigns[name] = CampaignResults((replace(point, results=results),))
    first, second, *_, other = (each.form_factors[0, 0, 0] for each in entries_of(campaigns, settings))
    found = stack((each / each.value).noise_from(ErrorKind.RENORMALISATION) for each in (first, second, other))
    assert found.covariance[0] == pytest.approx([0.01, 0.01, 0])
