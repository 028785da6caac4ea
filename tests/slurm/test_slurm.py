"""Whole campaigns through `snakemake --profile profiles/slurm`."""

import os

import pytest
from campaigns import JACKKNIFE, LOCAL_MPI, SOLVES_PER_SAMPLE, TABLE, Campaign, assert_same_correlators, wait_for
from one_node_slurm import one_node_slurm

pytestmark = pytest.mark.slurm

PROFILE = (
    "--profile",
    "profiles/slurm",
    "--slurm-init-seconds-before-status-checks=1",
    "--seconds-between-status-checks=1",
)


@pytest.fixture
def slurm(request):
    with one_node_slurm("pmix" if request.node.get_closest_marker("gpt") else "none") as cluster:
        yield cluster


def next_to_solve(slurm, campaign, seen):
    """The Slurm job of the next configuration that stores a source."""
    label = min(wait_for(lambda: {path.parts[-3] for path in campaign.stored("*/*/*3d*.h5")} - seen))
    seen.add(label)
    return next(job for job, _, comment in slurm.jobs("running") if comment.endswith(f"propagators_wildcards_{label}"))


def test_a_campaign_survives_scancel_and_the_time_limit_and_equals_a_local_run(slurm, tmp_path):
    longer = {"measure": {"point": {"exact": 1, "sloppy": 24}}}
    local, remote = Campaign(tmp_path / "local", longer), Campaign(tmp_path / "on slurm", longer)
    needed, seen = local.run(TABLE).solves, set()

    with remote.start(*PROFILE, TABLE, **slurm.variables) as snakemake:
        try:
            expired = next_to_solve(slurm, remote, seen)
            slurm("scancel", "--signal=STOP", expired)  # Slurm looks at time limits only twice a minute
            slurm("scontrol", "update", f"JobId={expired}", "EndTime=now+2")
            cancelled = next_to_solve(slurm, remote, seen)
            slurm("scancel", cancelled)
            output = snakemake.communicate(timeout=300)[0]
        finally:
            snakemake.kill()
    assert snakemake.returncode == 0, output

    states = {job: state for job, state, _ in slurm.jobs()}
    assert (states[cancelled], states[expired]) == ("CANCELLED", "TIMEOUT")
    assert {comment.split("_")[1] for _, _, comment in slurm.jobs()} == {"gauge", "propagators"}
    assert needed <= remote.solves() <= needed + 2 * SOLVES_PER_SAMPLE
    assert remote.read(TABLE) == local.read(TABLE)


@pytest.mark.gpt
@pytest.mark.skipif("RADLEP_GPT_PYTHON" not in os.environ, reason="GPT is absent: RADLEP_GPT_PYTHON is not set")
def test_two_rank_gpt_jobs_equal_a_local_run_of_the_builtin_engine(slurm, tmp_path):
    exact = {"ensemble": {"lattice": [4, 4, 4, 16]}, "measure": {"point": {"exact": 1, "sloppy": 0}}}
    exact["flavours"] = {name: {"solver": {"tolerance": 1e-11}} for name in "hl"}
    local = Campaign(tmp_path / "local", exact)
    remote = Campaign(tmp_path / "on slurm", exact | {"engine": {"name": "gpt", "ranks": 2}})
    local.run(JACKKNIFE)
    remote.run(*PROFILE, JACKKNIFE, **slurm.variables, **LOCAL_MPI)
    assert_same_correlators(remote, local, 1e-6)
