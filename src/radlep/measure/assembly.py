"""From the traces of one source, or a weighted sum of such, to the arrays of `physics.correlators`."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from radlep.measure.derivatives import derivatives
from radlep.measure.pieces import EmTensor, Piece, PointThreeD, WallThreeD
from radlep.measure.projection import components, fourier_sum, with_weak_current
from radlep.measure.schedule import Series
from radlep.measure.sources import ComplexArray
from radlep.physics.correlators import COMPONENTS, TENSOR, THREE_POINT_ARRAYS, Array
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Z_AXIS, Extents, Momentum, scaled
from radlep.physics.symmetry import AXES, equivalent_directions, equivalent_photons
from radlep.store.traces import Arrays

Pieces = Mapping[Piece, Arrays]
Tensors = tuple[ComplexArray, ComplexArray]
"""C_μν at k and at k = 0."""


def _table(cells: list[Arrays], *shape: int) -> Arrays:
    return {name: np.reshape([cell[name] for cell in cells], shape + np.shape(cells[0][name])) for name in cells[0]}


def _projected(tensors: Mapping[Momentum, Tensors], meson: Momentum, lattice: Extents, names: Sequence[str]) -> Array:
    """Averaged over the photon's equivalent axes, which are the keys."""
    return np.mean([components(names, *pair, Kinematics(meson, axis), lattice) for axis, pair in tensors.items()], 0)


def _all_projected(tensors: Mapping[Momentum, Tensors], meson: Momentum, lattice: Extents) -> Arrays:
    return {array: _projected(tensors, meson, lattice, names) for array, names in THREE_POINT_ARRAYS.items()}


def _point_source_cell(piece: Arrays, point: Kinematics, lattice: Extents) -> Arrays:
    # At k = 0, the equivalent choices of the z axis stand in for the equivalent momenta.
    size, first = (1, point.photon) if point.photon != AT_REST else (0, Z_AXIS)
    axes = equivalent_photons(Kinematics(point.meson, first), lattice)

    def tensors(axis: Momentum, trimmed: bool = False) -> Tensors:
        return fourier_sum(piece, scaled(size, axis), axis, trimmed), fourier_sum(piece, AT_REST, axis, trimmed)

    whole = {axis: tensors(axis) for axis in axes}
    variants = {
        "one_direction": {first: whole[first]},
        "one_axis": {axis: whole[axis] for axis in axes if axis in (first, scaled(-1, first))},
        "trimmed": {axis: tensors(axis, trimmed=True) for axis in axes},
    }
    arrays = {name: _projected(own, point.meson, lattice, COMPONENTS) for name, own in variants.items()}
    arrays |= {f"tensor, {name}": _projected(own, point.meson, lattice, TENSOR) for name, own in variants.items()}
    return arrays | _all_projected(whole, point.meson, lattice) | {"axial": piece["axial"].real}


def _with_em_tensor(pieces: Pieces, piece: PointThreeD | WallThreeD, series: Series) -> list[Arrays]:
    return [pieces[piece], pieces[EmTensor(piece)]] if series.improved == "both" else [pieces[piece]]


def _mean(each: Sequence[Arrays]) -> Arrays:
    return {name: np.mean([arrays[name] for arrays in each], axis=0) for name in each[0]}


def _point_source_derivatives(traces: Sequence[Arrays], point: Kinematics, lattice: Extents) -> Arrays:
    moving, found = point.photon != AT_REST, []
    for axis in equivalent_photons(Kinematics(point.meson, point.photon if moving else Z_AXIS), lattice):
        measured = Kinematics(point.meson, axis if moving else AT_REST)
        found.append(
            derivatives([fourier_sum(each, measured.photon, axis) for each in traces], measured, axis, lattice)
        )
    return _mean(found)


def point_three_d(pieces: Pieces, series: Series, points: tuple[Kinematics, ...], lattice: Extents) -> Arrays:
    cells = []
    for point, t_H in product(points, series.times):
        piece = PointThreeD(point.meson, t_H, equivalent_directions(point, lattice))
        cells.append(_point_source_cell(pieces[piece], point, lattice))
        if series.improved:
            cells[-1] |= _point_source_derivatives(_with_em_tensor(pieces, piece, series), point, lattice)
    return _table(cells, len(points), len(series.times))


def wall_three_d(pieces: Pieces, series: Series, index: int, lattice: Extents) -> Arrays:
    def cell(point: Kinematics, t_H: int) -> Arrays:
        meson, photon = (series.image(momentum, index, lattice) for momentum in (point.meson, point.photon))
        with_k, without = (pieces[WallThreeD(meson, t_H, k)] for k in (photon, AT_REST))
        at_k, at_zero = (with_weak_current(piece["traces"], 3)[..., 0, :] for piece in (with_k, without))
        axes: tuple[Momentum, ...] = (photon,)
        if photon == AT_REST:
            axes = equivalent_photons(Kinematics(meson, series.image(Z_AXIS, index, lattice)), lattice)
        arrays = _all_projected(dict.fromkeys(axes, (at_k, at_zero)), meson, lattice) | {"axial": with_k["axial"].real}
        if series.improved:
            traces = _with_em_tensor(pieces, WallThreeD(meson, t_H, photon), series)
            C = [with_weak_current(each["traces"], 3)[..., 0, :] for each in traces]
            arrays |= _mean([derivatives(C, Kinematics(meson, photon), axis, lattice) for axis in axes])
        return arrays

    return _table([cell(*each) for each in product(series.points, series.times)], len(series.points), len(series.times))


def factor_points(series: Series, index: int, lattice: Extents) -> tuple[Kinematics, ...]:
    """Where one source has G(0, 0). That of a point source serves every photon momentum, and is listed under k = 0."""
    photons = series.photons if series.source == "wall" else (AT_REST,)
    pairs = product(series.mesons, photons)
    return tuple(Kinematics(series.image(p, index, lattice), series.image(k, index, lattice)) for p, k in pairs)


def meson_factors_of(pieces: Pieces, series: Series, index: int, lattice: Extents) -> Array | None:
    """One source's entry of `MesonFactors.values`, if all its pieces of the 3d method have it."""
    found = []
    for point, t_H in product(factor_points(series, index, lattice), series.times):
        wall = series.source == "wall"
        arrays = pieces[WallThreeD(point.meson, t_H, point.photon) if wall else PointThreeD(point.meson, t_H, AXES)]
        if "meson_factor" not in arrays:
            return None
        found.append(np.stack([arrays["meson_factor"].real, arrays["meson_factor"].imag], axis=-1))
    return np.reshape(found, (-1, len(series.times), 4, 4, 2))


def four_d(pieces: Pieces, series: Series, index: int, lattice: Extents) -> Arrays:
    cells = []
    for point, T, part in product(series.points, series.times, series.parts):
        piece, which = series.four_d(point.photon, T, part, index, lattice), series.mesons.index(point.meson)
        tensor = with_weak_current(pieces[piece]["traces"][which], 2)
        measured = Kinematics(piece.mesons[which], piece.photon)
        cells.append({"values": components(COMPONENTS, tensor, np.zeros_like(tensor), measured, lattice)})
    return _table(cells, len(series.points), len(series.times), len(series.parts))


def assemble(pieces: Pieces, series: Series, index: int, points: tuple[Kinematics, ...], lattice: Extents) -> Arrays:
    """`index` is the source's, which fixes its turn. `points` are for the 3d method with point sources alone."""
    stored = pieces[series.two_point(lattice)]
    two_point = {"two_point": stored["traces"].real}
    if "twisted" in stored:
        two_point["twisted"] = stored["twisted"].real
    if series.method != "3d":
        return two_point | four_d(pieces, series, index, lattice)
    if series.source == "wall":
        return two_point | wall_three_d(pieces, series, index, lattice)
    return two_point | point_three_d(pieces, series, points, lattice)
