"""What each change reruns, by counting jobs and solves."""

import os
import shutil
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from campaigns import JACKKNIFE, SOLVES_PER_SAMPLE, TABLE, Campaign

import radlep
from radlep.core.bundle import ROOT

pytestmark = pytest.mark.xdist_group("finished")

SAMPLES, CONFIGURATIONS = 3, 3
EVERY_SOLVE = CONFIGURATIONS * SAMPLES * SOLVES_PER_SAMPLE
STAGES = [
    "gauge",
    "propagators",
    "contract",
    "jackknife",
    "spectrum",
    "integrate",
    "scan",
    "fit",
    "results",
    "tables",
    "figures",
]


def stages(run):
    return [stage for stage in STAGES if stage in run.jobs]


def from_stage(first):
    return STAGES[STAGES.index(first) :]


def test_a_whole_campaign_gives_the_table_and_the_figures(finished):
    run = finished.first_run
    assert (stages(run), run.solves) == (STAGES, EVERY_SOLVE)
    table = pd.read_csv(finished.folder / TABLE)
    assert list(table.columns[:6]) == ["p_gamma", "x_gamma", "F_V", "F_V_err", "F_A_SD", "F_A_SD_err"]
    assert table.p_gamma.tolist() == [0.5, 1.0]
    assert (table[["F_V_err", "F_A_SD_err"]] > 0).all(axis=None)
    assert (table.F_V_h > 0).all()
    assert (table.F_V_l < 0).all()
    assert np.allclose(table.F_V, table.F_V_h + table.F_V_l)
    assert table.x_gamma[1] == pytest.approx(2 * table.x_gamma[0], rel=1e-5)
    assert finished.read("results/tables/summary.txt").decode() in run.output
    for figure in finished.folder.glob("results/figures/*.pdf"):
        assert figure.with_suffix(".png").exists()
        assert figure.with_suffix(".csv").exists()


def test_a_comment_a_new_location_and_other_threads_rerun_nothing(copied):
    copied.change({"engine": {"threads": 2}})
    copied.config.write_text("# a comment\n" + copied.config.read_text())
    assert copied.run().jobs == {}


def test_a_copy_without_snakemakes_folder_repeats_no_solve_and_notices_new_settings(finished, copied):
    shutil.rmtree(copied.folder / ".snakemake")
    run = copied.run(JACKKNIFE)
    assert (stages(run), run.solves) == (["contract", "jackknife"], 0)
    assert stages(copied.run("--dry-run")) == from_stage("spectrum")
    shutil.rmtree(copied.folder / ".snakemake")
    copied.change({"flavours": {"h": {"action": {"mass": 0.5}}}})
    assert stages(copied.run("--dry-run")) == from_stage("propagators")


def test_old_dates_as_after_a_reinstallation_queue_no_solving_job_and_keep_the_fields(copied):
    fields = {path: path.read_bytes() for path in copied.folder.glob("results/gauge/*")}
    for path in copied.folder.glob("results/**/*"):
        os.utime(path, (1, 1))
    assert "propagators" not in copied.run(JACKKNIFE).jobs
    assert {path: path.read_bytes() for path in fields} == fields


def test_old_gauge_fields_hide_no_work(copied):
    for path in copied.folder.glob("results/gauge/*"):
        os.utime(path, (1, 1))
    assert copied.change({"measure": {"point": {"sloppy": 3}}}).run("--dry-run").jobs["propagators"] == 3


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"figures": {"font_size": 11}}, ["figures"]),
        ({"analysis": {"fits": {"gap_width_factor": 2}}}, from_stage("scan")),
        ({"analysis": {"finite_box": False}}, from_stage("integrate")),
        ({"analysis": {"sums": {"rule": "equal"}}}, from_stage("integrate")),
        ({"analysis": {"sums": {"sources": "point"}}}, from_stage("integrate")),
        ({"flavours": {"h": {"Z_V": "0.9(1)"}}}, from_stage("spectrum")),
        ({"measure": {"photon_momenta": [0.3, [0.5, 0, 0]]}}, from_stage("contract")),
    ],
)
def test_a_setting_reruns_from_its_own_stage_on(copied, change, expected):
    assert stages(copied.change(change).run("--dry-run")) == expected


@pytest.mark.parametrize(
    ("module", "expected"),
    [("present/figures/style.py", ["figures"]), ("analysis/fitting/scans.py", from_stage("scan"))],
)
def test_a_change_of_code_reruns_from_its_own_stage_on(tmp_path, finished, module, expected):
    checkout = tmp_path / "checkout"
    shutil.copytree(Path(radlep.__file__).parent, checkout / "src" / "radlep")
    shutil.copytree(ROOT / "workflow", checkout / "workflow")
    campaign, own_code = finished.copy(tmp_path / "copy"), {"PYTHONPATH": str(checkout / "src")}
    campaign.run("--touch", **own_code)
    assert campaign.run("--dry-run", **own_code).jobs == {}
    with (checkout / "src" / "radlep" / module).open("a") as file:
        file.write("# changed\n")
    assert stages(campaign.run("--dry-run", **own_code)) == expected


def test_more_configurations_solve_the_new_ones_and_dropping_or_binning_them_solves_nothing(copied):
    run = copied.change({"ensemble": {"configurations": [1, 2, 3, 4, 5, 6]}}).run(JACKKNIFE)
    assert (run.jobs["propagators"], run.solves) == (3, EVERY_SOLVE)
    for statistics in ({"bin_size": 2}, {"bin_size": 1, "drop": [2]}):
        assert copied.change({"statistics": statistics}).run(JACKKNIFE).jobs == {"jackknife": 1}


def test_more_sources_times_and_momenta_solve_only_what_is_new(copied):
    assert copied.change({"measure": {"photon_momenta": [0.3, [0.5, 0, 0]]}}).run(JACKKNIFE).solves == 0
    more = copied.change({"measure": {"point": {"sloppy": 3}}}).run(JACKKNIFE)
    assert more.solves == CONFIGURATIONS * SOLVES_PER_SAMPLE
    # Its own two sequential solves, and the two point propagators again.
    assert copied.change({"measure": {"t_H": [3, 4]}}).run(JACKKNIFE).solves == CONFIGURATIONS * 4 * (2 + 2)


def test_another_mass_solves_everything_and_changing_back_is_free(finished, copied):
    assert copied.change({"flavours": {"h": {"action": {"mass": 0.5}}}}).run(JACKKNIFE).solves == EVERY_SOLVE
    assert copied.change({"flavours": {"h": {"action": {"mass": 0.6}}}}).run(TABLE).solves == 0
    assert copied.read(TABLE) == finished.read(TABLE)


@pytest.mark.parametrize("sloppy", [{"iterations": 11}, {"b": 1.75, "c": 0.75}])
def test_another_sloppy_solver_keeps_the_exact_samples(copied, sloppy):
    run = copied.change({"flavours": {"l": {"solver": {"sloppy": sloppy}}}}).run(JACKKNIFE)
    assert run.solves == CONFIGURATIONS * 2 * SOLVES_PER_SAMPLE


def test_two_threads_give_the_same_table_bit_for_bit(finished, tmp_path):
    campaign = Campaign(tmp_path / "threads", {"engine": {"threads": 2}})
    campaign.run(TABLE, OPENBLAS_NUM_THREADS="2")
    assert campaign.read(TABLE) == finished.read(TABLE)


def test_a_stage_that_failed_is_not_forgotten(copied):
    """Snakemake alone would keep the old tables once the failed stage's output is gone."""
    copied.change({"spectrum": {"p_value": 0.2}})
    shutil.rmtree(copied.folder / "results" / "spectrum")
    assert stages(copied.run("--dry-run")) == from_stage("spectrum")


def test_configfile_replaces_the_default_file_whole(copied):
    copied.config.rename(copied.folder / "other.yaml")
    copied.config.write_text("statistics: {drop: [1]}\nnonsense: 1\n")
    assert copied.run("--dry-run", "--configfile", "other.yaml").jobs == {}


def test_the_report_holds_figures_tables_warnings_and_the_config_as_text(copied):
    copied.change({"title": "<script>alert(1)</script> {x} $y_1 100% `a`"})
    assert copied.run().jobs.keys() <= {"tables", "figures"}
    copied.run("--report", "report.html")
    report = copied.read("report.html").decode()
    for part in ("form_factors.png", "form_factors.csv", "Only 3 jackknife bins", "photon_momenta"):
        assert part in report or part in unquote(report)
    assert "<script>alert" not in report
