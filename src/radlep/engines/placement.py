"""Where each MPI rank runs: its node and its GPU.

The launcher starts this file as `python placement.py GPUS COMMAND...`. It binds the rank to one GPU, says where the
rank is, and becomes COMMAND. So it imports nothing of radlep, and acts before Grid or MPI can.

Slurm's `--gpu-bind` is not used for this: it hides the node's other GPUs from a rank, and Grid's ranks write to each
other's GPUs through CUDA's and HIP's interprocess handles.
"""

import os
import re
import signal
import socket
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

# Slurm's come last, since the ranks of `mpirun` inherit stale ones.
_RANK = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "PALS_RANKID", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_RANK_ON_NODE = (
    "OMPI_COMM_WORLD_LOCAL_RANK",
    "MV2_COMM_WORLD_LOCAL_RANK",
    "PALS_LOCAL_RANKID",
    "MPI_LOCALRANKID",
    "SLURM_LOCALID",
)
_VISIBLE_GPUS = ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "ZE_AFFINITY_MASK")
_REPORT = re.compile(r"rank (\d+) runs on host (\S+) with (?:GPU (\S+)|no GPU)")


class Place(NamedTuple):
    rank: int
    host: str
    gpu: str | None

    def __str__(self) -> str:
        return f"rank {self.rank} runs on host {self.host} with {f'GPU {self.gpu}' if self.gpu else 'no GPU'}"


def reported_place(line: str) -> Place | None:
    """The place that a line of the launcher's output reports, if it reports one."""
    found = _REPORT.search(line)
    return found and Place(int(found[1]), found[2], found[3])


def fault(places: Sequence[Place], ranks: int, with_gpus: bool) -> str | None:
    """What is wrong with the places that are reported so far, and its cure."""
    if len(places) > ranks:
        return f"The launcher started more than {ranks} ranks. Use {{ranks}} in engine.launcher."
    first: dict[tuple[str, str], Place] = {}
    for place in places if with_gpus else ():
        if place.gpu is None:
            return (
                f"Rank {place.rank} on {place.host} sees no GPU. Check that the profile's partition has GPUs, or "
                "remove cluster.gpus_per_node."
            )
        if (other := first.setdefault((place.host, place.gpu), place)) is not place:
            return (
                f"Ranks {other.rank} and {place.rank} share GPU {place.gpu} of {place.host}. Each needs its own: check "
                "cluster.gpus_per_node, and remove any binding of GPUs from engine.launcher."
            )
    counts = Counter(place.host for place in places)
    if len(places) == ranks and len(set(counts.values())) > 1:
        return (
            f"The nodes are uneven: the ranks lie {' + '.join(map(str, counts.values()))} on {', '.join(counts)}, and "
            "Grid needs as many on each. Describe the nodes in the config's `cluster`, and let engine.launcher leave "
            "the placement to Slurm."
        )
    return None


def _number(environment: Mapping[str, str], names: Sequence[str]) -> int:
    return next((int(environment[name]) for name in names if environment.get(name, "").isdecimal()), 0)


def bound(environment: Mapping[str, str], with_gpus: bool) -> tuple[Place, dict[str, str]]:
    """This rank's place, and the variable that leaves it one GPU."""
    rank, host = _number(environment, _RANK), environment.get("SLURMD_NODENAME") or socket.gethostname()
    name = next((name for name in _VISIBLE_GPUS if environment.get(name, "") not in ("", "NoDevFiles")), None)
    # A site may have Slurm set none of those variables.
    visible = environment[name].split(",") if name else [*map(str, range(_number(environment, ["SLURM_GPUS_ON_NODE"])))]
    if not (with_gpus and visible):
        return Place(rank, host, None), {}
    index = _number(environment, _RANK_ON_NODE) % len(visible)
    # Inside a control group the visible GPUs are numbered from 0, and only Slurm knows which they are.
    granted = environment.get("SLURM_STEP_GPUS", "").split(",")
    physical = granted if len(granted) == len(visible) and all(granted) else visible
    return Place(rank, host, physical[index]), {name or _VISIBLE_GPUS[0]: visible[index]}


if __name__ == "__main__":
    place, binding = bound(os.environ, with_gpus=sys.argv[1] != "0")
    os.write(1, f"{place}\n".encode())
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    try:
        os.execvpe(sys.argv[2], sys.argv[2:], os.environ | binding)
    except OSError as error:
        sys.exit(f"{sys.argv[2]}: cannot be run on {place.host} ({error.strerror})")
