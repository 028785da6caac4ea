"""What open boundaries in time leave to a measurement: the bulk, where their effects have died out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Bulk:
    """The time slices from `distance` to N_T - 1 - `distance`, and those among them on which sources sit."""

    N_T: int
    distance: int
    source_times: tuple[int, int]
    """The first and the last slice of the origin."""

    @property
    def behind(self) -> int:
        """How many slices before every source's origin lie in the bulk. The meson's source is on that side."""
        return min(self.source_times[0] - self.distance, self.N_T // 2 - 1)

    @property
    def ahead(self) -> int:
        """How many after it."""
        return min(self.N_T - 1 - self.distance - self.source_times[1], self.N_T // 2 - 1)

    @property
    def reach(self) -> int:
        """The last time of a two-point function."""
        return max(self.behind, self.ahead)

    @property
    def inside(self) -> NDArray[np.bool_]:
        """For each time from the origin, with a negative one at N_T + t, whether all sources have it in the bulk."""
        t = np.arange(self.N_T)
        return (t <= self.ahead) | (t >= self.N_T - self.behind)


def longest_sum_away(N_T: int, bulk: Bulk | None, t_H: int) -> int:
    """The last T of a sum that leads away from the meson's source, at t_H < 0.

    It must stay in the bulk, or on a periodic lattice keep nearer to that source than to its image.
    """
    return bulk.ahead if bulk else N_T // 2 + t_H
