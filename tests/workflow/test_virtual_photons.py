"""Virtual photons in a campaign that has made its own solves."""

import json

import h5py
import numpy as np
import pytest
from campaigns import radlep as command

import radlep

VIRTUAL = {"analysis": {"virtualities": [0, 0.02]}}


def test_a_new_list_of_virtualities_reruns_no_real_photons_fit(copied):
    assert copied.change(VIRTUAL).run("--dry-run").jobs.keys() == {"virtual", "tables", "figures"}


def test_contracted_correlators_give_four_form_factors_and_conserve_the_current(finished):
    analysis = radlep.analyse(finished.folder, VIRTUAL)
    rows = analysis.table("virtual_form_factors")
    assert rows[["p_gamma", "virtuality"]].to_numpy().tolist() == [[0.5, 0], [0.5, 0.02], [1, 0], [1, 0.02]]
    assert (rows[["F_V_err", "F_A_SD_err", "H1_err", "H2_err"]] > 0).all(axis=None)
    np.testing.assert_allclose(analysis.means["virtual_H1_l"], rows.H1_l)
    checks = analysis.table("checks").query("check.str.startswith('current conservation')")
    assert len(checks) == 4 and checks.value.to_numpy() == pytest.approx(checks.expected.to_numpy(), rel=0.25)


def test_one_file_of_version_1_leaves_what_that_version_gives(finished, copied):
    with h5py.File(copied.folder / "results/correlators/2.h5", "r+") as file:
        del file["three_point/point/longitudinal"]
        file.attrs["format_version"] = 1
    mixed = radlep.analyse(copied.folder, VIRTUAL)
    rows, whole = (each.table("virtual_form_factors") for each in (mixed, radlep.analyse(finished.folder, VIRTUAL)))
    assert rows.F_V.equals(whole.F_V) and rows.F_A_SD[::2].equals(whole.F_A_SD[::2])
    assert rows.F_A_SD[1::2].isna().all() and set(rows.status_H1) == {"not available"}
    assert "correlators/2.h5, lack" in "".join(mixed.warnings)


def test_plan_gives_the_range_by_the_measured_masses_or_else_estimates_it(copied):
    def planned():
        (found,) = json.loads(command("plan", "--json", folder=copied.folder).stdout)["virtualities"]
        return found["measured"], found["intervals"][1]

    m, k = radlep.load(copied.folder).means["mass"], 2 * np.pi / 12
    copied.change({"analysis": {"virtualities": [-1, 0]}, "meson": {"mass": 2}, "ensemble": {"inverse_spacing": 1}})
    measured, interval = planned()
    assert measured and interval["left_out"] == [-1] and -((k / m) ** 2) * 1.001 < interval["lowest"] < 0
    (copied.folder / "results/correlators/2.h5").unlink()
    measured, interval = planned()
    # The sum ">" has four slices, and must fall by e over them.
    assert not measured and interval["highest"] == pytest.approx(((np.hypot(0.775, k) - 1 / 4) ** 2 - k**2) / 4)
