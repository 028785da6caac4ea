"""Mesons, and flavours with one action, share their solves."""

from dataclasses import replace
from pathlib import Path

import pytest
from measuring import HEAVY, LIGHT, TWISTED, assert_close

from radlep.engines.builtin import BuiltinEngine
from radlep.engines.interface import Exact, Sloppy
from radlep.gauge import generate
from radlep.measure import solving
from radlep.measure.flavours import Line, Quark
from radlep.measure.joint import JointMeasurement, count_solves
from radlep.measure.propagators import Propagators
from radlep.measure.schedule import Measurement, Series
from radlep.measure.timing import SolveTiming, Timing, time_solves
from radlep.physics.actions import Smearing
from radlep.physics.lattice import AT_REST, Z_AXIS
from radlep.store.traces import read_traces
from radlep.workflow.cluster.memory import propagators_held

LATTICE = 2, 2, 4, 8
C, S = HEAVY, replace(LIGHT, sloppy=Sloppy(4))
U = replace(LIGHT, name="u", action=replace(LIGHT.action, mass=0.25))
D, WIDE_D = replace(U, name="d"), replace(U, name="d", smearing=Smearing(1.2, 3))
TC, TS = TWISTED
POINT = Series("3d", "point", 1, 0, (-2,), (AT_REST,), ())
MOVING = replace(POINT, mesons=(AT_REST, Z_AXIS))
WALL = Series("3d", "wall", 1, 0, (-2,), (AT_REST,), (AT_REST, Z_AXIS))
FOUR_D = Series("4d", "point", 1, 0, (1,), (AT_REST,), (Z_AXIS,))


def joint(mesons, *series):
    return JointMeasurement(tuple(Measurement(LATTICE, "seed", "builtin", quarks, series) for quarks in mesons))


def solves(planned):
    return sum(map(count_solves, planned.tasks().values()))


@pytest.mark.parametrize(
    ("mesons", "series", "direct", "sequential"),
    [
        ([(C, S)], POINT, 2, 2),
        ([(U, D)], POINT, 1, 1),
        ([(U, D)], MOVING, 1, 3),  # the two constituents have opposite momenta
        ([(U, WIDE_D)], POINT, 1, 2),
        ([(U, replace(D, exact=Exact(1e-9)))], POINT, 2, 2),
        ([(C, S), (C, D), (U, S)], POINT, 3, 6),
        ([(C, U), (C, D)], MOVING, 2, 4),
        ([(C, S), (S, C)], POINT, 2, 2),
        ([(C, S), (U, S)], WALL, 3 + 3, 4),
        ([(C, S), (C, U)], FOUR_D, 3, 3 * 4),
        ([(C, C)], POINT, 1, 1),
        ([(TC, TS)], MOVING, 4, 4),  # 2 (2 + N_t N_p)
        ([(TC, TC.partner)], POINT, 2, 1),
        ([(TC, TS), (TC, TC.partner), (TS.partner, TS)], POINT, 4, 4),
    ],
)
def test_each_distinct_propagator_counts_once(mesons, series, direct, sequential):
    assert solves(joint(mesons, series)) == direct + sequential


def test_the_order_of_the_mesons_changes_no_digest_and_one_meson_keeps_its_own():
    forth, back = (joint(mesons, POINT) for mesons in ([(C, S), (U, S)], [(U, S), (C, S)]))
    assert forth.digest() == back.digest() != forth.measurements[0].digest()
    assert joint([(C, U), (C, D)], POINT).digest() == joint([(C, U)], POINT).measurements[0].digest()


def test_memory_grows_with_the_flavours_and_not_with_the_mesons_or_times():
    """Each flavour has its direct propagator and the smeared one. Two sequential ones and a source come on top."""
    quarks = [replace(U, name=f"q{i}", action=replace(U.action, mass=0.1 * i)) for i in range(1, 6)]
    pairs = [(a, b) for i, a in enumerate(quarks) for b in quarks[:i]]
    (steps,) = joint(pairs, replace(MOVING, times=(-2, -3, -4))).tasks().values()
    assert propagators_held(steps) == 2 * 5 + 3


@pytest.fixture(scope="module")
def links():
    return generate(LATTICE, "wilson", 6.0, 5, 1, 1)


def stored(links, planned, store):
    jobs = [solving.Job(each, "1", Path(), "field", store) for each in planned.measurements]
    solving.solve_and_store(jobs, planned.tasks(), BuiltinEngine(links))
    return {path.relative_to(store): read_traces(path) for path in store.rglob("*.h5")}


def test_mesons_measured_together_store_what_each_would_alone_and_solve_what_was_planned(links, tmp_path, monkeypatch):
    series = replace(MOVING, sloppy=1), WALL, FOUR_D
    mesons, held = [(C, S), (C, WIDE_D), (U, D)], []
    planned, solve = joint(mesons, *series), Propagators.solve

    def counting(self, *given):
        held.append(len(self.pool.held))
        return solve(self, *given)

    with monkeypatch.context() as patch:
        patch.setattr(Propagators, "solve", counting)
        together = stored(links, planned, tmp_path / "together")
    assert len(held) == solves(planned) < sum(solves(joint([each], *series)) for each in mesons)
    assert max(held) + 2 <= max(map(propagators_held, planned.tasks().values())) <= max(held) + 3

    # Here no constituent recognises the other's propagators.
    monkeypatch.setattr(Quark, "line", lambda quark, exact: Line(quark, quark.name, quark.smearing))
    alone = {}
    for index, quarks in enumerate(mesons):
        alone |= stored(links, joint([quarks], *series), tmp_path / str(index))
    assert together.keys() == alone.keys()
    for path, traces in alone.items():
        assert together[path].solves == traces.solves
        assert_close(together[path].arrays["traces"], traces.arrays["traces"], 0)


def test_the_preflight_times_each_flavour_and_charges_a_shared_solve_once(links):
    planned = joint([(C, S), (U, S)], POINT)
    assert len(time_solves(planned, "1", BuiltinEngine(links)).solves) == 3
    c, s, u = (dict.fromkeys((True, False), SolveTiming(seconds, 0, 0)) for seconds in (1, 10, 100))
    assert Timing(0.6, (c, s, u), 0).seconds(planned) == {"exact point sources": 2 * 1 + 3 * 10 + 2 * 100}
