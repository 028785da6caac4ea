"""A new diagram is a row of the table, and an entry on the correlators' axis."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.pipeline import analyse
from radlep.physics.diagrams import DIAGRAMS, Diagram
from radlep.testing.synthetic import Design, along_z, synthesize


def test_a_third_row_that_is_half_of_the_antiquarks_adds_half_its_part_and_half_its_charge(monkeypatch):
    campaign = synthesize(Design(points=along_z(0.4, 1.4), wall_points=()))
    before = analyse(campaign.correlators, campaign.meson, auxiliary=False).results.form_factors
    expected = {name: before.estimate(name) + before.estimate(name, "antiquark") / 2 for name in before.form_factors}

    monkeypatch.setitem(DIAGRAMS, "half", Diagram("half", emitter=1, sign=0, slowest="antiquark_vector"))
    data = campaign.correlators.three_point["point"]
    values = np.concatenate([data.values, data.values[..., 1:, :, :] / 2], axis=-3)
    correlators = replace(campaign.correlators, three_point={"point": replace(data, values=values)})
    after = analyse(correlators, campaign.meson, auxiliary=False)

    for name, whole in expected.items():
        assert after.results.form_factors.estimate(name).samples == pytest.approx(whole.samples)
    charges = [row.value for row in after.checks.rows if row.name == "Ward identity"]
    assert charges == pytest.approx([2 / 3, 1 / 3, 1 / 6], rel=0.1)
