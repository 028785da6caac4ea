"""Whole campaigns through `snakemake --profile profiles/slurm`, on a real Slurm of four nodes."""

import json
import os
import re
import shutil
import signal
from collections import Counter
from pathlib import Path

import pytest
import stand_in_gpt
import yaml
from campaigns import (
    JACKKNIFE,
    LOCAL_MPI,
    SOLVES_PER_SAMPLE,
    TABLE,
    TINY,
    Campaign,
    assert_same_correlators,
    radlep,
    wait_for,
)
from simulated_slurm import GPU_NODE, NODE, leave_the_network, simulated_slurm

from radlep import load
from radlep.config.reading import merged

pytestmark = pytest.mark.slurm

QUICKLY = "--slurm-init-seconds-before-status-checks=1"
PROFILE = "--profile", "profiles/slurm", QUICKLY
FIRST = "results/propagators/1.json"
RELEASED_PROFILES = Path(__file__).parents[1] / "samples" / "profiles"
MPI = LOCAL_MPI | {"OMPI_MCA_btl": "self,tcp"}
needs_gpt = pytest.mark.skipif(
    "RADLEP_GPT_PYTHON" not in os.environ, reason="GPT is absent: RADLEP_GPT_PYTHON is unset"
)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    leave_the_network()
    campaign = Campaign(tmp_path_factory.mktemp("slurm") / "local")
    campaign.needed = campaign.run(TABLE).solves
    return campaign


@pytest.fixture
def slurm(local):
    with simulated_slurm() as cluster:
        yield cluster


@pytest.fixture
def many_ranks(local, tmp_path, monkeypatch):
    """Makes a campaign on the stand-in for GPT, with its gauge fields ready."""
    monkeypatch.delenv("RADLEP_GPT_PYTHON", raising=False)

    def make(changes, resources):
        files = {"generate": None, "files": str(next(local.folder.glob("results/gauge/1.*"))).replace("/1.", "/*.")}
        engine = {"name": "gpt", "python": stand_in_gpt.interpreter(tmp_path)}
        campaign = Campaign(tmp_path / "on slurm", merged({"ensemble": files, "engine": engine}, changes))
        return with_resources(campaign, resources)

    return make


def with_resources(campaign, resources):
    path = campaign.folder / "profiles" / "slurm" / "config.yaml"
    path.write_text(
        yaml.safe_dump(merged(yaml.safe_load(path.read_text()), {"set-resources": {"propagators": resources}}))
    )
    return campaign


def released(campaign):
    shutil.copytree(RELEASED_PROFILES, campaign.folder / "profiles", dirs_exist_ok=True)
    return campaign


def places(campaign):
    return Counter(
        (rank["SLURMD_NODENAME"], rank.get("CUDA_VISIBLE_DEVICES")) for rank in stand_in_gpt.environments(campaign)
    )


def finish(snakemake):
    output = snakemake.communicate(timeout=400)[0]
    assert snakemake.returncode == 0, output
    return output


def test_gpu_jobs_on_whole_nodes_survive_preemption_a_failed_node_and_a_killed_rank(slurm, local, many_ranks):
    campaign = many_ranks({"cluster": GPU_NODE}, {"slurm_partition": "whole", "nodes": 2})
    (campaign.folder / "pause").touch()
    seen = set()

    def next_paused():
        path = min(wait_for(lambda: {p for p in campaign.folder.glob("paused-*") if p.stat().st_size} - seen, 120))
        seen.add(path)
        job = slurm.job(path.name.split("-")[1])
        return job, int(path.read_text())

    site = {"SLURM_MPI_TYPE": "pmi2", "SLURM_CPU_BIND": "none"}
    with campaign.start(*PROFILE, TABLE, **slurm.variables, **site) as snakemake:
        try:
            (preempted, _), (failed, _) = next_paused(), next_paused()
            status = json.loads(radlep("status", "--json", folder=campaign.folder).stdout)
            assert (len(status["running"]), sum(each["done"] for each in status["sources"])) == (2, 2)
            slurm("sbatch", "-p", "urgent", "-w", preempted["BatchHost"], "-o", "/dev/null", "--wrap", "true")
            slurm("scontrol", "update", f"NodeName={failed['BatchHost']}", "State=DOWN", "Reason=test")
            slurm("scontrol", "update", f"NodeName={failed['BatchHost']}", "State=RESUME")
            _, rank = next_paused()
            os.kill(rank, signal.SIGKILL)
            (campaign.folder / "pause").unlink()
            finish(snakemake)
        finally:
            snakemake.kill()

    assert [slurm.job(job["JobId"])["Restarts"] for job in (preempted, failed)] == ["1", "1"]
    assert any(state == "FAILED" for _, state, _ in slurm.jobs())
    assert campaign.solves() == local.needed
    assert campaign.read(TABLE) == local.read(TABLE)
    assert any("killed, most likely for its memory" in log.read_text() for log in campaign.folder.rglob("*.history"))

    assert (preempted["NumNodes"], preempted["NumTasks"], preempted["CPUs/Task"]) == ("2", "4", "2")
    assert "MinMemoryCPU" not in preempted
    ranks = [rank for rank in stand_in_gpt.environments(campaign) if rank["SLURM_JOB_ID"] == preempted["JobId"]]
    ranks = [rank for rank in ranks if "SLURM_RESTART_COUNT" not in rank]
    assert len({(rank["SLURMD_NODENAME"], rank["CUDA_VISIBLE_DEVICES"]) for rank in ranks}) == 4
    assert {rank["CUDA_VISIBLE_DEVICES"] for rank in ranks} == {"0", "1"}
    assert all("PMI_FD" in rank and "none" in rank["SLURM_CPU_BIND"] for rank in ranks)
    assert re.search(r"rank 3 runs on host n\d with GPU 1", campaign.read("results/logs/propagators/1.log").decode())


def test_released_profiles_run_more_cores_than_this_machine_has_and_survive_scancel_and_the_time_limit(
    slurm, local, tmp_path
):
    longer = {"measure": {"point": {"exact": 1, "sloppy": 24}}}
    here, remote = local.copy(tmp_path / "local", longer), released(Campaign(tmp_path / "on slurm", longer))
    needed, seen = local.needed + here.run(TABLE).solves, set()

    def next_to_solve():
        label = min(wait_for(lambda: {path.parts[-3] for path in remote.stored("*/*/*3d*.h5")} - seen))
        seen.add(label)
        return next(job for job, _, name in slurm.jobs("running") if name.endswith(f"propagators_wildcards_{label}"))

    with remote.start(*PROFILE, TABLE, "--cores", "1", **slurm.variables) as snakemake:
        try:
            expired = next_to_solve()
            slurm("scancel", "--signal=STOP", "--full", expired)  # Slurm looks at time limits only twice a minute
            cancelled = next_to_solve()  # while the first job holds its core
            slurm("scontrol", "update", f"JobId={expired}", "EndTime=now+2")
            slurm("scancel", cancelled)
            finish(snakemake)
        finally:
            snakemake.kill()

    states = {job: state for job, state, _ in slurm.jobs()}
    assert (states[cancelled], states[expired]) == ("CANCELLED", "TIMEOUT")
    assert {comment.split("_")[1] for _, _, comment in slurm.jobs()} == {"gauge", "propagators"}
    assert needed <= remote.solves() <= needed + 2 * SOLVES_PER_SAMPLE
    assert remote.read(TABLE) == here.read(TABLE)


def test_two_mesons_share_their_jobs_and_solves_and_one_has_the_table_of_its_own_campaign(slurm, local, tmp_path):
    pion = {"name": "π+", "quark": "u", "antiquark": "l"}
    flavours = {"u": TINY["flavours"]["l"] | {"charge": "2/3"}}
    mesons = [TINY["meson"], pion | {"mass": 1.0}]
    campaign = Campaign(tmp_path / "on slurm", {"flavours": flavours, "meson": None, "mesons": mesons})
    run = campaign.run(*PROFILE, **slurm.variables)
    assert (run.jobs["propagators"], run.solves) == (3, local.needed * 5 // 4)  # the pion adds one sequential solve
    assert campaign.read("results/mesons/H/tables/form_factors.csv") == local.read(TABLE)
    spacings = [load(campaign.folder, meson=name).samples["inverse_spacing"].tolist() for name in ("H", "π+")]
    assert spacings[0] == spacings[1]
    assert len(list(campaign.folder.glob("results/mesons/*/figures/form_factors.pdf"))) == 2
    assert "Nothing to be done" in campaign.run().output
    (campaign.folder / "results/mesons/H/correlators/2.h5").unlink()
    assert {"H.contract": 1, "H.tables": 1, "tables": 1}.items() <= campaign.run(TABLE, "--dry-run").jobs.items()


def test_a_released_config_without_cluster_gets_even_nodes_and_mpirun_finds_them(slurm, many_ranks):
    """Left to itself, Slurm would put these six ranks 4 + 2."""
    campaign = released(many_ranks({"engine": {"ranks": 6, "launcher": "mpirun -np {ranks} --bind-to none"}}, {}))
    campaign.run(*PROFILE, FIRST, "--cores", "1", **slurm.variables, **MPI)
    assert list(places(campaign).values()) == [3, 3]


def test_the_released_profiles_gpu_variant_binds_each_rank(slurm, many_ranks):
    variant = {"nodes": 1, "tasks": 2, "gpu": 2, "tasks_per_gpu": 1, "cpus_per_task": 2, "mem_mb_per_cpu": 1000}
    campaign = with_resources(released(many_ranks({"engine": {"ranks": 4, "threads": 8}}, {})), variant)
    campaign.run(*PROFILE, FIRST, **slurm.variables)
    assert sorted(gpu for _, gpu in places(campaign)) == ["0", "1"]


@pytest.mark.parametrize(
    ("engine", "resources", "message"),
    [
        ({"launcher": "srun -n {ranks} env CUDA_VISIBLE_DEVICES=0"}, {}, "share GPU 0 of n"),
        ({}, {"slurm_partition": "brief"}, "would never start (PartitionTimeLimit). Lower `runtime`"),
    ],
)
def test_a_job_that_cannot_work_stops_and_says_what_to_change(slurm, many_ranks, engine, resources, message):
    campaign = many_ranks({"cluster": GPU_NODE, "engine": engine}, resources)
    assert message in campaign.run(*PROFILE, FIRST, "--retries=0", fails=True, **slurm.variables).output
    assert not slurm.jobs("pending,running")


def test_filters_in_the_environment_hide_no_job_and_inside_a_job_the_sites_mpi_is_kept(slurm, many_ranks):
    campaign = many_ranks({"cluster": NODE, "engine": {"ranks": 2}}, {})
    filters = {f"{command}_PARTITION": "brief" for command in ("SQUEUE", "SCANCEL", "SINFO")}
    outer_job = {"SLURM_JOB_ID": "999", "SLURM_NTASKS": "7", "SLURM_MPI_TYPE": "pmi2"}
    campaign.run(*PROFILE, FIRST, **slurm.variables, **filters, **outer_job)
    assert [state for _, state, _ in slurm.jobs()] == ["COMPLETED"]
    assert ["PMI_FD" in rank for rank in stand_in_gpt.environments(campaign)] == [True, True]


def test_arrays_and_an_inactive_partition_are_refused_before_any_job(slurm, many_ranks):
    campaign = many_ranks({"cluster": NODE}, {"slurm_partition": "whole"})
    arrays = campaign.run(*PROFILE, "--slurm-array-jobs=propagators", fails=True, **slurm.variables)
    assert "would run its first configuration" in arrays.output
    slurm("scontrol", "update", "PartitionName=whole", "State=INACTIVE")
    assert "The partition whole is INACTIVE" in campaign.run(*PROFILE, fails=True, **slurm.variables).output
    assert not slurm.jobs()


def test_the_flow_runs_as_a_job_once(slurm, local, tmp_path):
    campaign, target = local.copy(tmp_path / "on slurm", {"ensemble": {"flow": {}}}), "results/flow/1.flow.json"
    assert campaign.run(*PROFILE, target, **slurm.variables).jobs == {"flow": 1}
    assert campaign.due()["flow"] == 2


def test_the_preflight_has_the_production_layout_and_gives_the_cost(slurm, many_ranks):
    campaign = many_ranks({"cluster": GPU_NODE}, {"slurm_partition": "brief", "nodes": 2})
    result = radlep("preflight", QUICKLY, folder=campaign.folder, **slurm.variables)
    assert result.returncode == 0, result.stderr
    assert re.search(r"reference case +passed on 2 ranks", result.stdout)
    assert re.search(r"the campaign +[\d.]+ node-hours", result.stdout)
    ranks = stand_in_gpt.environments(campaign)
    assert [len({rank["SLURMD_NODENAME"] for rank in step}) for step in (ranks[:2], ranks[2:])] == [2, 2]
    assert len(ranks) == 2 + 4
    assert not campaign.stored()


@pytest.mark.gpt
@needs_gpt
@pytest.mark.parametrize("launcher", [None, "mpirun -np {ranks} --bind-to none"])
def test_gpt_on_two_nodes_with_two_ranks_each_equals_one_rank(slurm, tmp_path, launcher):
    exact = {"ensemble": {"lattice": [4, 4, 4, 16]}, "measure": {"point": {"exact": 1, "sloppy": 0}}}
    exact |= {"flavours": {name: {"solver": {"tolerance": 1e-11}} for name in "hl"}}
    exact |= {"engine": {"name": "gpt", "flags": "--shm 32"}}
    one = Campaign(tmp_path / "local", exact)
    four = Campaign(tmp_path / "on slurm", exact).change(
        {"cluster": NODE, "engine": {"threads": 1, "launcher": launcher}}
    )
    with_resources(four, {"nodes": 2, "tasks_per_node": 2})
    target = "results/correlators/1.h5" if launcher else JACKKNIFE
    one.run(target, **LOCAL_MPI)
    four.run(*PROFILE, target, "--jobs=1", **slurm.variables, **MPI, SLURM_MPI_TYPE="pmix")
    assert_same_correlators(four, one, 1e-8)
    hosts = re.findall(r"runs on host (\w+)", four.read("results/logs/propagators/1.log").decode())
    assert list(Counter(hosts).values()) == [2, 2]


@pytest.mark.gpt
@needs_gpt
def test_the_preflight_passes_with_the_right_mpi_and_names_a_wrong_one(slurm, tmp_path):
    engine = {"name": "gpt", "ranks": 2, "threads": 1, "flags": "--shm 32"}
    campaign = Campaign(
        tmp_path / "on slurm", {"ensemble": {"lattice": [4, 4, 4, 16]}, "cluster": NODE, "engine": engine}
    )
    with_resources(campaign, {"nodes": 2})
    wrong, right = (
        radlep("preflight", QUICKLY, folder=campaign.folder, **slurm.variables, **MPI, SLURM_MPI_TYPE=kind)
        for kind in ("none", "pmix")
    )
    assert (wrong.returncode, right.returncode) == (1, 0), wrong.stderr + right.stderr
    assert "set SLURM_MPI_TYPE" in wrong.stderr
    assert "node-hours" in right.stdout
