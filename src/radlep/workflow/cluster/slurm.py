"""What Slurm's own commands say, and the environment in which they must run."""

import os
import subprocess
from contextlib import suppress

from radlep.config.engine import Cluster
from radlep.errors import RadlepError
from radlep.workflow.cluster.layout import GB, MB, USABLE

_FILTERS = ("SQUEUE_", "SACCT_", "SCANCEL_", "SINFO_")
"""Variables such as SQUEUE_PARTITION hide jobs from these commands."""

_OF_THE_SITE = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_MPI_TYPE", "SLURM_PMIX_DIRECT", "SLURM_EXPORT_ENV", "SLURM_HINT")
_UNLESS_IN_A_STEP = ("SLURM_CPU_BIND", "SLURM_MEM_BIND", "SLURM_DISTRIBUTION")
"""The beginnings of the variables that set `srun` up. In a job step, `srun` has written the last three itself."""


def site_variables() -> dict[str, str]:
    """Read them with the Snakefile: inside a job, Snakemake's plugin deletes them with those that describe the job."""
    kept = _OF_THE_SITE if "SLURM_STEP_ID" in os.environ else _OF_THE_SITE + _UNLESS_IN_A_STEP
    return {name: value for name, value in os.environ.items() if name.startswith(kept)}


def prepare_environment(site: dict[str, str]) -> None:
    """Of this process, so that the plugin sees every job, and Slurm may start one again."""
    for name in [name for name in os.environ if name.startswith(_FILTERS)]:
        del os.environ[name]
    os.environ.update(site, SQUEUE_ALL="1")
    if "SBATCH_NO_REQUEUE" not in os.environ:
        os.environ["SBATCH_REQUEUE"] = "1"


def ask(*command: str) -> list[str] | None:
    """The lines that a command prints. None if it fails."""
    with suppress(OSError, subprocess.SubprocessError):
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True, timeout=120)
        return done.stdout.splitlines()
    return None


def _nodes(partitions: str | None, columns: str) -> list[list[str]]:
    """These columns of `sinfo` for the partitions in a list with commas, or for the default one."""
    rows = map(str.split, ask("sinfo", "--noheader", "--all", "--exact", f"--format=%P {columns}") or ())
    if partitions:
        return [row for name, *row in rows if name.removesuffix("*") in str(partitions).split(",")]
    return [row for name, *row in rows if name.endswith("*")]


def smallest_node(partitions: str | None) -> Cluster | None:
    """The cores and memory that every node has. None if Slurm does not say."""
    with suppress(ValueError):
        cores, megabytes = (min(map(int, column)) for column in zip(*_nodes(partitions, "%c %m"), strict=True))
        return Cluster(cores_per_node=cores, memory_per_node=megabytes * MB / GB / USABLE)
    return None


def require_open(partitions: str | None) -> None:
    """A closed partition refuses each attempt at once, and so would use up all retries.

    One that closes during a run still does that to the jobs that are not yet queued.
    """
    states = {state for (state,) in _nodes(partitions, "%a")}
    if states and states <= {"inact", "inactive", "drain"}:
        which = f"The partition {partitions}" if partitions else "The default partition"
        raise RadlepError(
            f"{which} is INACTIVE or being drained, and takes no jobs. Run the same command when `sinfo` shows it as "
            "up, or give another `slurm_partition` in the profile."
        )
