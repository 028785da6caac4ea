"""Faults put into the shipped campaign are found and named, and sound data raise no alarm."""

import json
import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import radlep
from radlep.analysis.pipeline import analyse
from radlep.analysis.statistics.screening import Provenance, screen
from radlep.core.bundle import initialise
from radlep.physics.correlators import CHANNELS, COMPONENTS
from radlep.store.correlators import read_correlators
from radlep.testing.synthetic import Design, along_z, synthesize

SHIPPED = Path(__file__).parents[3] / "data" / "quenched"
ODD = 16
"""The position of configuration 17."""

FAULTS = {
    "times as large as the others": lambda values, other: 6 * values,
    "is 0.": lambda values, other: values / 6,
    "has the opposite sign": lambda values, other: -values,
    "is shifted in time by 1": lambda values, other: np.roll(values, 1, axis=-1),
    "is shifted in time by -3": lambda values, other: np.roll(values, -3, axis=-1),
    "is zero": lambda values, other: 0 * values,
    "holds the same numbers as configuration 3": lambda values, other: other.astype(np.float32),
}
PLACES = {
    "two-point functions": lambda data: data.two_point["point"].values,
    "antiquark_vector; smeared sink": lambda data: data.two_point["point"].values[
        :, CHANNELS.index("antiquark_vector"), 1, 0
    ],
    "wall-source two-point": lambda data: data.two_point["wall"].values,
    "the quark emits": lambda data: data.three_point["point"].values[:, :, :, :, 0],
    "the antiquark emits": lambda data: data.three_point["point"].values[:, :, :, :, 1],
    "em_at_origin": lambda data: data.three_point["point"].values[:, :, :, 1],
    "component V": lambda data: data.three_point["point"].values[..., COMPONENTS.index("V"), :],
}


@pytest.fixture(scope="module")
def shipped():
    return read_correlators([SHIPPED / f"{number}.h5" for number in range(1, 26)])


def subset(data, chosen):
    two_point = {kind: replace(each, values=each.values[chosen]) for kind, each in data.two_point.items()}
    three_point = {
        kind: replace(each, values=each.values[chosen], axial=each.axial[chosen], variants={})
        for kind, each in data.three_point.items()
    }
    labels = tuple(data.configurations[index] for index in chosen)
    return replace(data, configurations=labels, two_point=two_point, three_point=three_point)


def test_the_shipped_campaign_raises_no_alarm(shipped):
    assert screen(shipped) == ()


@given(st.lists(st.integers(0, 24), min_size=3, max_size=15, unique=True))
def test_no_subset_of_it_raises_one(shipped, chosen):
    assert screen(subset(shipped, chosen)) == ()


@pytest.mark.parametrize(
    "changes", [{"configurations": 100}, {"noise": 0.01}, {"noise": 0.0}, {"autocorrelation": 0.8}]
)
def test_synthetic_data_raise_none(changes):
    assert screen(synthesize(Design(**changes), seed=1).correlators) == ()


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("words", FAULTS)
def test_each_fault_is_named_with_its_configuration_and_place(shipped, words, place):
    data = subset(shipped, list(range(25)))
    values = PLACES[place](data)
    values[ODD] = FAULTS[words](values[ODD], values[2])
    (finding,) = screen(data)
    assert finding.configuration == "17"
    assert words in finding.oddity
    assert place in finding.oddity


@pytest.mark.parametrize("count", [3, 5, 25])
def test_faulty_configurations_do_not_hide_each_other_and_are_found_among_few(shipped, count):
    data, odd = subset(shipped, list(range(count))), range(0, count, 7)
    data.two_point["point"].values[odd] *= 6
    assert [finding.configuration for finding in screen(data)] == [str(index + 1) for index in odd]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"plaquette": 1.0}, "a cold start"),
        ({"plaquette": 0.62}, "another ensemble"),
        ({"field": "2"}, "the same gauge field as configuration 3"),
        ({"sources": "4"}, "has the sources 4 where most have 20"),
    ],
)
def test_what_a_file_records_of_its_origin_is_compared_too(shipped, change, words):
    plaquettes = np.random.default_rng(0).normal(0.6, 3e-4, 25)
    provenance = [Provenance(str(index), plaquette, "20") for index, plaquette in enumerate(plaquettes)]
    provenance[ODD] = replace(provenance[ODD], **change)
    (finding,) = screen(subset(shipped, list(range(25))), provenance)
    assert (finding.configuration, words in finding.oddity) == ("17", True)


def test_the_user_reads_it_first_with_a_line_that_keeps_earlier_drops(tmp_path):
    initialise(tmp_path, "quenched")
    with h5py.File(tmp_path / "data" / "quenched" / "17.h5", "r+") as file:
        for kind in "point", "wall":
            file[f"three_point/{kind}/values"][...] *= -100
        settings = json.loads(file.attrs["settings"])
        settings["gauge"]["plaquette"] = 1.0
        file.attrs["settings"] = json.dumps(settings)
    with pytest.raises(radlep.RadlepError, match="With them, the analysis fails: Charge conservation") as error:
        radlep.analyse(tmp_path, {"statistics": {"drop": [3]}})
    assert str(error.value).startswith(
        "[bad data] Odd data went into the averages: configuration 17 has the plaquette 1"
    )
    assert re.search(r"configuration 17 is -\d+ times as large", str(error.value))
    assert "`statistics: {drop: [3, 17]}`" in str(error.value)


def test_warnings_come_by_their_effect_whichever_stage_gives_them():
    """The stages find the few bins before the short box."""
    design = Design((12, 12, 12, 32), 8, along_z(0.1, 1.0, 2.0), wall_points=())
    data = synthesize(design, seed=1)
    data.correlators.two_point["point"].values[3, CHANNELS.index("quark_pseudoscalar")] *= 6
    found = analyse(data.correlators, data.meson, auxiliary=False, finite_box=False)
    found.comparisons = ()
    effects = [text[1:].partition("]")[0] for text in found.warnings]
    assert effects[0] == "bad data"
    assert effects.index("bias") < effects.index("less precise") < effects.index("results unaffected")
