"""One pass through every dependency, which `make test-lowest` runs on the lowest versions that are allowed."""

import gvar
import pytest
from campaigns import TABLE
from campaigns import radlep as command

import radlep


def test_init_makes_a_campaign_that_plan_accepts(tmp_path):
    assert command("init", tmp_path / "new", "--template", "24I").returncode == 0
    assert "3 nodes × 8 ranks" in command("plan", folder=tmp_path / "new").stdout


def test_a_whole_run_leaves_figures_and_results_that_python_reads(finished):
    assert finished.read("results/figures/form_factors.png").startswith(b"\x89PNG")
    assert finished.read(TABLE).decode().startswith("p_gamma,x_gamma,F_V,")
    stored, fresh = (
        radlep.load_form_factors(finished.folder)["F_V"],
        radlep.analyse(finished.folder).table("form_factors"),
    )
    assert gvar.mean(stored) == pytest.approx(fresh.F_V.to_numpy(), rel=1e-5)
    assert gvar.sdev(stored) == pytest.approx(fresh.F_V_err.to_numpy(), rel=1e-5)
