"""SU(3) matrices in bulk, and the averages that identify a gauge field."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from radlep.physics.lattice import TimeBoundary

Links = NDArray[np.complex128]
"""Axes t, z, y, x, μ (in the order x, y, z, t), row, column."""

Matrices = NDArray[np.complex128]
"""Any leading axes, then row and column."""

TIME = 3

SU3_TOLERANCE = 1e-5
"""The same for 64-bit files, since many hold links that were once in single precision."""


def adjoint(u: Matrices) -> Matrices:
    """U† of each matrix. The last two axes are row and column."""
    return u.conj().swapaxes(-1, -2)


def third_row(u: Matrices) -> NDArray[np.complex128]:
    """The row that completes the first two to an SU(3) matrix."""
    return np.cross(u[..., 0, :], u[..., 1, :]).conj()


def random_su3(rng: np.random.Generator, shape: tuple[int, ...]) -> Matrices:
    """Matrices from the Haar measure, by Gram-Schmidt on Gaussian rows. Axes: those of `shape`, row, column."""
    u = rng.normal(size=(*shape, 3, 3)) + 1j * rng.normal(size=(*shape, 3, 3))
    first, second = u[..., 0, :], u[..., 1, :]
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    second -= np.vecdot(first, second)[..., None] * first
    second /= np.linalg.norm(second, axis=-1, keepdims=True)
    u[..., 2, :] = third_row(u)
    return u


def distance_from_su3(u: Matrices) -> NDArray[np.float64]:
    """Per matrix, the largest violation of U U† = 1 and det U = 1. Not finite if an entry is not.

    Both hold exactly when the first two rows are orthonormal and the third completes them.
    """
    u = _sites_innermost(u)
    first, second = u[..., 0, :], u[..., 1, :]
    distance = np.abs(u[..., 2, :] - third_row(u)).max(axis=-1)
    for a, b, expected in (first, first, 1), (second, second, 1), (first, second, 0):
        distance = np.maximum(distance, np.abs((a.conj() * b).sum(axis=-1) - expected))
    return distance


def boundary_of(last_slice: Links) -> TimeBoundary:
    """From the links of any sites of the last time slice. Zeros in every direction are damage, and no boundary."""
    return "open" if last_slice[..., :TIME, :, :].any() and not last_slice[..., TIME, :, :].any() else "periodic"


def link_trace(links: Links) -> float:
    """The mean of Re Tr U / 3."""
    return float(np.einsum("...ii", links.real).mean() / 3)


def plaquette(time_slices: Iterable[Links]) -> float:
    """The mean of Re Tr P / 3 over all sites and planes, which is 1 for unit links.

    It takes a whole field, or its slices as they arrive. Three are held at a time.
    """
    return mean_plaquette(plaquette_profiles(time_slices))


def mean_plaquette(profiles: list[NDArray[np.float64]]) -> float:
    return float(np.mean([profile.mean() for profile in profiles]))


def plaquette_profiles(time_slices: Iterable[Links]) -> list[NDArray[np.float64]]:
    """For each μ, as a function of x_μ: the mean of Re Tr P / 3 over the plaquettes that reach from x_μ to x_μ + 1."""
    slices = ([_sites_innermost(links[..., mu, :, :]) for mu in range(4)] for links in time_slices)
    now = next(slices)
    first, by_slice = now[:TIME], []
    for later in slices:
        by_slice.append(_slice_profiles(now, later))
        now = later
    *in_space, in_time = zip(*by_slice, _slice_profiles(now, first), strict=True)
    return [*(np.mean(profile, axis=0) for profile in in_space), np.array(in_time)]


def _slice_profiles(u: list[Matrices], later: list[Matrices]) -> list[NDArray[np.float64]]:
    def ahead(mu: int, step: int) -> Matrices:
        return later[mu] if step == TIME else np.roll(u[mu], -1, axis=2 - step)

    by_site = np.zeros((4, *u[0].shape[:3]))
    for mu, nu in combinations(range(4), 2):
        one_way, other_way = _product(u[mu], ahead(nu, mu)), _product(u[nu], ahead(mu, nu))
        one_way *= np.conjugate(other_way, out=other_way)
        by_site[[mu, nu]] += one_way.real.sum(axis=(-2, -1)) / 9
    return [by_site[mu].mean(axis=tuple({0, 1, 2} - {2 - mu})) for mu in range(4)]


def _sites_innermost(u: Matrices) -> Matrices:
    """The same array, laid out so that numpy's inner loops run over sites and not over three colours."""
    return np.moveaxis(np.ascontiguousarray(np.moveaxis(u, (-2, -1), (0, 1))), (0, 1), (-2, -1))


def _product(a: Matrices, b: Matrices) -> Matrices:
    """a @ b, which numpy would hand to BLAS one small matrix at a time."""
    product = np.zeros_like(a)
    for i, j, k in np.ndindex(3, 3, 3):
        product[..., i, j] += a[..., i, k] * b[..., k, j]
    return product
