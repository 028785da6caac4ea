"""The disconnected diagram from its correlators to the tables, in a campaign and in a study."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from radlep.analysis.pipeline import Pipeline, analyse
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.config.output import DecaySettings, FigureSettings
from radlep.physics.meson import Measured
from radlep.present.figures.catalogue import plots_of
from radlep.present.study import tables as study_tables
from radlep.present.study.summary import summary as study_summary
from radlep.present.tables.catalogue import table
from radlep.present.tables.summary import summary
from radlep.study.limit import continuum_limit
from radlep.study.mass_points import CampaignResults, mass_point_of
from radlep.testing.disconnected import with_disconnected
from radlep.testing.spectral import MESON
from radlep.testing.studies import StudyDesign, synthetic_study
from radlep.testing.synthetic import Design, synthesize

SYNTHETIC, TRUTH = with_disconnected(synthesize(Design(wall_points=())), 3e-6, seed=0)
D_S = replace(MESON, mass=Measured(1.968))
DECAY = {"lifetime": 5e-13, "ckm": 0.975, "lepton_masses": {"electron": 0.000511}, "photon_energy_cuts": [0.1]}


@pytest.fixture(scope="module")
def analysis():
    found = analyse(SYNTHETIC.correlators, D_S, auxiliary=False, finite_box=False, decay=DecaySettings(**DECAY))
    found.comparisons = ()
    return found


def test_the_form_factors_include_the_part_whose_truth_is_known(analysis):
    rows, budget = (table(analysis, name).as_read() for name in ("form_factors", "error_budget"))
    for name, truth in TRUTH.items():
        assert (abs(rows[f"{name}_disc"] - truth) < 3 * rows[f"{name}_disc_err"]).all()
        assert (rows[f"{name}_disc_err"] < abs(truth) / 2).all()
        assert list(rows[name]) == pytest.approx(list(rows[f"{name}_c"] + rows[f"{name}_s"] + rows[f"{name}_disc"]))
        assert list(budget.total[budget.quantity == f"{name}_disc"]) == pytest.approx(list(rows[f"{name}_disc_err"]))
        assert analysis.results.bands[name].value[25] == pytest.approx(np.interp(0.5, rows.x_gamma, rows[name]), 0.1)
    assert "include the disconnected" in summary("", {"main": analysis})
    assert "fits_disconnected_1" in [plot.name for plot in plots_of(analysis, FigureSettings())]
    assert "F_V_disc" in mass_point_of(analysis, "D_s").results


def test_the_sea_has_no_charge_and_a_diagram_with_one_fails_the_check(analysis):
    def status(pipeline):
        return next(row.status for row in pipeline.checks.rows if row.detail == "charge of the sea quarks")

    data = analysis.resampled.three_point["point"]
    wrong = replace(analysis.resampled, three_point={"point": replace(data, disconnected=data.values[:, :, :, 0, 1])})
    assert (status(analysis), status(Pipeline(analysis.inputs, resampled=wrong, spectrum=analysis.spectrum))) == (
        "pass",
        "fail",
    )


@pytest.mark.slow
def test_errors_cover_the_truth_where_the_diagram_is_only_bounded():
    calibrate = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibrate_disconnected.py"))["calibrate"]
    assert calibrate(3e-4, campaigns=16)["within 2σ"].min() >= 0.8


def study_with(campaigns):
    """Its disconnected F_V is 0.01(2) and its F_A,SD is -0.004(2), on every lattice that has them."""
    design = StudyDesign(chiral=True, noise=0.02, artefacts=0, mistuning=0)
    study = synthetic_study(design, fit={"x_gamma": [0.2, 0.5, 0.9]}, decay=DECAY)
    for name in campaigns:
        (point,) = study.campaigns[name].mass_points
        ones = np.ones(point.results["x_gamma"].shape)
        parts = {"F_V_disc": 0.01, "F_A_SD_disc": -0.004}
        more = {
            column: value * ones + Estimate.noise(ErrorKind.TIME_SUM_FITS.source(column), [0.002 * ones])
            for column, value in parts.items()
        }
        study.campaigns[name] = CampaignResults((replace(point, results=point.results | more),))
    return continuum_limit(study.campaigns, study.settings)


def test_one_spacings_diagram_enters_a_study_with_its_whole_size_as_a_further_error():
    plain, limit = study_with([]), study_with(["e1"])
    before, rows, budget = (
        study_tables.table(*each).as_read()
        for each in ((plain, "continuum"), (limit, "continuum"), (limit, "error_budget"))
    )
    assert list(rows.F_V - before.F_V) == pytest.approx(list(rows.F_V_disc), abs=1e-9)
    assert list(rows.F_V_disc) == pytest.approx([0.01] * 3, rel=0.02)
    assert list(budget.disconnected[budget.quantity == "F_V"]) == pytest.approx([np.hypot(0.01, 0.002)] * 3, rel=0.03)
    assert budget.disconnected.iloc[-1] > 0  # the branching fraction
    assert "one quenched spacing" in " ".join(study_summary("", limit).split())
    assert "disconnected diagrams" in study_tables.caveats(plain)


def test_a_diagram_on_every_spacing_is_extrapolated():
    limit = study_with(["e1", "e2", "e3"])
    rows = study_tables.table(limit, "continuum").as_read()
    assert limit.disconnected.extrapolated
    assert (abs(rows.F_V_disc - 0.01) < rows.F_V_disc_err).all() and (rows.F_V_disc_err < 0.006).all()
