"""Faults put into the shipped study's flows are found and named, and sound flows raise no alarm."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radlep.analysis.statistics.flow_screening import screen_flow
from radlep.config.ensemble import FlowSettings
from radlep.physics.flow import FlowCurves
from radlep.workflow.files.gathering import gather_flow

STUDY = Path(__file__).parents[3] / "data" / "study"
CAMPAIGNS = ("very_coarse", "coarse", "medium", "fine")
ODD = 4
"""The position of configuration 5."""


@cache
def shipped(campaign):
    files = sorted((STUDY / campaign).glob("*.flow.json"))
    lattice = tuple(json.loads(files[0].read_text())["lattice"])
    return gather_flow(files, [None] * len(files), lattice, FlowSettings()), lattice


def flows(campaign, chosen=slice(None)):
    curves = shipped(campaign)[0]
    names = "energy_density", "charge", "plaquette"
    return replace(curves, **{name: getattr(curves, name)[chosen].copy() for name in names})


def found(curves, campaign, plaquettes=None):
    labels = [str(number + 1) for number in range(len(curves.charge))]
    return {each.configuration: each.oddity for each in screen_flow(curves, labels, shipped(campaign)[1], plaquettes)}


def stray(curve, step, factor):
    return np.where(np.arange(len(curve)) == step, factor * curve, curve)


@pytest.mark.parametrize("campaign", CAMPAIGNS)
def test_the_shipped_flows_raise_no_alarm(campaign):
    assert found(flows(campaign), campaign) == {}


@given(st.sampled_from(CAMPAIGNS), st.lists(st.integers(0, 14), min_size=2, max_size=10, unique=True))
def test_no_subset_of_them_raises_one(campaign, chosen):
    assert found(flows(campaign, chosen), campaign) == {}


@pytest.mark.parametrize("count", [3, 5, 10, 25, 2000])
def test_synthetic_flows_with_long_tails_in_the_charge_raise_one_in_under_a_fiftieth(count):
    t, alarms = np.arange(1, 29) / 4, []
    for rng in map(np.random.default_rng, range(min(200, 10_000 // count))):
        energy = 0.08 / t * (1 + 0.05 * rng.normal(size=(count, 1)))
        charge = np.round(rng.laplace(0, 2, (count, 1))) + 0.1 * rng.normal(size=(count, len(t)))
        alarms.append(bool(screen_flow(FlowCurves(t, energy, charge), [*map(str, range(count))], (16, 16, 16, 32))))
    assert np.mean(alarms) < 0.02


@pytest.mark.parametrize("campaign", CAMPAIGNS)
@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("energy_density", lambda own, other: 1.3 * own, "has 1.3"),
        ("energy_density", lambda own, other: 0.5 * own, "times the others' flowed energy density"),
        ("energy_density", lambda own, other: 1.05 * own, "has 1.0"),
        ("energy_density", lambda own, other: np.r_[own[1:], own[-1]], "flowed energy density"),
        ("energy_density", lambda own, other: np.r_[own[0], own[:-1]], "flowed energy density"),
        ("energy_density", lambda own, other: other, "the same flowed energy density as configuration 2"),
        ("plaquette", lambda own, other: 0 * own, "plaquette"),
        ("plaquette", lambda own, other: 1.3 * own, "plaquette"),
        ("plaquette", lambda own, other: stray(own, 15, 0.99), "plaquette"),
        ("plaquette", lambda own, other: other, "the same flowed plaquette as configuration 2"),
        ("charge", lambda own, other: own + 500, "an impossible topological charge"),
        ("charge", lambda own, other: own + stray(0 * own + 1, 15, 5), "a kink in its topological charge"),
        ("charge", lambda own, other: 0 * own, "charge of zero"),
        ("charge", lambda own, other: other, "the same topological charge as configuration 2"),
    ],
)
def test_each_fault_is_named_with_its_configuration(campaign, name, fault, words):
    curves = flows(campaign)
    values = getattr(curves, name)
    values[ODD] = fault(values[ODD], values[1])
    ((configuration, oddity),) = found(curves, campaign).items()
    assert configuration == "5"
    assert words in oddity


@pytest.mark.parametrize("campaign", CAMPAIGNS)
def test_one_energy_density_that_is_off_by_a_fifth_is_found_at_every_time(campaign):
    for step in range(len(flows(campaign).t)):
        curves = flows(campaign)
        curves.energy_density[ODD, step] *= 1.2
        assert list(found(curves, campaign)) == ["5"]


@pytest.mark.parametrize(("campaign", "other"), [("very_coarse", "coarse"), ("coarse", "medium"), ("medium", "fine")])
def test_a_flow_of_the_next_ensemble_is_found(campaign, other):
    curves = flows(campaign)
    curves.energy_density[ODD] = flows(other).energy_density[0, : len(curves.t)]
    assert list(found(curves, campaign)) == ["5"]


@pytest.mark.parametrize("count", [3, 4, 6])
def test_a_scaled_flow_is_found_among_few(count):
    curves = flows("coarse", slice(count))
    curves.energy_density[1] *= 1.3
    assert list(found(curves, "coarse")) == ["2"]


def test_a_rare_sector_is_no_fault_even_where_the_others_are_frozen():
    curves = flows("fine")
    curves.charge[:] *= 0.01
    curves.charge[ODD] += 12
    assert found(curves, "fine") == {}


def test_swapped_files_are_known_by_the_plaquettes_of_the_correlators():
    swapped, recorded = flows("medium", [1, 0, *range(2, 20)]), flows("medium").plaquette[:, 0]
    swapped.plaquette[7] = np.nan
    assert list(found(swapped, "medium", recorded)) == ["1", "2"]
