"""What a campaign measures on each configuration: samples, their pieces, and the keys that they are stored under.

With N_p meson momenta, N_k photon momenta and N_t values of t_H or T, a point source takes 2(1 + N_t N_p) solves in
the 3d method, 2(1 + 4 N_t N_k) in `4d`, and 2(1 + 8 N_t N_k) in `4d-split`. A wall takes up to 2 N_p N_k more. Twisted
quarks need their direct solves with both signs of r, so a point source takes two more. A meson of one flavour makes no
solve twice.

A key of the store covers the links, the label, the seed, the engine, and both flavours' actions, smearing and stopping
conditions.
"""

from dataclasses import asdict, dataclass
from itertools import product
from typing import Any, Literal

from radlep.measure.flavours import Operator, Quark
from radlep.measure.keys import digest
from radlep.measure.loops import Loop
from radlep.measure.pieces import EmTensor, FourD, Part, Piece, PointThreeD, WallThreeD
from radlep.measure.sources import Source, draw_noise, draw_source
from radlep.measure.two_point import SpreadWall, TwoPointFunctions
from radlep.physics.boundary import Bulk
from radlep.physics.correlators import SourceKind, SumRule
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Extents, Momentum, TimeBoundary
from radlep.physics.symmetry import AXES, equivalent_directions, images, shells, turned, turns

MEASUREMENT_VERSION = 1
"""Raise this by hand when a change of code alters the measured numbers beyond rounding. Every source is solved anew."""

Method = Literal["3d", "4d", "4d-split", "mass", "loop", "split-even"]
"""`mass` gives the pseudoscalar's mass and nothing else, for a tuning. The last two give a sea quark's loop."""
SampleKind = Literal[SourceKind, "noise"]


@dataclass(frozen=True)
class Sample:
    """One source of a configuration, solved exactly or sloppily. The same index is the same source in both."""

    kind: SampleKind
    index: int
    exact: bool

    @property
    def name(self) -> str:
        """As in logs: point-0003-sloppy."""
        return f"{self.kind}-{self.index:04d}-{'exact' if self.exact else 'sloppy'}"


@dataclass(frozen=True)
class Series:
    """One method on one kind of source."""

    method: Method
    source: SampleKind
    exact: int
    sloppy: int
    times: tuple[int, ...]
    """t_H, negative, for the 3d method; T for the 4d methods."""
    mesons: tuple[Momentum, ...]
    """In units of 2π/L, as are the photons."""
    photons: tuple[Momentum, ...]
    """For the 3d method with point sources, only the directions off the axes."""
    rule: SumRule = "trapezoid"
    take_turns: bool = False
    improved: Literal["", "weak", "both"] = ""
    """The currents whose derivatives the 3d method gives."""

    @property
    def samples(self) -> list[Sample]:
        sloppy = [Sample(self.source, index, False) for index in range(self.sloppy)]
        return [Sample(self.source, index, True) for index in range(self.exact)] + sloppy

    @property
    def points(self) -> tuple[Kinematics, ...]:
        return tuple(Kinematics(meson, photon) for meson in self.mesons for photon in self.photons)

    @property
    def parts(self) -> tuple[Part, ...]:
        return ("<", ">") if self.method == "4d-split" else ("both",)

    def image(self, momentum: Momentum, index: int, lattice: Extents) -> Momentum:
        """The equivalent momentum that the source with this index measures."""
        if not self.take_turns:
            return momentum
        choices = turns(self.mesons + self.photons, lattice)
        return turned(momentum, choices[index % len(choices)])

    def two_point(self, lattice: Extents) -> TwoPointFunctions:
        momenta = shells(lattice) if self.source == "point" else (AT_REST,)
        return TwoPointFunctions(tuple(images(momentum, lattice) for momentum in momenta))

    def four_d(self, photon: Momentum, T: int, part: Part, index: int, lattice: Extents) -> FourD:
        mesons = tuple(self.image(meson, index, lattice) for meson in self.mesons)
        return FourD(self.image(photon, index, lattice), T, part, self.rule, mesons, self.source == "wall")

    def pieces(self, index: int, lattice: Extents) -> list[Piece]:
        if self.method == "mass":
            return [SpreadWall()]
        if self.source == "noise":
            return [Loop(split=self.method == "split-even")]
        pieces: list[Piece] = [self.two_point(lattice)]
        if self.method != "3d":
            return pieces + [
                self.four_d(*each, index, lattice) for each in product(self.photons, self.times, self.parts)
            ]
        for meson, t_H in product(self.mesons, self.times):
            if self.source == "wall":
                image = self.image(meson, index, lattice)
                pieces += [WallThreeD(image, t_H, self.image(photon, index, lattice)) for photon in self.photons]
            else:
                others = (equivalent_directions(Kinematics(meson, photon), lattice) for photon in self.photons)
                pieces += [PointThreeD(meson, t_H, directions) for directions in dict.fromkeys((AXES, *others))]
        if self.improved == "both":
            pieces += [EmTensor(piece) for piece in pieces if isinstance(piece, PointThreeD | WallThreeD)]
        return pieces


@dataclass(frozen=True)
class Measurement:
    """All that is solved and stored on each configuration."""

    lattice: Extents
    """x, y, z and t."""
    seed: str
    engine: str
    quarks: tuple[Quark, Quark]
    """The meson's quark and antiquark."""
    series: tuple[Series, ...]
    """The first is the 3d method with point sources."""
    tensor: bool = True
    """Whether the correlators have the tensor current. The store has all currents in any case."""
    bulk: Bulk | None = None
    """With open boundaries in time."""

    @property
    def time_boundary(self) -> TimeBoundary:
        return "open" if self.bulk else "periodic"

    def source(self, configuration: str, sample: Sample) -> Source:
        """Where a sample's source sits on a configuration."""
        if sample.kind == "noise":
            return draw_noise(self.seed, configuration, sample.index, self.lattice, open_in_time=bool(self.bulk))
        times = self.bulk.source_times if self.bulk else None
        return draw_source(self.seed, configuration, sample.kind, sample.index, self.lattice, times)

    @property
    def operators(self) -> set[Operator]:
        """All that a job sets up. They stay in memory side by side."""
        quarks = [each for quark in self.quarks for each in (quark, quark.partner)]
        sloppy = any(series.sloppy for series in self.series)
        return {each.operator(True) for each in quarks} | {
            each.operator(False) for each in quarks if sloppy or each.madwf
        }

    def tasks(self) -> dict[Sample, list[Piece]]:
        """Each sample's pieces, in the order of measuring. Methods with the same source share its propagators."""
        tasks: dict[Sample, dict[Piece, None]] = {}
        for series in self.series:
            for sample in series.samples:
                tasks.setdefault(sample, {}).update(dict.fromkeys(series.pieces(sample.index, self.lattice)))
        return {sample: list(pieces) for sample, pieces in tasks.items()}

    def key(self, configuration: str, field: str, exact: bool) -> dict[str, Any]:
        """All that determines the exact or the sloppy traces on a gauge field, besides the name of each file."""
        return {
            "version": MEASUREMENT_VERSION,
            "configuration": configuration,
            "field": field,
            "seed": self.seed,
            "engine": self.engine,
            "quarks": [quark.key(exact) for quark in self.quarks],
        } | ({"source_times": self.bulk.source_times} if self.bulk and self.series[0].source != "noise" else {})

    def contraction(self, requested: tuple[Kinematics, ...]) -> str:
        """A digest of all that a configuration's correlators depend on, but for its gauge field."""
        series = [{key: value for key, value in asdict(each).items() if value != ""} for each in self.series]
        content = [self.digest(), series, requested, *([self.bulk] if self.bulk else [])]
        return digest(content if self.tensor else [*content, "no tensor"])

    def digest(self) -> str:
        """Changes when, and only when, other files of the store are wanted."""
        tasks = self.tasks()
        keys = [self.key("", "", exact) for exact in sorted({sample.exact for sample in tasks})]
        return digest([keys, sorted(f"{sample.name}.{piece.name}" for sample in tasks for piece in tasks[sample])])
