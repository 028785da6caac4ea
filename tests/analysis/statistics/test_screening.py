"""Faults put into the shipped campaign are found and named, and sound data raise no alarm."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import radlep
from radlep.analysis.pipeline import analyse
from radlep.analysis.statistics.resampling import jackknife
from radlep.analysis.statistics.screening import Provenance, screen
from radlep.analysis.statistics.source_screening import screen_efforts
from radlep.disk.bundle import initialise
from radlep.physics.arrays import arrays_of, map_arrays
from radlep.physics.correlators import CHANNELS, COMPONENTS, TwoPoint
from radlep.store.correlators import read_contracted, read_correlators, stacked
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


@pytest.mark.parametrize("campaign", ["quenched", "study/very_coarse", "study/coarse", "study/medium", "study/fine"])
def test_no_shipped_file_raises_an_alarm_with_its_costs_and_single_sources(campaign):
    paths = sorted((SHIPPED.parent / campaign).glob("*.h5"))
    parts, labels = [*map(read_contracted, paths)], [path.stem for path in paths]
    data = stacked(parts, paths, labels)
    assert screen(data) == ()
    for count in 3, 5, 8, len(paths):
        assert screen_efforts(subset(data, list(range(count))), [part.efforts for part in parts[:count]]) == ()


@pytest.fixture(scope="module")
def coarse():
    paths = [SHIPPED.parent / f"study/coarse/{number}.h5" for number in range(1, 31)]
    return read_correlators(paths), [read_contracted(path).efforts[0] for path in paths]


def with_sources(own, **changes):
    return replace(own, by_source=replace(own.by_source, **changes))


def one_stray_source(own, other):
    sums = own.by_source.sums.copy()
    sums[7] *= 100
    return with_sources(own, sums=sums)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda own, other: replace(own, exact_work=10 * own.exact_work), "has the exact_work"),
        (lambda own, other: replace(own, sloppy_work=0.0), "has the sloppy_work 0"),
        (lambda own, other: replace(own, sloppy_work=np.nan), "has the sloppy_work nan"),
        (lambda own, other: replace(own, probes=6 * own.probes), "the probes of all-mode averaging"),
        (lambda own, other: replace(own, corrections=own.probes), "the corrections of all-mode averaging"),
        (lambda own, other: replace(own, by_source=other.by_source), "the same numbers as configuration 3"),
        (lambda own, other: with_sources(own, sums=0 * own.by_source.sums), "is zero"),
        (lambda own, other: with_sources(own, sums=1.3 * own.by_source.sums), "do not average to"),
        (lambda own, other: with_sources(own, sums=-own.by_source.sums), "do not average to"),
        (lambda own, other: with_sources(own, axial=1.3 * own.by_source.axial), "do not average to"),
        (one_stray_source, "single sources' sums"),
    ],
)
def test_a_fault_in_the_costs_or_the_single_sources_is_named(coarse, fault, words):
    correlators, efforts = coarse
    spoilt = [[fault(each, efforts[2]) if index == ODD else each] for index, each in enumerate(efforts)]
    spoilt[0], spoilt[1] = [], [replace(efforts[1], by_source=None)]
    (finding,) = screen_efforts(correlators, spoilt)
    assert finding.configuration == "17"
    assert words in finding.oddity


def test_every_array_of_the_record_is_screened_and_resampled_even_one_that_is_new(shipped):
    @dataclass(frozen=True)
    class Extended(TwoPoint):
        new: np.ndarray = None

    three, two = shipped.three_point["wall"], shipped.two_point["wall"]
    arrays = {"longitudinal": three.values[..., :3, :], "tensor": three.values[..., :4, :]}
    three_point = {"wall": replace(three, variants={"trimmed": three.values}, **arrays)}
    data = replace(shipped, two_point={"wall": Extended(**vars(two), new=two.values)}, three_point=three_point)
    assert len(arrays_of(data)) == 7
    assert jackknife(data, 5).two_point["wall"].new.shape[0] == 6
    for place in arrays_of(data):
        spoilt = map_arrays(lambda _, values: values.copy(), data)
        arrays_of(spoilt)[place][ODD] *= 20
        assert [finding.configuration for finding in screen(spoilt)] == ["17"]


def test_among_many_configurations_a_copy_is_found_and_a_small_denominator_is_no_fault(shipped):
    weights = np.random.default_rng(0).normal(size=(600, 25)) / 5
    weights += 1 / 25 - weights.mean(axis=1, keepdims=True)
    walls = replace(shipped, two_point={}, three_point={"wall": shipped.three_point["wall"]})
    many = map_arrays(lambda _, values: np.tensordot(weights, values, 1), walls)
    many = replace(many, configurations=tuple(map(str, range(600))))
    assert screen(many) == ()
    values = many.three_point["wall"].values
    values[500, 1] = values[20, 1].astype(np.float32)
    (finding,) = screen(many)
    assert (finding.configuration, "the same numbers as configuration 20" in finding.oddity) == ("500", True)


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
