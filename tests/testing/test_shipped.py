"""Twins of the shipped campaign, and subsets of the campaign itself."""

from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.pipeline import analyse
from radlep.analysis.statistics.resampling import error, jackknife
from radlep.physics.correlators import COMPONENTS, CONSTITUENTS
from radlep.testing.shipped import STATES, hard_model, like_shipped, shipped_correlators
from radlep.testing.spectral import MESON
from radlep.testing.synthetic import along_z


def test_a_twins_noise_has_the_size_and_the_correlations_of_the_real_one():
    def ratios(correlators):
        data = jackknife(correlators).three_point["point"]
        return (
            (data.values[:, 4, :, 0, :, :2, [-6, -3, 3]] / data.axial[:, 4, :, None, None])
            .swapaxes(0, 1)
            .reshape(len(data.axial), -1)
        )

    real, twin = ratios(shipped_correlators()), ratios(like_shipped(0, configurations=200).correlators)
    assert error(twin) * np.sqrt(200 / 25) == pytest.approx(error(real), rel=0.2)
    assert np.abs(np.corrcoef(twin[1:].T) - np.corrcoef(real[1:].T)).max() < 0.3


def test_excited_intermediate_states_of_either_sign_make_up_to_two_thirds_of_the_first_slice():
    shares = []
    for seed in range(15):
        model = hard_model(np.random.default_rng(seed), (8, 8, 24, 40))
        for diagram in range(len(CONSTITUENTS)):
            for terms in model.terms("V", diagram, np.zeros(3), np.array([0, 0, 0.05])):
                first_slice = terms.amplitudes[:, 0] * np.exp(-terms.energies)
                shares.append(1 - first_slice[0] / first_slice.sum())
    assert len(terms.energies) == STATES >= 4
    assert -0.75 < min(shares) < -0.2 and 0.5 < max(shares) < 0.7


def test_the_box_changes_a_twin_at_non_integer_momenta_alone():
    box, free = (like_shipped(0, 0, 2, finite_box).correlators.three_point["point"] for finite_box in (True, False))
    change = np.abs(
        box.values[0, :, 0, 0, 1, COMPONENTS.index("V"), 8] / (free.values[0, :, 0, 0, 1, 0, 8] + 1e-300) - 1
    )
    integer = [index for index, point in enumerate(free.points) if point.photon[2] in (1, 2)]
    assert change[integer].max() < 1e-9 and change[0] > 0.01


def numbers(first, last):
    """m, f and both form factors at three momenta, with their errors and flags."""
    real, rows = shipped_correlators(), slice(first - 1, last)
    subset = replace(
        real,
        configurations=real.configurations[rows],
        requested=along_z(0.2, 1.0, 2.0),
        two_point={kind: replace(data, values=data.values[rows]) for kind, data in real.two_point.items()},
        three_point={
            kind: replace(data, values=data.values[rows], axial=data.axial[rows], variants={})
            for kind, data in real.three_point.items()
        },
    )
    results = analyse(subset, MESON, auxiliary=False).results
    found = [(each.value.value, each.value.error, False) for each in results.quantities if each.name in ("m", "f")]
    for name in "F_V", "F_A_SD":
        estimate = results.form_factors.estimate(name)
        found += zip(estimate.value, estimate.error, np.array(results.form_factors.status(name)) != "ok", strict=True)
    return np.transpose(found)


@pytest.fixture(scope="module")
def everything():
    return numbers(1, 25)[0]


@pytest.mark.parametrize(("first", "last"), [(4, 8), (9, 13), (14, 18), (20, 24), (1, 7), (16, 25)])
def test_few_real_configurations_agree_with_all_of_them_or_are_flagged(everything, first, last):
    values, errors, flagged = numbers(first, last)
    assert np.all((np.abs(values - everything) < 3 * errors) | (flagged > 0))
