"""From the traces of one source, or a weighted sum of such, to the arrays of `physics.correlators`."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from radlep.core.lattice import AT_REST, Z_AXIS, Extents, Momentum, scaled
from radlep.measure.pieces import Arrays, Piece, PointThreeD, WallThreeD
from radlep.measure.projection import fourier_sum, longitudinal, with_subtraction, with_weak_current
from radlep.measure.schedule import Series
from radlep.measure.sources import ComplexArray
from radlep.physics.correlators import Array
from radlep.physics.kinematics import Kinematics
from radlep.physics.symmetry import equivalent_directions, equivalent_photons

Pieces = Mapping[Piece, Arrays]


def _table(cells: list[Arrays], *shape: int) -> Arrays:
    return {name: np.reshape([cell[name] for cell in cells], shape + np.shape(cells[0][name])) for name in cells[0]}


def _point_source_cell(piece: Arrays, point: Kinematics, lattice: Extents) -> Arrays:
    # At k = 0, the equivalent choices of the z axis stand in for the equivalent momenta.
    size, first = (1, point.photon) if point.photon != AT_REST else (0, Z_AXIS)
    axes = equivalent_photons(Kinematics(point.meson, first), lattice)

    def tensors(axis: Momentum, trimmed: bool = False) -> tuple[ComplexArray, ComplexArray]:
        return fourier_sum(piece, scaled(size, axis), axis, trimmed), fourier_sum(piece, AT_REST, axis, trimmed)

    def along(axis: Momentum, pair: tuple[ComplexArray, ComplexArray]) -> Array:
        return with_subtraction(*pair, Kinematics(point.meson, axis), lattice)

    whole = {axis: tensors(axis) for axis in axes}
    each = {axis: along(axis, whole[axis]) for axis in axes}
    return {
        "values": np.mean(list(each.values()), axis=0),
        "longitudinal": np.mean([longitudinal(*whole[axis], axis, lattice) for axis in axes], axis=0),
        "axial": piece["axial"].real,
        "one_direction": each[first],
        "one_axis": np.mean([each[axis] for axis in axes if axis in (first, scaled(-1, first))], axis=0),
        "trimmed": np.mean([along(axis, tensors(axis, trimmed=True)) for axis in axes], axis=0),
    }


def point_three_d(pieces: Pieces, series: Series, points: tuple[Kinematics, ...], lattice: Extents) -> Arrays:
    resolved = {
        piece: arrays | {"tensor": with_weak_current(arrays["traces"], 3)}
        for piece, arrays in pieces.items()
        if isinstance(piece, PointThreeD)
    }
    cells = [
        _point_source_cell(
            resolved[PointThreeD(point.meson, t_H, equivalent_directions(point, lattice))], point, lattice
        )
        for point, t_H in product(points, series.times)
    ]
    return _table(cells, len(points), len(series.times))


def wall_three_d(pieces: Pieces, series: Series, index: int, lattice: Extents) -> Arrays:
    def cell(point: Kinematics, t_H: int) -> Arrays:
        meson, photon = (series.image(momentum, index, lattice) for momentum in (point.meson, point.photon))
        with_k, without = (pieces[WallThreeD(meson, t_H, k)] for k in (photon, AT_REST))
        at_k, at_zero = (with_weak_current(piece["traces"], 3)[..., 0, :] for piece in (with_k, without))
        axes: tuple[Momentum, ...] = (photon,)
        if photon == AT_REST:
            axes = equivalent_photons(Kinematics(meson, series.image(Z_AXIS, index, lattice)), lattice)
        values = [with_subtraction(at_k, at_zero, Kinematics(meson, axis), lattice) for axis in axes]
        return {
            "values": np.mean(values, axis=0),
            "longitudinal": np.mean([longitudinal(at_k, at_zero, axis, lattice) for axis in axes], axis=0),
            "axial": with_k["axial"].real,
        }

    return _table([cell(*each) for each in product(series.points, series.times)], len(series.points), len(series.times))


def four_d(pieces: Pieces, series: Series, index: int, lattice: Extents) -> Arrays:
    cells = []
    for point, T, part in product(series.points, series.times, series.parts):
        piece, which = series.four_d(point.photon, T, part, index, lattice), series.mesons.index(point.meson)
        tensor = with_weak_current(pieces[piece]["traces"][which], 2)
        measured = Kinematics(piece.mesons[which], piece.photon)
        cells.append({"values": with_subtraction(tensor, np.zeros_like(tensor), measured, lattice)})
    return _table(cells, len(series.points), len(series.times), len(series.parts))


def assemble(pieces: Pieces, series: Series, index: int, points: tuple[Kinematics, ...], lattice: Extents) -> Arrays:
    """`index` is the source's, which fixes its turn. `points` are for the 3d method with point sources alone."""
    two_point = {"two_point": pieces[series.two_point(lattice)]["traces"].real}
    if series.method != "3d":
        return two_point | four_d(pieces, series, index, lattice)
    if series.source == "wall":
        return two_point | wall_three_d(pieces, series, index, lattice)
    return two_point | point_three_d(pieces, series, points, lattice)
