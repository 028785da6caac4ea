"""The Wilson flow of a gauge field (Lüscher, arXiv:1006.4518), by the compiled kernels in kernels/flow/."""

import math
from collections.abc import Callable, Iterator
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radlep.errors import RadlepError
from radlep.gauge.links import TIME, Links
from radlep.machine.compiled import Kernels, aligned
from radlep.physics.flow import LEVEL
from radlep.physics.lattice import Block, Extents, TimeBoundary

BYTES_PER_SITE = 600
"""At most: the links and the integrator's field in single precision, and one block of the file in double."""

LATEST_TIME = 1000.0
MARGIN = 1.6
"""A field is flowed this many times as far as its own t0 and w0², so that it covers those of its ensemble."""

_STAGES = ((0.0, 1 / 4), (-17 / 9, 8 / 9), (-1.0, 3 / 4))
"""The third-order integrator of Lüscher's appendix C: the weights of the last exponent and of the new force."""

_LARGEST_STEP = 1 / 8
"""The roughest mode decays at the rate 16, and the integrator is stable while that times the step is below 2.5."""


class Flowed(NamedTuple):
    """A field at one flow time, in lattice units.

    With open boundaries, the energy density and the charge are those of the middle half of the time slices.
    """

    t: float
    plaquette: float
    """The mean of Re Tr P / 3."""
    energy_density: float
    """The mean of Σ Tr G†G over the six planes, with G the traceless clover."""
    charge: float
    """The topological charge from the same clover, with ε_xyzt = 1."""


def measuring_times() -> Iterator[float]:
    """The same for every field. The flow takes two steps from one to the next, and they grow as the field smooths."""
    t = 0.0
    while True:
        yield t
        t += 2 * _LARGEST_STEP / (8 if t < 1 / 8 else 4 if t < 1 / 2 else 2 if t < 3 / 2 else 1)


class Flow:
    """A gauge field on its way along the flow.

    `read` gives a block's links, as `GaugeFile.read` does: the whole field is never held in double precision.
    It runs in single precision, and agrees with GPT's flow to 7×10⁻⁵. No number depends on the `threads`.
    """

    def __init__(
        self,
        lattice: Extents,
        read: Callable[[Block], Links],
        threads: int = 1,
        instruction_set: str | None = None,
        time_boundary: TimeBoundary = "periodic",
    ) -> None:
        self.t, self.lattice, self._kernels = 0.0, lattice, Kernels(instruction_set, threads)
        lanes, self._open = min(self._kernels.lanes, 8), time_boundary == "open"
        # A bit of the lane picks a half of the lattice along t, z or y. Along an odd extent both lanes hold all of it.
        bits = [(1 << (3 - mu)) % lanes for mu in range(4)]
        if self._open:  # each time slice must be on its own, so the lanes divide space
            bits = [*bits[1:], 0]
        x, y, z, t = extents = [n // 2 if bit and n % 2 == 0 else n for n, bit in zip(lattice, bits, strict=True)]
        images = int(self._open)  # one beyond each boundary
        self._own, slices = slice(images, images + t), t + 2 * images
        try:
            self._links = aligned((slices, z, y, x, 4, 3, 3, 2, lanes), np.float32)
            self._exponents = aligned((slices, z, y, x, 4, 3, 3, lanes), np.float32)
        except MemoryError:
            needed = BYTES_PER_SITE * math.prod(lattice) / 1e9
            raise RadlepError(f"The flow needs {needed:.1f} GB on this lattice. Use a machine with more.") from None
        for lane in range(lanes):
            i, j, k, m = (n - own if lane & bit else 0 for n, own, bit in zip(lattice, extents, bits, strict=True))
            block = read(Block(lattice, (i, j, k, m), (x, y, z, t)))
            self._links[self._own, ..., 0, lane], self._links[self._own, ..., 1, lane] = block.real, block.imag
        self._geometry = (slices * z, y * x, _neighbours([x, y, z, slices], bits, lanes))

    def advance(self, t: float, steps: int = 2) -> Flowed:
        """Flow on to the time t/a², in so many steps between two of `measuring_times`, and measure there."""
        for stop in [*(each for each in takewhile(lambda each: each < t, measuring_times()) if each > self.t), t]:
            for kept, added in steps * _STAGES if stop > self.t else ():
                weights = np.array([kept, added * (stop - self.t) / steps], np.float32)
                if self._open:
                    self._mirror()
                self._call("flow_stage", self._exponents, weights)
            self.t = max(self.t, stop)
        return self._measured()

    def _mirror(self) -> None:
        """Fill the slice beyond each open boundary with the image of the one before it.

        A spatial link of the boundary then has its one staple in time twice. That is openQCD's flow, whose force there
        is twice that of an action with half the weight on the boundary's spatial plaquettes.
        """
        U, conjugate = self._links, np.array([[1], [-1]], np.float32)
        U[0], U[-1] = U[2], U[-3]
        for image, original in (0, 1), (-2, -3):
            U[image, :, :, :, TIME] = U[original, :, :, :, TIME].swapaxes(-3, -4) * conjugate

    def _measured(self) -> Flowed:
        if self._open:
            self._links[-2, :, :, :, TIME] = 0
        sums = np.zeros((*self._links.shape[:2], 3))
        self._call("flow_sums", sums)
        own, N_T = sums[self._own].sum(axis=1) / (self._links[0].size // 72), self.lattice[3]
        edge = N_T // 4 if self._open else 0
        energy, dual = own[edge : N_T - edge, 1:].mean(axis=0).tolist()
        sites = math.prod(self.lattice[:3]) * (N_T - 2 * edge)
        return Flowed(self.t, float(own[:, 0].mean()) / 18, energy, dual * sites / (4 * np.pi**2))

    def _call(self, function: str, *arguments: NDArray[np.floating]) -> None:
        self._kernels.call(function, self._kernels.pool, *self._geometry, self._links, *arguments)

    def history(self, t_max: float = 0.0) -> list[Flowed]:
        """The field at each of `measuring_times`, up to `t_max` or as far as t0 and w0 need, whichever is later.

        Those need no more once the smoothing radius sqrt(8t) is the box's shortest side, where they would mean nothing.
        """
        found, t0, w0_squared = [self.advance(0.0)], math.inf, math.inf
        for t in islice(measuring_times(), 1, None):
            last, now = found[-1], self.advance(t)
            found.append(now)
            before, after = (each.t**2 * each.energy_density for each in (last, now))
            if after >= LEVEL:
                t0 = min(t0, t)
            if t >= t0 and (last.t + t) / 2 * (after - before) / (t - last.t) >= LEVEL:
                w0_squared = min(w0_squared, t)
            if t >= max(t_max, min(MARGIN * min(w0_squared, 2 * t0), min(self.lattice) ** 2 / 8)):
                break
        return found


def _neighbours(extents: list[int], bits: list[int], lanes: int) -> NDArray[np.int32]:
    """The kernels' addresses. Axes: t, z, y, x of a block, direction."""
    cells = lanes * np.arange(math.prod(extents), dtype=np.int32).reshape(extents[::-1])
    table = np.empty((*cells.shape, 8), np.int32)
    for direction in range(8):
        mu, step = direction % 4, 1 if direction < 4 else -1
        table[..., direction] = np.roll(cells, -step, axis=3 - mu)
        np.moveaxis(table[..., direction], 3 - mu, 0)[-1 if step == 1 else 0] += bits[mu]
    return table
