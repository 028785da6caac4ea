"""A study from synthetic correlators to its tables, through Snakemake. tests/slurm/ has one that solves."""

import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from campaigns import Campaign
from synthetic_study import ENSEMBLES, store_results, true_limit, write_ensemble

import radlep
from radlep.disk.bundle import initialise

pytestmark = pytest.mark.xdist_group("study")

TABLE = "results/tables/continuum.csv"
STAND_IN = """
rule figures:
    output: directory("results/figures")
    shell: "mkdir {output}"
"""
"""For a campaign's own rules, which other tests run."""


def files_of(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    place = tmp_path_factory.mktemp("study") / "a {b} $c"
    for name in ("coarse", "medium", "fine"):
        write_ensemble(place / name, name, configurations=8)
        store_results(place / name)
    (place / "fine" / "Snakefile").write_text(STAND_IN)
    (place / "fine" / "profiles").symlink_to(place / "study" / "profiles")
    initialise(place / "study", "study")
    study = Campaign(place / "study")
    members = {name: {"folder": str(place / name), "finished": name != "fine"} for name in ("coarse", "medium", "fine")}
    config = yaml.safe_load(study.config.read_text()) | {"campaigns": members, "fit": {"x_gamma": [0.3, 0.5, 0.8]}}
    study.config.write_text(yaml.safe_dump(config | {"title": "{a} <b>", "correlators": None}, sort_keys=False))
    study.before = files_of(place / "coarse")
    study.first_run = study.run(TABLE)
    return study


def test_the_limit_is_the_models_and_the_ensembles_have_its_spacings(study):
    found, ensembles = (pd.read_csv(study.folder / f"results/tables/{name}.csv") for name in ("continuum", "ensembles"))
    assert list(ensembles.a_fm) == pytest.approx([ENSEMBLES[name][0] for name in ensembles.ensemble], rel=0.01)
    assert list(ensembles.m) == pytest.approx([1.969] * 3, rel=0.01)
    for column, truth in true_limit(found.x_gamma).items():
        assert (abs(found[column] - truth) < 2.5 * found[f"{column}_err"]).all()
        parts = found[[f"{column}_err_{part}" for part in ("stat", "range", "external")]]
        assert list(found[f"{column}_err"]) == pytest.approx(np.linalg.norm(parts, axis=1))
    assert (found.F_V_c_err < 0.1 * found.F_V_c).all()


def test_an_ensemble_has_its_campaigns_errors_with_the_factor_for_few_bins(study):
    own = radlep.analyse(study.folder.parent / "coarse", {}).table("spectrum").set_index("quantity")
    found = pd.read_csv(study.folder / "results/tables/ensembles.csv").iloc[0]
    expected = own.value_err["a_fm"], own.GeV_err["m_s_pseudoscalar"]
    assert (found.a_fm_err, found.m_s_pseudoscalar_err) == pytest.approx(expected, rel=0.05)


def test_python_gets_the_same_numbers(study):
    loaded = radlep.load_study(study.folder)
    for name in loaded.tables:
        pd.testing.assert_frame_equal(loaded.table(name), pd.read_csv(study.folder / f"results/tables/{name}.csv"))
    values, table = loaded.form_factors, loaded.table("continuum")
    assert (values["F_V_c"] + values["F_V_s"])[1].sdev == pytest.approx(table.F_V_err[1])
    limit = loaded.figure("extrapolation_0").axes[0].lines[0]
    assert (limit.get_xdata()[0], limit.get_ydata()[0]) == pytest.approx((0, table.F_V[0]))


def test_a_finished_campaign_is_only_read_and_another_is_run(study):
    assert files_of(study.folder.parent / "coarse") == study.before
    assert (study.folder.parent / "fine" / "results" / "figures").is_dir()


@pytest.mark.slow
def test_the_limit_follows_its_campaigns_without_snakemakes_records(study):
    copy = study.copy(study.folder.with_name("copy"))
    copy.change({"campaigns": {"fine": {"finished": True}}, "fit": {"fewest_spacings": 2}}).run(TABLE)
    shutil.rmtree(copy.folder / ".snakemake")
    config = yaml.safe_load(copy.config.read_text())
    del config["campaigns"]["coarse"]
    copy.config.write_text(yaml.safe_dump(config))
    assert copy.run(TABLE).jobs == {"limit": 1, "tables": 1}
    assert set(radlep.load_study(copy.folder).table("ensembles").campaign) == {"medium", "fine"}

    (study.folder.parent / "medium" / "results" / "tables" / "form_factors.h5").touch()
    assert copy.run(TABLE, "--dry-run").jobs == {"campaign": 1, "limit": 1, "tables": 1}
