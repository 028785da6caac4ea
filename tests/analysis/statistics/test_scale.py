from dataclasses import replace

import numpy as np
import pytest

from radlep.analysis.statistics.resampling import bins
from radlep.analysis.statistics.sampling import Sampling, resample_campaign
from radlep.analysis.statistics.scale import CHARGE, flow_probes, measure_scale
from radlep.errors import RadlepError
from radlep.physics.flow import FlowCurves, Reference
from radlep.physics.meson import Measured
from radlep.store import records
from radlep.testing.synthetic import Design, synthesize

T = np.arange(1, 29) / 4
LATTICE = (16, 16, 16, 32)
SLOPES = 0.08 * (1 + 0.05 * np.random.default_rng(0).normal(size=12))
BINS = bins([str(n) for n in range(12)], 2)
CURVES = FlowCurves(T, (0.06 + SLOPES[:, None] * T) / T**2, np.arange(12)[:, None] * T)
"""t² E = 0.06 + s t has t0 = 0.24 / s and w0² = 0.3 / s."""


def test_each_sample_has_the_scales_of_the_mean_without_its_bin():
    scale = measure_scale(CURVES, BINS, LATTICE)
    slopes = np.array([SLOPES.mean(), *(np.delete(SLOPES, members).mean() for members in BINS)])
    assert scale.t0 == pytest.approx(0.24 / slopes)
    assert scale.w0**2 == pytest.approx(0.3 / slopes)
    assert (scale.a_fm, scale.warnings) == (None, ())
    assert flow_probes(CURVES, scale)[CHARGE] == pytest.approx(3.0 * np.arange(12))


@pytest.mark.parametrize(("name", "level"), [("sqrt_t0", 0.24), ("w0", 0.3)])
def test_either_length_sets_the_spacing_and_its_error_is_in_no_sample(name, level):
    scale = measure_scale(replace(CURVES, reference=Reference(name, Measured(0.17, 0.017))), BINS, LATTICE)
    assert scale.a_fm.value == pytest.approx(0.17 * np.sqrt(SLOPES.mean() / level))
    assert (scale.a_fm * scale.inverse_spacing).samples == pytest.approx(0.19732698)
    assert scale.a_fm.statistical / scale.a_fm.value < 0.01
    assert scale.a_fm.systematic / scale.a_fm.value == pytest.approx(0.1)


def test_a_stored_scale_keeps_its_reference(tmp_path):
    scale = measure_scale(replace(CURVES, reference=Reference("w0", Measured(0.17, 0.017))), BINS, LATTICE)
    records.save(tmp_path / "sampling.h5", "jackknife", Sampling((), (), (), 1, flow=CURVES, scale=scale), {})
    loaded = records.load(tmp_path / "sampling.h5", "jackknife", Sampling).scale
    assert (loaded.reference, loaded.a_fm.samples.tolist()) == (scale.reference, scale.a_fm.samples.tolist())


def test_a_flow_that_ends_early_gives_no_extrapolated_length():
    short = FlowCurves(T[:14], CURVES.energy_density[:, :14], CURVES.charge[:, :14])
    scale = measure_scale(short, BINS, LATTICE)
    assert np.isfinite(scale.t0).all() and np.isnan(scale.w0).all()
    assert "t_max" in scale.warnings[0]
    with pytest.raises(RadlepError, match=r"before the ensemble's w0\. Set ensemble\.flow\.t_max"):
        measure_scale(replace(short, reference=Reference("w0", Measured(0.17))), BINS, LATTICE)


def test_a_small_box_and_a_frozen_charge_are_named():
    small, frozen = measure_scale(replace(CURVES, charge=0 * CURVES.charge + 0.9), BINS, (8, 8, 16, 32)).warnings
    assert "feel the box" in small
    assert "near 1 on every configuration" in frozen


def test_a_flow_that_drifts_along_the_chain_is_a_warning_although_the_correlators_are_independent():
    correlators = synthesize(Design(configurations=40)).correlators
    slopes, charge = (
        0.08 * (1 + 0.05 * np.sin(np.arange(40) / 4)),
        np.random.default_rng(1).normal(size=(40, 1)) + 0 * T,
    )

    def warnings(slopes, **known):
        flow = FlowCurves(T, (0.06 + slopes[:, None] * T) / T**2, charge)
        selection = Sampling(correlators.configurations, (), (), 1, flow=flow, **known)
        return "".join(resample_campaign(correlators, selection)[1].warnings)

    assert "correlated by 0.9" in warnings(slopes) and "in the flowed energy density" in warnings(slopes)
    assert "Autocorrelation" not in warnings(np.random.default_rng(2).permutation(slopes))
    assert "Autocorrelation" not in warnings(slopes, independent=True)
