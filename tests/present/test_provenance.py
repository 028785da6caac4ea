"""Which code, settings and data a run says that it had."""

import hashlib
import json
import subprocess

import numpy as np

import radlep
from radlep.config.campaign import Campaign, load_campaign
from radlep.disk.bundle import ROOT
from radlep.disk.revision import RECORD, revision
from radlep.present.provenance import made_by, write_joint_provenance, write_provenance
from radlep.store.files import recorded_settings


def test_a_checkout_tells_its_commit_and_its_changes_and_a_folder_inside_it_does_not(tmp_path):
    def git(*words):
        command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout.strip()

    (tmp_path / "file").write_text("first")
    for words in ["init"], ["add", "file"], ["commit", "-m", "First"]:
        git(*words)
    assert revision(tmp_path) == {"commit": git("log", "--format=%H"), "modified": False}
    (tmp_path / "file").write_text("second")
    assert revision(tmp_path)["modified"]
    (bundle := tmp_path / "bundled").mkdir()
    assert revision(bundle) == {"commit": None, "modified": None}
    (bundle / RECORD).write_text('{"commit": "abc", "modified": false}')
    assert revision(bundle)["commit"] == "abc"


def test_a_run_records_its_code_its_whole_config_and_every_correlator_file(analysed):
    tables = analysed.folder / "results/tables"
    record = json.loads((tables / "provenance.json").read_text())
    files = {str(path.relative_to(analysed.folder)): path for path in analysed.folder.glob("data/quenched/*.h5")}
    assert len(files) == 25
    assert record["correlators"] == {
        name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()
    }
    assert (record["version"], record["commit"]) == (radlep.__version__, revision(ROOT)["commit"])
    assert record["packages"]["numpy"] == np.__version__
    assert record["config"]["analysis"]["fits"]["margin"] == 2  # a default, which the config leaves out
    again = Campaign.model_validate(record["config"], context={"folder": analysed.folder})
    assert again.model_dump() == load_campaign(analysed.config, analysed.folder).model_dump()
    assert all(made_by() in (tables / name).read_text(encoding="utf-8") for name in ("summary.txt", "tables.html"))
    assert recorded_settings(tables / "form_factors.h5", "results")["meson"]["name"] == "D_s+"


def test_a_study_gathers_its_campaigns_records_and_says_which_has_none(tmp_path):
    write_provenance(tmp_path / "fine/results/tables", {"title": "fine"}, {"results/correlators/1.h5": "abc"})
    write_joint_provenance(tmp_path, {}, {name: (str(tmp_path / name), "") for name in ("fine", "old")})
    record = json.loads((tmp_path / "provenance.json").read_text())
    assert record["correlators"] == {str(tmp_path / "fine/results/correlators/1.h5"): "abc"}
    assert (record["sources"]["fine"]["config"], record["sources"]["old"]) == ({"title": "fine"}, None)
