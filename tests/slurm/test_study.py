"""A study of tiny campaigns that solve, through `snakemake --profile profiles/slurm`, on a real Slurm."""

import pandas as pd
import pytest
import yaml
from campaigns import Campaign
from simulated_slurm import leave_the_network, simulated_slurm

import radlep
from radlep.disk.bundle import initialise

pytestmark = pytest.mark.slurm

PROFILE = "--profile", "profiles/slurm", "--slurm-init-seconds-before-status-checks=1"
TABLE = "results/tables/continuum.csv"
INVERSE_SPACINGS = {"one": 1.0, "two": 1.1}


def test_the_campaigns_of_a_study_solve_on_slurm_once_and_can_still_run_alone(tmp_path):
    leave_the_network()
    initialise(tmp_path / "a study", "study")
    study, measure = Campaign(tmp_path / "a study"), {"photon_momenta": [0.2, 0.5, 0.8], "point": {"sloppy": 0}}
    campaigns = [
        Campaign(tmp_path / name, {"seed": name, "ensemble": {"inverse_spacing": scale}, "measure": measure})
        for name, scale in INVERSE_SPACINGS.items()
    ]
    config = {
        "campaigns": {name: f"../{name}" for name in INVERSE_SPACINGS},
        "meson": {"name": "H", "quark": "h", "antiquark": "l", "mass": 19},
        "pseudoscalar": {"flavour": "l", "mass": 1},
        "fit": {"fewest_spacings": 2, "x_gamma": [0.4]},
    }
    study.config.write_text(yaml.safe_dump(config))
    with simulated_slurm() as slurm:
        assert "That is a different meson" in study.run(TABLE, *PROFILE, fails=True, **slurm.variables).output
        assert [job[1] for job in slurm.jobs() if "propagators" in job[2]] == ["COMPLETED"] * 6
    solves = [campaign.solves() for campaign in campaigns]

    masses = radlep.load(tmp_path / "one").table("spectrum").set_index("quantity").GeV
    study.change({"meson": {"mass": float(masses["m"])}, "pseudoscalar": {"mass": float(masses["m_l_pseudoscalar"])}})
    assert study.run(TABLE).jobs == {"limit": 1, "tables": 1}
    assert list(pd.read_csv(study.folder / "results/tables/ensembles.csv").a_fm) == pytest.approx(
        [0.1973, 0.1794], 1e-3
    )
    assert campaigns[0].run("--dry-run").jobs == {}
    assert [campaign.solves() for campaign in campaigns] == solves
