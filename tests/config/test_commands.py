"""`radlep init`, `plan` and `inspect`, as a user calls them."""

import json
import shutil
from pathlib import Path

import pytest
from campaigns import Campaign, radlep

from radlep.config.campaign import load_campaign
from radlep.disk.bundle import templates
from radlep.workflow.commands.plan import make_plan

GAUGE = Path(__file__).parents[1] / "reference" / "4x4x4x8.nersc"


def test_the_papers_campaign_is_planned_without_its_files(tmp_path):
    assert radlep("init", tmp_path / "24I", "--template", "24I").returncode == 0
    plan = json.loads(radlep("plan", tmp_path / "24I" / "config" / "config.yaml", "--json").stdout)
    # Table I with two t_H. Of the walls' two photon momenta, zero needs no solve of its own.
    assert [(each["source"], each["solves_per_source"]) for each in plan["methods"]] == [("point", 6), ("wall", 8)]
    assert plan["solves"] == 25 * (68 * 6 + 66 * 8)
    assert len(plan["missing_files"]) == 25
    assert plan["x_gamma"][5] == pytest.approx(2 * (2 * 3.14159265 / 24) * 1.785 / 1.96835)
    assert plan["memory_bytes"] > 400 * 24**3 * 32 * 16 * 12 * 8
    rehearsal = Campaign(tmp_path / "24I").run("--dry-run", "--profile", "profiles/slurm")
    assert rehearsal.jobs["propagators"] == 25
    assert "Its time limit is 24 hours." in rehearsal.output


@pytest.mark.parametrize("name", templates())
def test_each_template_is_valid(name):
    from_the_start = {"ensemble": {"correlators": None}}
    assert make_plan(load_campaign(templates()[name], changes=from_the_start)).solves > 0


def test_init_never_overwrites(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config" / "config.yaml").write_text("mine")
    result = radlep("init", tmp_path)
    assert (result.returncode, "never overwrites" in result.stderr) == (1, True)
    assert [path.name for path in tmp_path.rglob("*.*")] == ["config.yaml"]
    assert not (tmp_path / "Snakefile").exists()


def test_plan_reports_a_file_with_other_extents(tmp_path):
    campaign = Campaign(tmp_path, {"ensemble": {"generate": None, "files": "lat.*"}})
    shutil.copy(GAUGE, tmp_path / "lat.2")
    result = radlep("plan", campaign.config)
    assert result.returncode == 1
    assert "lat.2" in result.stderr


def test_inspect_gives_the_headers_values_or_fails(tmp_path):
    report = json.loads(radlep("inspect", GAUGE, "--json").stdout)
    assert (report["format"], report["dimensions"], report["checksum"]) == ("NERSC", [4, 4, 4, 8], "aa8f7b8a")
    assert (report["plaquette"], report["link_trace"]) == pytest.approx((0.652090040933, -0.001703283795), abs=1e-11)
    (tmp_path / "short").write_bytes(GAUGE.read_bytes()[:-8])
    assert radlep("inspect", tmp_path / "short").returncode == 1
