"""The operator of clover, RHQ and twisted-mass quarks, in the form that kernels/clover.cpp applies.

It is D = A - H/2. The hopping term H joins even and odd sites, and A holds the masses and the clover term: on each
site, one 6×6 matrix for each chirality, which is Hermitian but for a twisted mass. With K = A⁻¹/2, eliminating the even
sites leaves S = 1 - K H K H on the odd.
"""

import ctypes
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from radlep.engines.builtin import ssor
from radlep.engines.builtin.colour_matrices import Matrices, by_direction, dagger, shifted, times
from radlep.engines.builtin.even_odd import EvenOddOperator, Field
from radlep.engines.builtin.hopping import ODD, Hopping
from radlep.engines.builtin.waves import Waves
from radlep.engines.interface import NotConverged, PerColumn
from radlep.gauge import Links
from radlep.machine.compiled import Kernels, addresses
from radlep.physics.actions import WilsonType
from radlep.physics.dirac import GAMMA, PLANES

COLUMNS = 12
SITE_SHAPE = (2, 3, 2, COLUMNS, 2)
"""Chirality, colour, real or imaginary, column, spin within the chirality."""
TABLE_BYTES_PER_SITE = 144 * (4 + 8 + 8 // 2 + 4)
"""Of `site_tables`."""

Complex = NDArray[np.complex128]
SiteTables = tuple[NDArray[Any], ...]


def field_strength(U: list[Matrices], mu: int, nu: int) -> Matrices:
    """Fμν from the four plaquettes around each site, with its trace left in."""
    ahead, beside = times(U[mu], shifted(U[nu], mu)), times(U[nu], shifted(U[mu], nu))
    # The other leaves are the plaquettes of neighbouring sites, carried here along the links.
    leaves = times(ahead, dagger(beside))
    below = shifted(times(times(dagger(U[nu]), leaves), U[nu]), nu, -1)
    across = shifted(times(dagger(beside), ahead), nu, -1)
    leaves += below + shifted(times(times(dagger(U[mu]), leaves), U[mu]) + across, mu, -1)
    return (leaves - dagger(leaves)) / 8


def site_matrices(links: Links, action: WilsonType) -> Complex:
    """A for r = 1. Axes: site in t, z, y, x order, chirality, then spin and colour of the row, and of the column."""
    U = by_direction(links)
    F = np.array([field_strength(U, mu, nu).reshape(9, -1) for mu, nu in PLANES])
    sigma = np.array([GAMMA[mu] @ GAMMA[nu] for mu, nu in PLANES]).reshape(6, 2, 2, 2, 2)
    blocks = -action.c_sw / 2 * np.einsum("phahb->habp", sigma)
    A = np.tensordot(blocks, F, 1).reshape(2, 2, 2, 3, 3, -1).transpose(5, 0, 1, 3, 2, 4).reshape(-1, 2, 6, 6)
    A += (action.mass + 1 + 3 * action.zeta + 1j * action.mu * np.array([1, -1]))[:, None, None] * np.eye(6)
    if action.c_F is not None:
        by_slice = A.reshape(len(links), -1, 2, 6, 6)
        by_slice[[1, -2]] += (action.c_F - 1) * np.eye(6)
        by_slice[[0, -1]] = np.eye(6)
    return A


def _transformed(matrices: Complex, gauge: Complex) -> Complex:
    """g M g†, on every site."""
    g = gauge.reshape(-1, 3, 3)
    right = matrices.reshape(-1, 24, 3) @ g.conj().swapaxes(1, 2)
    return g[:, None] @ right.reshape(-1, 4, 3, 6)


def _table(matrices: Complex, dtype: DTypeLike) -> NDArray[Any]:
    """In the order of `MATRIX` in kernels/clover.hpp."""
    h, i, j, flip, part, spin = np.indices((2, 3, 3, 2, 2, 2)).reshape(6, -1)
    order = np.ravel_multi_index((h, spin ^ flip, i, spin, j, part), (2, 2, 3, 2, 3, 2))
    return matrices.reshape(-1, 72).view(float).take(order, axis=1).astype(dtype, copy=False)


def site_tables(hopping: Hopping, action: WilsonType, links: Links | None = None) -> SiteTables:
    """K in both precisions, A on the odd sites, and the B of ssor.py. They serve the action's γ5-partner too.

    `links` are needed where the hopping term lacks some, as it does with open boundaries.
    """
    A = site_matrices(hopping.field() if links is None else links, action)[hopping.positions]
    try:
        K = np.linalg.inv(A) / 2
    except np.linalg.LinAlgError:
        raise NotConverged(math.inf, 0, 0, "the mass and the clover term are singular on some site") from None
    tables = _table(_transformed(K, hopping.gauge), np.float32), _table(K, np.float64), _table(A[ODD], np.float64)
    del K
    inverse = 1 / ssor.kappa(action)
    A -= np.array([inverse, inverse.conjugate()])[:, None, None] * np.eye(6)
    return *tables, 2 * _table(_transformed(A, hopping.gauge), np.float32)


def spread(*factors: NDArray[Any] | float) -> NDArray[np.float32]:
    """Complex numbers, one for each column or one for all, as the kernels take them."""
    rows = np.empty((len(factors), 2, COLUMNS, 2), np.float32)
    for row, factor in zip(rows, factors, strict=True):
        row[0].T[:], row[1].T[:] = np.real(factor), np.imag(factor)
    return rows


class _Clover(ctypes.Structure):
    """`Clover` of kernels/clover.hpp."""

    _fields_ = (
        ("pool", ctypes.c_void_p),
        *((name, ctypes.c_int64) for name in ("sites", "slice")),
        ("tables", ctypes.c_void_p * 11),
        *((name, ctypes.c_int64) for name in ("waves", "r")),
        *((name, ctypes.c_double) for name in ("zeta", "d1")),
    )


class CloverOperator(EvenOddOperator):
    """N = S S†."""

    prefix, columns, row = "clover_", COLUMNS, 2 * COLUMNS
    action: WilsonType

    def __init__(self, kernels: Kernels, hopping: Hopping, action: WilsonType, on_sites: SiteTables) -> None:
        self.kernels, self.hopping, self.action = kernels, hopping, action
        self.shape = (hopping.positions.shape[1], *SITE_SHAPE)
        *with_K, self._B = on_sites
        waves = Waves.of(hopping.neighbours[ODD], kernels.threads)
        links_tables = hopping.neighbours, hopping.positions, hopping.single_links, hopping.unit_in_time, hopping.links
        self._tables = (*links_tables, *with_K, waves.ends, waves.tasks, waves.neighbours)
        sizes = self.shape[0], math.prod(hopping.lattice[:3])
        pointers = tuple(table.ctypes.data for table in self._tables)
        self._structure = _Clover(kernels.pool, *sizes, pointers, len(waves.ends), action.r, action.zeta, action.d1)

    @cached_property
    def _sweeps(self) -> ssor.Sweeps:
        return ssor.Sweeps(self.hopping, self.action, self._B)

    def call_ssor(self, function: str, *arguments: Any) -> None:
        """A kernel of ssor.py, whose fields hold the even sites and then the odd ones."""
        self.kernels.call("ssor_" + function, self._structure, self._sweeps, *arguments)

    def mix(self, a: NDArray[Any] | float, x: Field, b: NDArray[Any] | float, y: Field) -> PerColumn:
        """y = a x + b y. Returns |y|²."""
        return self.norms_from("mix", len(y), spread(a, b), x, y)

    def begin_normal(self, v: Field, work: Field) -> PerColumn:
        direction, even, Kv = work
        self.call("adjoint_K", v, Kv)
        return self.norms_from("new_direction", None, v, Kv, direction, direction, even)

    def finish_normal(self, v: Field, out: Field, weights: tuple[float, float, float], work: Field) -> PerColumn:
        direction, even, image = work
        self.call("apply", direction, image, even)
        self.mix(weights[0], image, weights[2], out)
        return self.mix(weights[1], v, 1, out)

    def combine(self, basis: Sequence[Field], weights: Complex, out: Sequence[Field]) -> None:
        by_output = weights.reshape(len(weights), len(out), COLUMNS).swapaxes(0, 1).reshape(-1, COLUMNS)
        self.call("combine", addresses(basis), len(basis), spread(*by_output), addresses(out), len(out))

    def column(self, field: Field, index: int) -> Field:
        return field[..., index, :].transpose(0, 1, 4, 2, 3)
