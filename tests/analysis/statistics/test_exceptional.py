"""An exceptional configuration is told from a damaged one, and to drop it is not silent."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic_campaign import write_campaign

import radlep
from radlep.analysis.statistics.sampling import ITERATIONS, Sampling, screened
from radlep.store.correlators import read_contracted, write_contracted
from radlep.testing.synthetic import Design, along_z, synthesize

DESIGN = Design(lattice=(12, 12, 24, 32), points=along_z(1.0), t_H=(-6, -9), wall_points=(), configurations=16)


def with_low_mode(correlators, position):
    """Large at long distances, and as usual at the contact."""
    t = np.arange(DESIGN.lattice[3])
    correlators.two_point["point"].values[position] *= 1 + 3 * np.sin(np.pi * t / len(t)) ** 2
    correlators.three_point["point"].values[position] *= 6
    return correlators


def screen(correlators, slow=1.0):
    history = {ITERATIONS: np.where(np.arange(16) == 3, slow, 1.0)}
    return screened(correlators, Sampling(correlators.configurations, (), (), 1, history=history))


def test_a_low_mode_shows_in_the_pion_or_in_the_iterations():
    found = screen(with_low_mode(synthesize(DESIGN).correlators, 3))
    assert (found.exceptional, found.findings) == (("3",), ())
    correlators = synthesize(DESIGN).correlators
    correlators.three_point["point"].values[3] *= 2
    correlators.two_point["point"].values[3, ..., 14:18] *= 1.7
    assert (screen(correlators, slow=1.3).exceptional, screen(correlators).suspects) == (("3",), ("3",))


@pytest.mark.parametrize(
    "damage",
    [
        lambda each: 5 * each,
        lambda each: -each,
        lambda each: np.roll(each, 2, -1),
        lambda each: each * 1e6 ** (np.arange(32) > 15),
    ],
)
def test_damage_is_no_low_mode_however_slow_the_solver(damage):
    correlators = synthesize(DESIGN).correlators
    values = correlators.two_point["point"].values
    values[3] = damage(values[3])
    found = screen(correlators, slow=2)
    assert (found.exceptional, found.suspects) == ((), ("3",))


@pytest.mark.parametrize("factor", [0.01, 1e6])
def test_a_low_mode_explains_no_correlator_that_is_small_or_out_of_all_proportion(factor):
    correlators = with_low_mode(synthesize(DESIGN).correlators, 3)
    correlators.three_point["point"].values[3] *= factor
    assert screen(correlators, slow=2).suspects == ("3",)


@pytest.mark.slow
def test_the_warnings_say_what_dropping_does_both_before_and_after(tmp_path):
    write_campaign(tmp_path, DESIGN, "analysis: {finite_box: false}\n")
    file = tmp_path / "given" / "3.h5"
    write_contracted(file, replace(with_low_mode(read_contracted(file), 0)), {})
    kept, dropped = (radlep.analyse(tmp_path, {"decay": None, "statistics": {"drop": each}}) for each in ([], [3]))
    with_it, without = (f"{each.means['F_V'][0]:.3f}" for each in (kept, dropped))
    assert not any("[bad data]" in each for each in kept.warnings)
    assert any(f"from {with_it} to {without}" in each and "Dropping them is a bias" in each for each in kept.warnings)
    assert any(f"from {without} to {with_it}" in each and each.startswith("[bias]") for each in dropped.warnings)
    assert "[3]" in set(kept.table("comparisons").changed_to)
    write_contracted(file, replace(read_contracted(file), made_from="other momenta"), {})
    assert any(
        "leaves out 3" in each
        for each in radlep.analyse(tmp_path, {"decay": None, "statistics": {"drop": [3]}}).warnings
    )
