"""The sea quarks' loops on a simulated cluster."""

import pytest
from campaigns import FIRST, TINY, Campaign
from simulated_slurm import leave_the_network, simulated_slurm

from radlep.store.correlators import read_contracted

pytestmark = pytest.mark.slurm

PROFILE = "--profile", "profiles/slurm", "--slurm-init-seconds-before-status-checks=1"


def test_the_loops_are_a_job_of_their_own_and_give_what_they_give_without_slurm(tmp_path):
    leave_the_network()
    light = TINY["flavours"]["l"] | {"action": TINY["flavours"]["l"]["action"] | {"mass": 0.3}}
    loops = {"quarks": ["u", "d", "l"], "exact": 1, "sloppy": 0}
    config = {"flavours": {"u": light | {"charge": "2/3"}, "d": light}, "measure": {"loops": loops}}
    there, here = (Campaign(tmp_path / name, config) for name in ("there", "here"))
    with simulated_slurm() as slurm:
        there.run(FIRST, *PROFILE, **slurm.variables)
        assert [job[1] for job in slurm.jobs() if "rule_loops" in job[2]] == ["COMPLETED"]
    here.run(FIRST)
    found, expected = (read_contracted(each.folder / FIRST).three_point["point"].disconnected for each in (there, here))
    assert found.any() and (found == expected).all()
