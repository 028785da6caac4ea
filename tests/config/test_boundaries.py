"""The distance from open boundaries: what the config refuses, where the sources go, and what `radlep plan` says."""

import math

import pytest
import yaml

from radlep.config.campaign import load_campaign
from radlep.errors import RadlepError
from radlep.measure.schedule import Sample
from radlep.measure.settings import measurement_of
from radlep.workflow.commands.plan import described, make_plan

QUARK = {"kind": "clover", "kappa": 0.13, "c_sw": 1.9}
OPEN = {
    "ensemble": {"lattice": [32, 32, 32, 96], "time_boundary": "open", "files": "n*", "configurations": [1, 2, 3]},
    "flavours": {"c": {"charge": "2/3", "action": QUARK}, "s": {"charge": "-1/3", "action": QUARK | {"c_F": 1.1}}},
    "meson": {"quark": "c", "antiquark": "s"},
    "measure": {"t_H": [12, 16], "photon_momenta": [1]},
}


@pytest.fixture
def load(tmp_path):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(OPEN))
    return lambda **changes: load_campaign(tmp_path / "config.yaml", tmp_path, changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measure": {"t_H": [33]}}, "measure.t_H.*on the slice 15.*begins at 16. Use at most 32"),
        ({"ensemble": {"boundary_distance": 33}}, "measure.t_H.*Use at most 15"),
        ({"ensemble": {"source_times": [40, 79]}}, "ensemble.source_times.*from 16 to 79"),
        ({"ensemble": {"source_times": [50, 40]}}, "the first slice, and then the last"),
        ({"measure": {"four_d": [{"T": [21]}]}}, "leaves the bulk.*Use at most 20"),
        ({"spectrum": {"ranges": {"vector": {"t_max": 33}}}}, "spectrum.ranges.vector.*up to t = 32"),
        ({"ensemble": {"time_boundary": "periodic"}}, "flavours.s.action.c_F.*time_boundary: open"),
        ({"ensemble": {"time_boundary": "periodic", "boundary_distance": 9}}, "is for open boundaries"),
    ],
)
def test_what_comes_too_near_a_boundary_is_refused_with_the_cure(load, changes, message):
    with pytest.raises(RadlepError, match=message):
        load(**changes)


def test_open_boundaries_need_clover_quarks(load):
    wall = {"charge": "2/3", "action": {"mass": 0.1, "M5": 1.8, "Ls": 8}}
    with pytest.raises(RadlepError, match="is mobius, and open boundaries need `kind: clover`"):
        load(flavours={"u": wall}, meson={"quark": "u"})


def test_sources_fill_their_slices_evenly_and_only_moving_them_repeats_solves(load):
    measurement = measurement_of(load())
    times = [measurement.source("1", Sample("point", index, True)).origin[3] for index in range(16)]
    assert set(times) == set(range(48, 60))
    assert [quark.action.c_F for quark in measurement.quarks] == [1.0, 1.1]
    farther, moved = (
        measurement_of(load(ensemble=each)) for each in ({"boundary_distance": 20}, {"source_times": [40, 55]})
    )
    assert measurement.digest() == farther.digest() != moved.digest()
    assert measurement.contraction(()) != farther.contraction(())


@pytest.mark.parametrize(("pion", "too_near"), [(0.42, False), (0.135, True)])
def test_the_plan_says_how_far_two_pions_from_a_boundary_have_fallen(load, tmp_path, pion, too_near):
    plan = make_plan(load(ensemble={"inverse_spacing": 2.3, "sea_pion": pion}), tmp_path)
    assert plan.boundaries.remainder == pytest.approx(math.exp(-2 * pion / 2.3 * 16))
    assert "16 slices or 1.37 fm" in described(plan)
    assert ("raise ensemble.boundary_distance" in described(plan)) == too_near
