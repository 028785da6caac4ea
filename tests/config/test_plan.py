"""What `radlep plan` says of the cost and of thresholds, against counts by hand and the known masses."""

import pytest
import yaml

from radlep.config.campaign import load_campaign
from radlep.errors import RadlepError
from radlep.workflow.commands.plan import described, make_plan

QUARK = {"action": {"mass": 0.03, "M5": 1.8, "b": 1, "c": 0, "Ls": 12}, "solver": {"sloppy": {"iterations": 100}}}
KAON = {
    "ensemble": {"lattice": [48, 48, 48, 96], "files": "lat.{number}", "configurations": [1, 2, 3, 4, 5]},
    "flavours": {name: QUARK | {"charge": charge} for name, charge in {"u": "2/3", "c": "2/3", "s": "-1/3"}.items()},
    "meson": {"name": "K+", "quark": "u", "antiquark": "s", "mass": 0.4937},
    "measure": {"t_H": [12, 16], "photon_momenta": [1], "point": {"exact": 1, "sloppy": 10}},
    "analysis": {"virtualities": [0.1, 0.5]},
}


def plan_of(folder, ensemble=(), **changes):
    (config := folder / "config.yaml").write_text(yaml.safe_dump(KAON))
    changes["ensemble"] = {"inverse_spacing": 1.73, **dict(ensemble)}
    return make_plan(load_campaign(config, folder, changes), folder)


def test_the_cost_is_the_solves_flops_over_the_stated_speed(tmp_path):
    strange = {"s": {"action": {"mass": 0.04}}}
    plan = plan_of(tmp_path, flavours=strange, cost={"gflops_per_node": 500, "iterations": {"u": 5000, "s": 700}})
    # Each flavour has a direct and two sequential solves for each source, and the exact source is solved both ways.
    iterations = 3 * (5000 + 700) + 10 * 3 * (100 + 100)
    flops = 5 * iterations * 12 * 2 * 1320 * 48**3 * 96 * 12
    assert plan.cost.node_hours == pytest.approx(flops / 500e9 / 3600)
    assert "roughly 260 node-hours" in described(plan) and "guessed" not in described(plan)


def test_iterations_that_are_not_stated_are_guessed_from_the_mass_and_said_to_be(tmp_path):
    plan = plan_of(tmp_path, flavours={"u": {"action": {"mass": 0.003}}})
    assert plan.cost.guessed_iterations["u"] == pytest.approx(10 * plan.cost.guessed_iterations["s"], rel=0.01)
    assert "guessed" in described(plan)
    with pytest.raises(RadlepError, match=r"cost.iterations.d: .*none of the flavours"):
        plan_of(tmp_path, cost={"iterations": {"d": 100}})


D_S = {"name": "D_s+", "quark": "c", "mass": 1.968}


@pytest.mark.parametrize(
    ("changes", "threshold", "flagged"),
    [
        ({}, (2 * 0.135 / 0.4937) ** 2, (0.5,)),
        ({"ensemble": {"sea_pion": 0.2}}, (2 * 0.2 / 0.4937) ** 2, ()),
        ({"meson": D_S}, (2 * 0.495 / 1.968) ** 2, (0.5,)),
    ],
)
def test_the_virtualities_end_where_two_pions_or_two_kaons_open(tmp_path, changes, threshold, flagged):
    plan = plan_of(tmp_path, **changes)
    (found,) = plan.virtualities
    assert (found.threshold, found.flagged) == (pytest.approx(threshold, rel=0.01), flagged)
    assert max(each.highest for each in found.intervals) <= found.threshold
    assert f"two mesons open at {found.threshold:.3f}, if ensemble.sea_pion is 0." in described(plan)


def test_a_quenched_ensemble_has_no_threshold_and_no_sea_pion(tmp_path):
    (found,) = plan_of(tmp_path, {"quenched": True}).virtualities
    assert found.threshold is None and found.intervals[0].highest > 1
    with pytest.raises(RadlepError, match=r"ensemble.sea_pion: .*quenched"):
        plan_of(tmp_path, {"quenched": True, "sea_pion": 0.3})
