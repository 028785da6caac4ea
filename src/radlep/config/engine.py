"""Settings of the engine that solves, and of the cluster that it runs on."""

import re
import shlex
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from radlep.config.base import Mistake, PathText, Settings
from radlep.config.units import GpuMemory, NodeMemory
from radlep.engines.splitting import given_grid, split
from radlep.physics.lattice import Extents


def _words(text: str) -> str:
    shlex.split(text)
    return text


def _no_variable(path: str) -> str:
    if re.match(r"\$\{?\w+\}?(/|$)", path):
        raise ValueError("environment variables are not expanded; write the path out")
    return path


def _file_and_function(text: str) -> str:
    if not re.fullmatch(r".+\.py:[^\W\d]\w*", text):
        raise ValueError("expected a Python file and a function in it, such as my_solvers.py:light")
    return text


def _divides_columns(groups: int) -> int:
    if 12 % groups:
        raise ValueError("should divide a propagator's 12 columns")
    return groups


Words = Annotated[str, AfterValidator(_words)]


class Cluster(Settings):
    """One node of the Slurm partition. From it radlep chooses the nodes, ranks and threads of each job."""

    cores_per_node: int = Field(ge=1, le=4096)
    """The cores that a job may use."""
    memory_per_node: NodeMemory
    """In GB. A job asks for at most 95% of it."""
    gpus_per_node: int = Field(0, ge=0, le=64)
    """With GPUs, GPT runs one rank on each. The built-in engine uses none."""
    memory_per_gpu: GpuMemory | None = None
    """In GB. Without it, the layout takes no account of the GPUs' memory."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.memory_per_node > 256 * self.cores_per_node + 1000:
            raise Mistake("is far more than any node with so few cores has; give it in GB", "memory_per_node")
        if self.memory_per_gpu and not self.gpus_per_node:
            raise Mistake("needs `gpus_per_node` too", "memory_per_gpu")
        return self


class Engine(Settings):
    """What solves, and how it is started. Only `name` enters the keys of the store."""

    name: Literal["builtin", "gpt"] = "builtin"
    """The built-in engine, for one node, or GPT."""
    threads: int | None = Field(None, ge=1, le=1024)
    """Threads of each job, or of each of its ranks. Left out, they follow from `cluster` on Slurm, and are 1 else."""
    ranks: int | None = Field(None, ge=1, le=1_000_000)
    """GPT's MPI ranks in each job. Left out, they follow likewise."""
    python: PathText | None = None
    """The interpreter that imports GPT, numpy and h5py. The environment variable RADLEP_GPT_PYTHON overrides it."""
    launcher: Words | None = None
    """Starts the ranks: by default `srun` in a Slurm job, else `mpirun`. `{ranks}`, `{threads}`, `{nodes}` and
    `{ranks_per_node}` are filled in."""
    flags: Words = ""
    """Grid's flags, such as `--dslash-asm`. Without `--mpi`, the lattice is divided among the ranks for you."""
    scratch: Annotated[PathText, AfterValidator(_no_variable)] | None = None
    """A folder for copies of the low modes, so that a resumed job does not compute them again."""
    groups: Annotated[int, Field(ge=1), AfterValidator(_divides_columns)] = 1
    """GPT's split grid: the ranks form this many groups, which solve different columns side by side."""
    solver: Annotated[PathText, AfterValidator(_file_and_function)] | None = None
    """GPT only: your own solver for the exact solves, as `my_solvers.py:light`. The function takes radlep's operator,
    and returns a GPT inverter."""

    def check_on(self, lattice: Extents) -> None:
        if self.name == "builtin":
            if self.solver:
                raise Mistake("is a solver for GPT; set `name: gpt`, or remove it", "engine", "solver")
            if (self.ranks or 1) > 1:
                raise Mistake("the built-in engine runs as one process; use `threads`, or GPT", "engine", "ranks")
            return
        if self.ranks and self.ranks % self.groups:
            raise Mistake(f"should divide the {self.ranks} `ranks`", "engine", "groups")
        try:
            given_grid(self.flags, lattice)
            if self.ranks:
                split(self.ranks, lattice, self.flags)
        except ValueError as error:
            raise Mistake(str(error), "engine", "flags" if "--mpi" in self.flags else "ranks") from None
