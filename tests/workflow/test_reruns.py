"""What each change reruns, by counting jobs and solves."""

import os
import shutil
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from campaigns import FIRST, JACKKNIFE, SOLVES_PER_SAMPLE, TABLE, Campaign, assert_same_correlators

import radlep
from radlep.workflow.rules import steps, triggers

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
    "compare",
    "tables",
    "figures",
]


def stages(jobs):
    return [stage for stage in STAGES if stage in jobs]


def from_stage(first):
    return STAGES[STAGES.index(first) :]


def test_a_whole_campaign_gives_the_table_and_the_figures(finished):
    run = finished.first_run
    assert (stages(run.jobs), run.solves) == (STAGES, EVERY_SOLVE)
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


def test_a_copy_without_snakemakes_folder_repeats_nothing_and_notices_new_settings(copied):
    shutil.rmtree(copied.folder / ".snakemake")
    assert copied.run().jobs == {}
    copied.change({"analysis": {"fits": {"gap_width_factor": 2}}})
    assert copied.run("--dry-run").jobs == copied.due() == dict.fromkeys(from_stage("scan"), 1)
    copied.change({"flavours": {"h": {"action": {"mass": 0.5}}}})
    assert copied.run("--dry-run").jobs == copied.due()
    assert stages(copied.due()) == from_stage("propagators")


@pytest.mark.slow
def test_old_dates_as_after_a_reinstallation_queue_no_solving_job_and_keep_the_fields(copied):
    fields = {path: path.read_bytes() for path in copied.folder.glob("results/gauge/*")}
    for path in copied.folder.glob("results/**/*"):
        os.utime(path, (1, 1))
    assert {"gauge", "propagators"}.isdisjoint(copied.run(FIRST).jobs)
    assert {path: path.read_bytes() for path in fields} == fields
    # Nor do the old fields hide any work.
    assert copied.change({"measure": {"point": {"sloppy": 3}}}).run("--dry-run").jobs["propagators"] == 3


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"figures": {"font_size": 11}}, ["figures"]),
        ({"title": "New"}, from_stage("tables")),
        ({"analysis": {"fits": {"gap_width_factor": 2}}}, from_stage("scan")),
        ({"analysis": {"finite_box": False}}, from_stage("integrate")),
        ({"analysis": {"sums": {"rule": "equal"}}}, from_stage("integrate")),
        ({"analysis": {"sums": {"sources": "point"}}}, from_stage("integrate")),
        ({"flavours": {"h": {"Z_V": "0.9(1)"}}}, from_stage("spectrum")),
        ({"measure": {"photon_momenta": [0.3, [0.5, 0, 0]]}}, from_stage("contract")),
    ],
)
def test_a_setting_reruns_from_its_own_stage_on(copied, change, expected):
    assert stages(copied.change(change).due()) == expected


@pytest.mark.parametrize(
    ("module", "expected"),
    [("present/figures/style.py", ["figures"]), ("analysis/fitting/scans.py", from_stage("scan"))],
)
def test_a_change_of_code_reruns_from_its_own_stage_on(finished, tmp_path, monkeypatch, module, expected):
    package = shutil.copytree(Path(radlep.__file__).parent, tmp_path / "radlep", ignore=shutil.ignore_patterns("*.so"))
    monkeypatch.setattr(triggers, "_PACKAGE", package)
    monkeypatch.setattr(steps, "code_of", triggers.code_of.__wrapped__)
    assert finished.due() == {}
    with (package / module).open("a") as file:
        file.write("# changed\n")
    assert stages(finished.due()) == expected


@pytest.mark.slow
def test_more_configurations_solve_the_new_ones_and_dropping_or_binning_them_solves_nothing(copied):
    run = copied.change({"ensemble": {"configurations": [1, 2, 3, 4, 5, 6]}}).run(JACKKNIFE)
    assert (run.jobs["propagators"], run.solves) == (3, EVERY_SOLVE)
    assert "jackknife" not in copied.due()
    assert stages(copied.change({"statistics": {"bin_size": 2}}).due()) == from_stage("jackknife")
    assert copied.change({"statistics": {"bin_size": 1, "drop": [2]}}).run(JACKKNIFE).jobs == {"jackknife": 1}


@pytest.mark.slow
def test_new_weights_rerun_the_jackknife_and_no_solve(copied):
    file = copied.folder / "weights.txt"
    file.write_text("1 1\n2 2\n3 3\n")
    assert copied.change({"ensemble": {"reweighting": file.name}}).run(JACKKNIFE).jobs == {"jackknife": 1}
    file.write_text("# saved again\n3 3.0\n1 1.0\n2 2.0\n")
    assert "jackknife" not in copied.due()
    file.write_text("1 1\n2 2\n3 4\n")
    assert stages(copied.due()) == from_stage("jackknife")


def test_more_sources_and_times_solve_only_what_is_new(copied):
    assert copied.change({"measure": {"point": {"sloppy": 3}}}).run(FIRST).solves == SOLVES_PER_SAMPLE
    # In each of four samples, its own two sequential solves, and the two point propagators again.
    assert copied.change({"measure": {"t_H": [3, 4]}}).run(FIRST).solves == 4 * (2 + 2)
    run = copied.change({"measure": {"photon_momenta": [0.3, [0.5, 0, 0]]}}).run(FIRST)
    assert (run.jobs, run.solves) == ({"contract": 1}, 0)


@pytest.mark.slow
def test_another_mass_solves_everything_and_changing_back_is_free(finished, copied):
    assert (
        copied.change({"flavours": {"h": {"action": {"mass": 0.5}}}}).run(FIRST).solves == SAMPLES * SOLVES_PER_SAMPLE
    )
    assert copied.due()["propagators"] == CONFIGURATIONS - 1
    assert copied.change({"flavours": {"h": {"action": {"mass": 0.6}}}}).run(FIRST).solves == 0
    assert_same_correlators(copied, finished, 0)


@pytest.mark.parametrize("sloppy", [{"iterations": 11}, {"b": 1.75, "c": 0.75}])
@pytest.mark.slow
def test_another_sloppy_solver_keeps_the_exact_samples(copied, sloppy):
    run = copied.change({"flavours": {"l": {"solver": {"sloppy": sloppy}}}}).run("results/propagators/1.json")
    assert run.solves == 2 * SOLVES_PER_SAMPLE


@pytest.mark.slow
def test_two_threads_give_the_same_table_bit_for_bit(finished, tmp_path):
    campaign = Campaign(tmp_path / "threads", {"engine": {"threads": 2}})
    campaign.run(TABLE, OPENBLAS_NUM_THREADS="2")
    assert campaign.read(TABLE) == finished.read(TABLE)


def test_a_stage_that_failed_is_not_forgotten(copied):
    """Snakemake alone would keep the old tables once the failed stage's output is gone."""
    shutil.rmtree(copied.folder / "results" / "spectrum")
    assert stages(copied.run("--dry-run").jobs) == from_stage("spectrum")


@pytest.mark.slow
def test_configfile_replaces_the_default_file_whole(copied):
    copied.config.rename(copied.folder / "other.yaml")
    copied.config.write_text("statistics: {drop: [1]}\nnonsense: 1\n")
    assert copied.run("--dry-run", "--configfile", "other.yaml").jobs == {}


@pytest.mark.slow
def test_the_report_holds_figures_tables_warnings_and_the_config_as_text(copied):
    assert "<script>alert" in copied.config.read_text()
    copied.run("--report", "report.html")
    report = copied.read("report.html").decode()
    for part in ("form_factors.png", "form_factors.csv", "Only 3 jackknife bins", "photon_momenta"):
        assert part in report or part in unquote(report)
    assert "<script>alert" not in report


@pytest.mark.slow
def test_dates_and_an_interrupted_run_hide_no_change(copied):
    """The jackknife has the new settings and the tables the old, but all dates agree and Snakemake has no record."""
    copied.change({"ensemble": {"configurations": [1, 2, 3, 4]}, "statistics": {"drop": [4]}}).run(JACKKNIFE)
    shutil.rmtree(copied.folder / ".snakemake")
    for path in copied.folder.rglob("*"):
        os.utime(path, (4e9, 4e9))
    assert stages(copied.run("--dry-run").jobs) == from_stage("spectrum")


@pytest.mark.slow
def test_correlators_that_were_cleared_away_with_their_store_are_not_solved_again(copied):
    for name in "propagators", "correlators":
        shutil.rmtree(copied.folder / "results" / name)
    assert copied.change({"figures": {"font_size": 11}}).run("--dry-run").jobs == {"figures": 1}


def test_the_tables_of_analyses_and_mesons_that_left_the_config_go_and_a_users_files_stay(copied):
    results = copied.folder / "results"
    for place in "mesons/K/tables", "mesons/K/tables/old", "tables/old":
        shutil.copytree(results / "tables", results / place)
    shutil.copytree(results / "figures", results / "mesons/K/figures")
    (results / "tables/old/notes.txt").touch()
    assert copied.change({"title": "New"}).run(TABLE).jobs == {"tables": 1}
    assert [path.name for place in ("mesons", "tables/old") for path in (results / place).rglob("*.*")] == ["notes.txt"]
    with pytest.raises(radlep.RadlepError, match="holds no results of the analysis 'old'"):
        radlep.load(copied.folder, "old")


def test_a_deleted_correlator_file_is_made_again_for_the_tables(copied):
    (copied.folder / FIRST).unlink()
    assert copied.run(TABLE, "--dry-run").jobs == dict.fromkeys(from_stage("contract")[:-1], 1)
