"""Each single source's time sums at two photon momenta. Their scatter tells what one more source is worth."""

from dataclasses import replace

import numpy as np

from radlep.measure.assembly import Pieces, point_three_d, wall_three_d
from radlep.measure.pieces import PointThreeD, WallThreeD, time_weights
from radlep.measure.schedule import Measurement, Series
from radlep.physics.correlators import COMPONENTS, CONSTITUENTS, Array
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, in_lattice_units
from radlep.store.efforts import SUMMED, probed_range


class SourceProbe:
    """The smallest and the largest photon momentum of one frame, and the walls' momenta that go with each."""

    def __init__(self, measurement: Measurement, requested: tuple[Kinematics, ...]) -> None:
        self._lattice, self._bulk = measurement.lattice, measurement.bulk
        frame = min((point.meson for point in requested), key=any)
        own = sorted((point for point in requested if point.meson == frame), key=self._energy)
        self.points = tuple(dict.fromkeys([own[0], own[-1]]))
        walls = [p for each in measurement.series[1:] if each.method == "3d" for p in each.points if p.meson == frame]
        self._momenta = [self._with_controls(point, walls) for point in self.points]

    def _energy(self, point: Kinematics) -> float:
        return float(np.linalg.norm(in_lattice_units(point.photon, self._lattice)))

    def _with_controls(self, point: Kinematics, walls: list[Kinematics]) -> list[Kinematics]:
        moving = sorted(walls, key=lambda wall: abs(self._energy(wall) - self._energy(point)))
        at_zero = [wall for wall in walls if wall.photon == AT_REST]
        return [point, *at_zero, *[wall for wall in moving if wall.photon != AT_REST][:1]]

    def measure(self, pieces: Pieces, series: Series, index: int) -> tuple[Array, float]:
        """One source's entries of `SourceSums.sums` and `SourceSums.axial`, from its traces of the 3d method."""
        t_H, of_wall = series.times[-1], series.source == "wall"
        T = probed_range(self._lattice[3], self._bulk, t_H)
        t, series = np.arange(-T, T + 1), replace(series, times=(t_H,), improved="")
        near: Pieces = {
            piece: arrays | {"traces": arrays["traces"].take(t, axis=-1)}
            for piece, arrays in pieces.items()
            if isinstance(piece, PointThreeD | WallThreeD) and piece.t_H == t_H
        }
        if of_wall:
            points, found = series.points, wall_three_d(near, series, index, self._lattice)
        else:
            points = tuple(dict.fromkeys(point for each in self._momenta for point in each))
            found = point_three_d(near, series, points, self._lattice)
        sums, rule = (
            np.zeros((len(self.points), len(SUMMED), 3, len(CONSTITUENTS))),
            time_weights(t, T, "both", "trapezoid"),
        )
        for row, momenta in enumerate(self._momenta):
            weights = rule * np.exp(self._energy(momenta[0]) * t)
            for column, point in list(enumerate(momenta))[of_wall:]:
                values = found["values"][points.index(point), 0, 0]
                V, A, A0 = (values[:, COMPONENTS.index(name)] for name in ("V", "A", "A0"))
                sums[row, :, column] = V @ weights, A @ weights - A0 @ rule
        in_frame = [point.meson == self.points[0].meson for point in points]
        return sums, float(found["axial"][np.argmax(in_frame), 0])
