"""The hopping term H, which all actions on the same links share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from radlep.engines.builtin.layout import neighbours, site_order
from radlep.engines.builtin.temporal_gauge import ROUNDING, temporal_gauge
from radlep.gauge import Links
from radlep.physics.lattice import Extents

EVEN, ODD = 0, 1


@dataclass(frozen=True)
class Hopping:
    """The tables of H. Their leading axes are parity, site and, but for `positions`, the eight directions."""

    lattice: Extents
    positions: NDArray[np.int32]
    neighbours: NDArray[np.int32]
    links: NDArray[np.complex128]
    """Those that point backward are daggered, and the boundary's sign is included."""
    gauge: NDArray[np.complex128]
    """The transformation to temporal gauge, in which all fields in single precision are kept."""
    single_links: NDArray[np.complex64]
    """In temporal gauge."""
    unit_in_time: NDArray[np.bool_]
    """Whether both of a site's `single_links` in time are 1, which a kernel need not multiply by."""

    @classmethod
    def of(cls, links: Links, open_in_time: bool = False) -> "Hopping":
        """With open boundaries no hop touches the first or the last slice, and `field` lacks those links."""
        shape = links.shape[:4]
        positions = site_order(shape[::-1])
        adjacent = neighbours(shape)[positions]
        stored_at = np.empty(positions.size, np.int32)
        stored_at[positions] = np.arange(positions.shape[1])
        time = positions // (positions.size // shape[0])

        def table_of(links: Links, dtype: DTypeLike) -> NDArray[Any]:
            flat, table = links.reshape(-1, 4, 3, 3), np.empty((*adjacent.shape, 3, 3), dtype)
            for mu in range(4):
                table[:, :, mu] = flat[positions, mu]
                table[:, :, 4 + mu] = flat[adjacent[..., 4 + mu], mu].conj().swapaxes(-1, -2)
            table[time == shape[0] - 1, 3] *= -1
            table[time == 0, 7] *= -1
            if open_in_time:
                table[time == 0] = table[time == shape[0] - 1] = 0
                table[time == 1, 7] = table[time == shape[0] - 2, 3] = 0
            return table

        gauge, transformed = temporal_gauge(links)
        single = table_of(transformed, np.complex64)
        del transformed
        unit_in_time = (np.abs(single[:, :, 3::4] - np.eye(3, dtype=np.float32)) <= ROUNDING).all(axis=(2, 3, 4))
        tables = table_of(links, complex), gauge.reshape(-1, 3, 3)[positions], single, unit_in_time
        return cls(shape[::-1], positions, np.ascontiguousarray(stored_at[adjacent]), *tables)

    def field(self) -> Links:
        """The links that the tables were made from."""
        links = np.empty((self.positions.size, 4, 3, 3), complex)
        links[self.positions] = self.links[:, :, :4]
        links = links.reshape(*self.lattice[::-1], 4, 3, 3)
        links[-1, ..., 3, :, :] *= -1
        return links
