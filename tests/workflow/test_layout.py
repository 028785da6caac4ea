"""The layout of a job, and the `sbatch` command that Snakemake's plugin makes of it."""

import json
import re
import shlex
from math import prod
from types import SimpleNamespace

import pytest
from campaigns import Campaign, radlep
from hypothesis import given
from hypothesis import strategies as st
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import set_gres_string
from snakemake_executor_plugin_slurm.validation import validate_slurm_extra

from radlep.config.campaign import load_campaign
from radlep.config.engine import Cluster
from radlep.disk.bundle import templates
from radlep.errors import RadlepError
from radlep.workflow.cluster.allocation import allocate
from radlep.workflow.cluster.layout import choose_layout
from radlep.workflow.commands.plan import make_plan

GPUS = {"cluster": {"gpus_per_node": 4, "memory_per_gpu": 40}}
RELEASED = {"cluster": None, "engine": {"ranks": 16, "threads": 8}}
SIZES = ("nodes", "ntasks", "cpus", "mem", "gres", "gpus", "exclusive")


def paper(changes=None):
    return load_campaign(templates()["24I"], changes=changes)


PAPER = paper()


class Resources(dict):
    __getattr__ = dict.__getitem__


def sbatch(campaign, profile=None, **options):
    """The options that concern the job's size."""
    resources = allocate(campaign, profile or {}, **options).resources
    assert (profile or {}).items() <= resources.items()  # Snakemake would lay them on top
    job = SimpleNamespace(threads=1, resources=Resources({k: v for k, v in resources.items() if v is not None}))
    validate_slurm_extra(job)
    names = dict.fromkeys(("run_uuid", "slurm_logfile", "comment_str", "account", "partition", "workdir"), "")
    call = (get_submit_command(job, names) + set_gres_string(job)).replace("--mem ", "--mem=").replace("-cpu ", "-cpu=")
    pairs = [word[2:].partition("=")[::2] for word in shlex.split(call) if word[2:].startswith(SIZES)]
    assert len(dict(pairs)) == len(pairs)
    found = {name: int(value) if value.isdecimal() else value for name, value in pairs}
    if "ntasks-per-node" in found:
        assert found.setdefault("ntasks", ranks := found["nodes"] * found["ntasks-per-node"]) == ranks
    return found


@given(st.integers(4, 192), st.integers(64, 2000), st.sampled_from([0, 1, 2, 3, 4, 6, 8]), st.integers(16, 96))
def test_on_any_node_the_papers_job_fits_and_suits_grid(cores, memory, gpus, gpu_memory):
    node = Cluster(
        cores_per_node=cores, memory_per_node=memory, gpus_per_node=gpus, memory_per_gpu=gpu_memory if gpus else None
    )
    layout = choose_layout(PAPER, node)
    assert prod(layout.split) == layout.ranks == layout.nodes * layout.ranks_per_node
    assert all(extent % (4 * n) == 0 for extent, n in zip((24, 24, 24, 64), layout.split, strict=True))
    assert layout.ranks_per_node * layout.threads <= cores
    assert layout.gpus_per_node == (layout.ranks_per_node if gpus else 0)
    assert layout.gpus_per_node == gpus or cores < gpus
    lanczos_basis = 600 * 24**3 * 32 * 16 * 12 * 8
    assert lanczos_basis < layout.memory_bytes < layout.nodes * memory * 1e9
    assert layout.gpu_memory_bytes < gpu_memory * 1e9


def test_the_papers_job_asks_for_even_nodes_and_their_memory():
    options = sbatch(PAPER)
    assert 492e9 / 3 < options.pop("mem") * 2**20 < 256e9
    assert options == {"nodes": 3, "ntasks": 24, "ntasks-per-node": 8, "cpus-per-task": 8}


def test_one_large_node_with_four_gpus_of_40_gb_holds_the_papers_job():
    options = sbatch(paper({"cluster": GPUS["cluster"] | {"memory_per_node": 1000}}))
    del options["mem"]
    assert options == {"nodes": 1, "ntasks": 4, "ntasks-per-node": 4, "cpus-per-task": 16, "gres": "gpu:4"}


def test_each_attempt_gets_more_memory_up_to_the_nodes():
    first, second, third = (sbatch(PAPER, attempt=attempt)["mem"] * 2**20 for attempt in (1, 2, 3))
    assert first < second == third < 256e9


@pytest.mark.parametrize(
    ("changes", "profile", "expected"),
    [
        ({}, {"nodes": 4}, {"nodes": 4, "ntasks": 32}),
        ({}, {"mem_mb": 123456}, {"mem": 123456, "mem-per-cpu": None, "nodes": 4}),
        ({}, {"tasks_per_node": 16}, {"ntasks-per-node": 16, "cpus-per-task": 4}),
        ({}, {"slurm_extra": "--exclusive"}, {"exclusive": "", "ntasks-per-node": 8}),
        ({}, {"tasks": 24, "tasks_per_node": 8}, {"nodes": 3, "ntasks": 24, "ntasks-per-node": 8}),
        (GPUS, {"tasks": 12, "tasks_per_node": 4}, {"nodes": 3, "ntasks-per-node": 4, "gres": "gpu:4"}),
        ({"engine": {"ranks": 16}}, {}, {"nodes": 4, "ntasks-per-node": 4, "cpus-per-task": 16}),
        ({"engine": {"flags": "--mpi 2.2.2.4"}}, {}, {"nodes": 4, "ntasks": 32}),
        (GPUS, {"gpu_model": "a100"}, {"gpus": "a100:12", "gpus-per-node": "a100:4", "gres": None}),
        (GPUS, {"gres": "gpu:a100:2"}, {"gres": "gpu:a100:2", "ntasks-per-node": 2}),
        (GPUS, {"cpus_per_gpu": 6}, {"cpus-per-task": 6}),
        # What the released profile suggests, for CPUs and for GPUs.
        (
            RELEASED,
            {"nodes": 2, "tasks": 16, "cpus_per_task": 8, "mem_mb_per_cpu": 4500},
            {"nodes": 2, "ntasks-per-node": 8, "cpus-per-task": 8, "mem-per-cpu": 4500, "mem": None},
        ),
        (
            RELEASED,
            {"nodes": 1, "tasks": 4, "gpu": 4, "tasks_per_gpu": 1, "cpus_per_task": 8, "mem_mb_per_cpu": 18000},
            {"nodes": 1, "ntasks": 4, "gpus": 4, "ntasks-per-gpu": 1, "ntasks-per-node": None, "mem-per-cpu": 18000},
        ),
        (
            RELEASED,
            {"nodes": 4, "mem_mb": 200000, "mem_mb_per_cpu": 0, "slurm_extra": "--ntasks-per-node=4"},
            {"nodes": 4, "ntasks-per-node": 4, "mem": 200000},
        ),
    ],
)
def test_what_the_user_fixes_reaches_sbatch(changes, profile, expected):
    options = sbatch(paper(changes), profile)
    assert {name: options.get(name) for name in expected} == expected


def test_without_cluster_the_nodes_come_from_slurm():
    options = sbatch(paper(RELEASED), asked=Cluster(cores_per_node=56, memory_per_node=256))
    assert (options["nodes"], options["ntasks-per-node"], options["cpus-per-task"]) == (4, 4, 8)
    large = Cluster(cores_per_node=128, memory_per_node=512)
    assert sbatch(paper(RELEASED), {"mem_mb_per_cpu": 9000}, asked=large)["nodes"] == 4


@pytest.mark.parametrize(
    ("changes", "profile", "message"),
    [
        ({}, {"nodes": 1}, "GB of memory on each node"),
        ({}, {"mem_mb": 900_000}, "which has 256 GB"),
        ({"cluster": {"gpus_per_node": 4, "memory_per_gpu": 8}}, {"nodes": 3}, "GB of memory on each GPU"),
        ({"engine": {"threads": 100}}, {}, "no layout with threads = 100"),
        ({"engine": {"name": "builtin"}}, {}, "The built-in engine runs on one node"),
        (RELEASED, {"nodes": 3}, "16 ranks do not lie evenly on 3 nodes"),
        (RELEASED, {"nodes": 2, "gres": "gpu:4"}, "would share 4 GPUs"),
        ({}, {"mem_mb": 1, "mem_mb_per_cpu": 1}, "and not both"),
        (GPUS, {"tasks_per_gpu": 2}, "one rank on each GPU"),
        ({}, {"gpu_model": "a100"}, "the job has none"),
        ({}, {"tasks": 24, "slurm_extra": "--exclusive"}, "Add --ntasks-per-node=8 to `slurm_extra`"),
        (GPUS, {"tasks_per_gpu": 1, "tasks_per_node": 4}, "Remove `tasks_per_gpu`"),
        ({}, {"tasks": 24, "tasks_per_node": 8, "mpi": "srun"}, "Use engine.launcher"),
        ({}, {"nodes": "many"}, "Give a whole number"),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(changes, profile, message):
    with pytest.raises(RadlepError, match=message):
        allocate(paper(changes), profile)


def test_plan_prints_the_layout_or_what_does_not_fit(tmp_path):
    radlep("init", tmp_path, "--template", "24I")
    assert re.search(r"3 nodes × 8 ranks × 8 threads.*time limit +24h", radlep("plan", tmp_path).stdout, re.DOTALL)
    config = tmp_path / "config" / "config.yaml"
    config.write_text(config.read_text().replace("memory_per_node: 256", "memory_per_node: 1"))
    result = radlep("plan", tmp_path, "--json")
    assert (result.returncode, json.loads(result.stdout)["layout"]) == (1, None)
    assert "does not fit" in result.stderr


@pytest.mark.parametrize(("resource", "message"), [("nodes=2", "runs as one process"), ("ntasks=2", "would not reach")])
@pytest.mark.slow
def test_a_dry_run_refuses_a_resource_and_leaves_a_new_folder_as_it_was(tmp_path, resource, message):
    campaign = Campaign(tmp_path)
    options = "--dry-run", "--profile", "profiles/slurm", "--set-resources", f"propagators:{resource}"
    assert message in campaign.run(*options, fails=True).output
    assert not (tmp_path / ".snakemake").exists()


@pytest.mark.parametrize("clock", ["24:00:00", "30:00", "'1:30:00'", "1-00:00:00", "2-00", "060", "&long 9:00:00"])
@pytest.mark.parametrize("released", ["runtime: 24h", "runtime: 60m"])
def test_a_time_limit_in_slurms_notation_is_refused(tmp_path, released, clock):
    profile = Campaign(tmp_path).folder / "profiles/slurm/config.yaml"
    profile.write_text(profile.read_text().replace(released, f"runtime: {clock}"))
    with pytest.raises(RadlepError, match=r"config.yaml: line \d+: runtime: .* such as 24h"):
        make_plan(load_campaign(tmp_path / "config/config.yaml", tmp_path), tmp_path)


@pytest.mark.slow
def test_snakemake_refuses_a_clock_time_in_either_kind_of_profile(tmp_path):
    campaign, profile = Campaign(tmp_path), tmp_path / "profiles/slurm/config.yaml"
    profile.write_text(profile.read_text().replace("24h", "24:00:00"))
    for option in "--profile", "--workflow-profile":
        refused = campaign.run("--dry-run", option, "profiles/slurm", fails=True)
        assert "does not read 24:00:00 as Slurm does" in refused.output
