"""The evaluation of benchmarks/cost.py, with synthetic sources in the place of solved ones."""

from pathlib import Path

import numpy as np
import pytest

from radlep.analysis.statistics.resampling import error
from radlep.testing.synthetic import Design, along_z, synthesize

COUNT = 24
SECONDS = {"exact": 10.0, "paper": 2.0, "strange": 1.5, "fast": 1.0}


@pytest.fixture
def cost(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    import cost

    design = Design(cost.LATTICE, COUNT, cost.POINTS, (-cost.T_H,), along_z(1.0), variants=True)
    data = synthesize(design).correlators

    def arrays(self, number, run, kind):
        three = data.three_point[kind]
        order = [three.points.index(point) for point in self.points[kind]]
        found = {"values": three.values, "axial": three.axial, **three.variants}
        found = {name: each[number, order] for name, each in found.items()}
        return found | {"two_point": data.two_point[kind].values[number]}

    monkeypatch.setattr(cost.Evaluation, "_arrays", arrays)
    monkeypatch.setattr(cost.Sources, "seconds", lambda self, number, run, kind: SECONDS[run])
    return cost


def test_a_recipes_cost_is_its_sources_time_and_the_variance_that_the_analysis_reports(cost, tmp_path):
    sources = cost.Sources(tmp_path)
    evaluation, recipe = cost.Evaluation(sources, range(COUNT)), cost.recipes(sources)["all together"]
    found = evaluation.cost(recipe)
    assert found.seconds == pytest.approx(4 * SECONDS["exact"] + 128 * SECONDS["fast"])
    reported = error(evaluation._form_factors(evaluation._campaign(recipe, range(COUNT)), recipe.sums))
    np.testing.assert_allclose(found.variance[0], COUNT * reported**2, rtol=0.1)
    assert not found.of_corrections.any()  # every run gives the same numbers here
