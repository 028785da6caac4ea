from dataclasses import replace

import numpy as np
import pytest
from exact_spectrum import prepared

from radlep.analysis.time_sums.checks import Checks, closure_checks, judged, worst
from radlep.config.sums import SumSettings
from radlep.physics.correlators import COMPONENTS
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST
from radlep.physics.meson import Measured
from radlep.store.records import load, save
from radlep.testing.synthetic import Design, along_z


def campaign():
    resampled, spectrum, meson = prepared(Design(variants=True))[1]
    return resampled, spectrum, replace(meson, antiquark=replace(meson.antiquark, Z_V=Measured(0.71651, 0.00046)))


def test_a_sound_campaign_passes_all_six_checks(tmp_path):
    checks = closure_checks(*campaign(), SumSettings())
    assert len({row.name for row in checks.rows}) == 6
    assert {row.status for row in checks.rows} == {"pass"} and not checks.warnings
    assert [row.value for row in checks.rows[:2]] == pytest.approx([2 / 3, 1 / 3], rel=0.1)
    save(tmp_path / "checks.h5", "integrals", checks, {})
    assert load(tmp_path / "checks.h5", "integrals", Checks) == checks


def every_array(resampled):
    point = resampled.three_point["point"]
    return [point.values, *point.variants.values(), resampled.three_point["wall"].values]


FAULTS = {
    "Ward identity": lambda r, s: [v[..., COMPONENTS.index("A") : COMPONENTS.index("tt"), :] for v in every_array(r)],
    "decay constant": lambda r, s: [v[..., COMPONENTS.index("tt") :, :] for v in every_array(r)],
    "Z_V": lambda r, s: [s.measured_Z_V],
    "weak against EM at origin": lambda r, s: [v[:, :, :, 1, :, COMPONENTS.index("V")] for v in every_array(r)],
    "wall against point": lambda r, s: [r.three_point["wall"].values],
    "outermost sites": lambda r, s: [r.three_point["point"].variants["trimmed"]],
}


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_fails_its_own_check_alone(name):
    resampled, spectrum, meson = campaign()
    spectrum = replace(spectrum, measured_Z_V=spectrum.Z_V.copy())
    for view in FAULTS[name](resampled, spectrum):
        view *= 1.4
    checks = closure_checks(resampled, spectrum, meson, SumSettings())
    assert {row.name for row in checks.rows if row.status == "fail"} == {name}
    assert checks.warnings and all(name in warning for warning in checks.warnings)


def test_noise_is_not_taken_for_a_pass_and_missing_data_gives_no_row():
    checks = closure_checks(*prepared(Design(points=along_z(0.5), wall_points=(), noise=30))[1], SumSettings())
    assert {row.name for row in checks.rows} == {"Ward identity", "decay constant", "weak against EM at origin"}
    assert {row.status for row in checks.rows if "F_A_SD" in row.detail} == {"too noisy"}
    assert not checks.gains


def test_gain_from_all_axes_is_the_one_that_the_model_has():
    gains = closure_checks(*prepared(Design(configurations=200, variants=True))[1], SumSettings()).gains
    ratios = [gain.error_ratio for gain in gains if gain.step == "all axes"]
    assert ratios == pytest.approx(np.full(6, np.sqrt(2)), rel=0.2)


def test_outermost_sites_that_matter_only_late_in_the_fit_range_fail_the_check():
    resampled, spectrum, meson = campaign()
    resampled.three_point["point"].variants["trimmed"][..., 7:-6] = 0  # beyond T = |t_H|/2
    checks = closure_checks(resampled, spectrum, meson, SumSettings())
    assert {row.name for row in checks.rows if row.status == "fail"} == {"outermost sites"}
    in_the_error = closure_checks(resampled, spectrum, meson, SumSettings(), finite_box=True)
    assert [text.partition("]")[0] for text in checks.warnings + in_the_error.warnings] == ["[bias", "[less precise"]


def test_outermost_sites_are_not_judged_for_a_photon_off_the_axes():
    points = (Kinematics(AT_REST, (0.0, 0.4, 0.4)),)
    checks = closure_checks(*prepared(Design(points=points, wall_points=(), variants=True))[1], SumSettings())
    assert [row.status for row in checks.rows if row.name == "outermost sites"] == ["not available"]


def row_of(name, value, expected, error):
    """From 25 jackknife samples with this error."""
    scatter = np.linspace(-1, 1, 25)
    samples = value + error * np.r_[0, scatter / (24**0.5 * scatter.std())]
    return judged(name, "", samples, expected, expected)


@pytest.mark.parametrize(
    ("name", "value", "expected", "error", "status"),
    [
        ("isotropy", 0.55, 0.52, 0.001, "pass"),
        ("isotropy", 0.58, 0.52, 0.04, "pass"),
        ("isotropy", 0.70, 0.52, 0.12, "too noisy"),
        ("current conservation, ν = 3", 0.48, 0.68, 0.06, "inconclusive"),
        ("current conservation, ν = 3", 0.48, 0.68, 0.02, "fail"),
    ],
)
def test_a_check_passes_only_if_it_is_sharp_and_sees_no_violation(name, value, expected, error, status):
    row = row_of(name, value, expected, error)
    assert (row.status, row.error) == (status, pytest.approx(error))


def test_a_passing_point_does_not_hide_an_inconclusive_one():
    passing, doubtful = row_of("isotropy", 1.099, 1, 1e-4), row_of("isotropy", 1.12, 1, 0.03)
    assert worst([passing, doubtful], np.zeros(26)).status == "inconclusive"
