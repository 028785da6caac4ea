"""What `radlep plan` assumes for its estimate of the cost."""

from typing import Annotated

from pydantic import Field

from radlep.config.base import Identifier, Number, Settings


class CostSettings(Settings):
    """The solver's speed, from which `radlep plan` estimates the node-hours. No job reads it."""

    gflops_per_node: Number = Field(500.0, ge=0.1, le=1e7)
    """What the solver sustains on one node, in Gflop/s, counting 1320 flops for each site of a hop as Grid's benchmarks
    do. The default is for a node of about 128 cores."""
    iterations: dict[Identifier, Annotated[int, Field(ge=1, le=1_000_000)]] = Field({}, max_length=20)
    """Of an exact solve, by flavour. Those left out are guessed from the quark mass."""
