"""How ranks are started and placed. A shell script stands in for the launcher."""

import shlex
from pathlib import Path

import pytest

from radlep.engines.launch import Runner, gpt_command, on_engine
from radlep.engines.placement import Place, bound, fault
from radlep.engines.splitting import rank_grid
from radlep.errors import RadlepError

GAUGE = Path(__file__).parents[1] / "reference" / "4x4x4x8.nersc"


@pytest.fixture(autouse=True)
def no_gpt(monkeypatch):
    monkeypatch.delenv("RADLEP_GPT_PYTHON", raising=False)


def failure(folder, interpreter, hosts=("a", "a"), gpus=0):
    """The error of a job whose ranks run this script, one on each of the hosts."""
    python = folder / "python"
    python.write_text(f'#!/bin/sh\ntest "$1" = -c && exit\n{interpreter}\n')
    python.chmod(0o755)
    ranks = "".join(f'SLURM_PROCID={i} SLURMD_NODENAME={host} "$@" & pids="$pids $!"; ' for i, host in enumerate(hosts))
    launcher = shlex.join(["sh", "-c", f"trap 'kill $pids' TERM; {ranks} wait $!", "sh"])
    split = f"--mpi 1.1.{len(hosts) // 2}.2"
    with pytest.raises(RadlepError) as error:
        on_engine(print, GAUGE, Runner("gpt", 1, len(hosts), str(python), launcher, split, gpus=gpus), folder)
    return str(error.value)


def test_ranks_divide_the_longest_extents_first():
    assert rank_grid(2, (4, 4, 4, 8)) == (1, 1, 1, 2)
    assert rank_grid(16, (24, 24, 24, 64)) == (1, 2, 2, 4)


def test_no_shell_sees_the_launcher_or_the_flags():
    runner = Runner("gpt", 8, 2, "/a b/$python", "srun -n {ranks} -c {threads} '; rm x'", "--shm 1 `id`")
    command = gpt_command(runner, (4, 4, 4, 8), Path("work"))
    assert command[:6] == ["srun", "-n", "2", "-c", "8", "; rm x"]
    assert "/a b/$python" in command
    assert command[-5:] == ["--shm", "1", "`id`", "--mpi", "1.1.1.2"]


@pytest.mark.parametrize(
    ("environment", "gpu", "binding"),
    [
        ({"SLURM_LOCALID": "1", "CUDA_VISIBLE_DEVICES": "2,3"}, "3", {"CUDA_VISIBLE_DEVICES": "3"}),
        ({"SLURM_LOCALID": "1", "ROCR_VISIBLE_DEVICES": "0,1"}, "1", {"ROCR_VISIBLE_DEVICES": "1"}),
        ({"SLURM_LOCALID": "1", "SLURM_GPUS_ON_NODE": "4"}, "1", {"CUDA_VISIBLE_DEVICES": "1"}),
        # Under mpirun, Slurm's rank is that of the daemon.
        (
            {"SLURM_LOCALID": "0", "OMPI_COMM_WORLD_LOCAL_RANK": "2", "CUDA_VISIBLE_DEVICES": "0,1,2,3"},
            "2",
            {"CUDA_VISIBLE_DEVICES": "2"},
        ),
        # A site that binds by control groups shows every rank its own GPU as number 0.
        (
            {"SLURM_LOCALID": "3", "CUDA_VISIBLE_DEVICES": "0", "SLURM_STEP_GPUS": "3"},
            "3",
            {"CUDA_VISIBLE_DEVICES": "0"},
        ),
        ({"SLURM_LOCALID": "1"}, None, {}),
    ],
)
def test_a_rank_takes_the_gpu_of_its_place_on_the_node(environment, gpu, binding):
    place, found = bound(environment, with_gpus=True)
    assert (place.gpu, found) == (gpu, binding)


def test_the_same_gpu_number_on_two_nodes_is_no_fault():
    assert fault([Place(0, "a", "0"), Place(1, "b", "0")], 2, with_gpus=True) is None


def test_uneven_nodes_or_a_shared_gpu_end_ranks_that_would_run_on(tmp_path, monkeypatch):
    assert "uneven: the ranks lie" in failure(tmp_path, "exec sleep 600", hosts="aaab")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5")
    assert "share GPU 5 of a" in failure(tmp_path, "exec sleep 600", gpus=2)


@pytest.mark.parametrize(
    ("interpreter", "cure"),
    [
        ("echo 'error while loading shared libraries: libmpi.so.40'; exit 127", "Load its modules in a wrapper"),
        ("echo 'An error occurred in MPI_Init_thread'; exit 1", "set SLURM_MPI_TYPE"),
        ("echo 'Detected 1 oom-kill event(s)'; exit 1", "raise `mem_mb`"),
        ("kill -9 $$", "raise `mem_mb`"),
    ],
)
def test_a_rank_that_dies_gets_the_cure_for_its_cause(tmp_path, interpreter, cure):
    assert cure in failure(tmp_path, interpreter)
