"""The disconnected diagram of one configuration: each point source's G(0, 0), times the loops as seen from there."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from radlep.measure.assembly import point_three_d
from radlep.measure.joint import JointMeasurement
from radlep.measure.keys import digest
from radlep.measure.pieces import Piece, PointThreeD
from radlep.measure.schedule import Measurement, Series
from radlep.measure.sources import Frame, Source, plane_positions
from radlep.physics.correlators import ORIGINS, Array, ThreePoint
from radlep.physics.lattice import Block, Extents
from radlep.physics.symmetry import Direction
from radlep.store.correlators import Contracted, MesonFactors
from radlep.store.traces import Arrays


@dataclass(frozen=True)
class Sea:
    """The sea quarks' loop: what is solved for each of `physics.sea.loop_terms`, and its weight."""

    terms: tuple[Measurement, ...]
    weights: tuple[float, ...]

    @property
    def joint(self) -> JointMeasurement:
        return JointMeasurement(self.terms)

    def digest(self) -> str:
        return digest([[term.digest() for term in self.terms], self.weights])


def _as_traces(
    pieces: Iterable[PointThreeD], t_H: tuple[int, ...], factors: MesonFactors, loop: Array, lattice: Extents
) -> dict[Piece, Arrays]:
    """-Tr[Γν G(0, 0)] Tr[γμ S(x, x)], averaged over the sources, in the layout of these pieces' own traces."""
    found: dict[Piece, Arrays] = {}
    G, mesons = factors.values @ np.array([1, 1j]), [point.meson for point in factors.points[0]]
    by_site, seen = loop.reshape(lattice[3], -1, 4), dict[Direction, Array]()
    for piece in pieces:
        for direction in set(piece.directions) - seen.keys():
            frames = (Frame(Block.whole(lattice), Source(origin)) for origin in factors.origins)
            summed = ((f.planes(direction).reshape(-1, by_site.shape[1]) @ by_site, f.source.origin[3]) for f in frames)
            seen[direction] = np.array([np.roll(each, -t, axis=0) for each, t in summed])
        loops = 1j * np.concatenate([seen[direction] for direction in piece.directions], axis=2)
        own = G[:, mesons.index(piece.meson), t_H.index(piece.t_H)]
        traces = -np.einsum("s,sba,stpm->mabpt", factors.weights, own, loops, optimize=True)
        positions = [plane_positions(direction, lattice) for direction in piece.directions]
        found[piece] = {
            "traces": np.broadcast_to(traces, (len(ORIGINS), 1, *traces.shape)),
            "positions": np.concatenate(positions),
            "directions": np.repeat(piece.directions, [len(each) for each in positions], axis=0),
            "axial": np.zeros(()),
        }
    return found


def _projected(data: ThreePoint, series: Series, factors: MesonFactors, loop: Array, lattice: Extents) -> Arrays:
    plain = replace(series, improved="")
    pieces = [piece for piece in plain.pieces(0, lattice) if isinstance(piece, PointThreeD)]
    arrays = point_three_d(_as_traces(pieces, series.times, factors, loop, lattice), plain, data.points, lattice)
    return {name: arrays[name][None, :, :, 0, 0] for name in ("values", "tensor")}


def with_disconnected(contracted: Contracted, series: Series, loop: Array) -> Contracted:
    """With `ThreePoint.disconnected` for the point sources, which are this `series` and have their meson factors.

    `loop` is the imaginary part of Σ_f Q_f Tr[γμ S_f(x, x)]. Axes: t, z, y, x, μ.
    """
    data, inside = contracted.three_point["point"], contracted.bulk.inside if contracted.bulk else True
    found = _projected(data, series, contracted.meson_factors["point"], loop, contracted.lattice)
    tensor = None if data.tensor is None else np.where(inside, found["tensor"], 0)
    data = replace(data, disconnected=np.where(inside, found["values"], 0), disconnected_tensor=tensor)
    return replace(contracted, three_point=contracted.three_point | {"point": data})
