"""The order in which a kernel hops from the odd sites to the even ones and back, in one sweep through memory.

The even sites run one wave ahead of the odd sites that need them, and give up their place when no odd site still
does. So the field between the two hops is a few time slices, which stay in the cache. Each thread sweeps a region of
its own, since data are slow to pass between cores.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

CHUNK = 32
"""Sites per task, as in kernels/field.hpp."""
CHUNKS_PER_THREAD = 16
"""Odd ones, in a wave. With fewer the threads wait for each other, and with more the cache overflows."""


@dataclass(frozen=True)
class Waves:
    """The tasks of one wave depend on earlier waves alone, and are listed region by region."""

    ends: NDArray[np.int32]
    """For each wave, the index of the task after its last."""
    tasks: NDArray[np.int32]
    """Pairs of a chunk and, for an even chunk, the place of its result. An odd chunk has -1."""
    neighbours: NDArray[np.int32]
    """Where each odd site finds its eight neighbours, among those places."""

    @classmethod
    def of(cls, neighbours: NDArray[np.int32], threads: int) -> "Waves":
        """From the odd sites' neighbours in a whole even field."""
        chunks = -(-len(neighbours) // CHUNK)
        region, within = np.divmod(np.arange(chunks), -(-chunks // threads))
        odd_wave = 1 + within // CHUNKS_PER_THREAD
        needed, needed_in = (neighbours // CHUNK).ravel(), odd_wave.repeat(8 * CHUNK)[: neighbours.size]
        first, last = np.full(chunks, odd_wave.max()), np.zeros(chunks, int)
        np.minimum.at(first, needed, needed_in)
        np.maximum.at(last, needed, needed_in)

        places = np.arange(chunks)
        whole = places < len(neighbours) // CHUNK  # a short last chunk keeps its own place, and lends it to none
        regions = [region == thread for thread in range(threads)]
        free_places = [list(places[own & whole][::-1]) for own in regions]
        tasks: list[tuple[int, int]] = []
        ends = []
        for wave in range(odd_wave.max() + 1):
            for own, free in zip(regions, free_places, strict=True):
                tasks += [(chunk, -1) for chunk in np.flatnonzero(own & (odd_wave == wave)).tolist()]
                for chunk in np.flatnonzero(own & (first == wave + 1)).tolist():
                    if whole[chunk]:
                        places[chunk] = free.pop()
                    tasks.append((chunk, places[chunk]))
                free += list(places[own & whole & (last == wave)][::-1])
            ends.append(len(tasks))
        found_at = places[neighbours // CHUNK] * CHUNK + neighbours % CHUNK
        return cls(np.array(ends, np.int32), np.array(tasks, np.int32), found_at.astype(np.int32))
