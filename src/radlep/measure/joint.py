"""The measurements of all mesons of a campaign as one: the order of their pieces, and the solves that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from radlep.measure.flavours import Lines, Operator, Quark, lines_of
from radlep.measure.keys import digest
from radlep.measure.pieces import Piece
from radlep.measure.propagators import Identity, Solve, with_prerequisites
from radlep.measure.schedule import Measurement, Sample
from radlep.physics.lattice import Extents, TimeBoundary


@dataclass(frozen=True)
class Step:
    """One meson's piece of a sample, which is one file of the store."""

    meson: int
    """An index of `JointMeasurement.measurements`."""
    piece: Piece
    lines: Lines

    @cached_property
    def needs(self) -> frozenset[Identity]:
        """The propagators that are in memory throughout this step."""
        return frozenset(recipe.identity(self.lines) for recipe in with_prerequisites(self.piece.needs))

    @cached_property
    def recipes(self) -> dict[str, Solve]:
        """Of the solves that it rests on, by the names that this meson gives them."""
        shared = (each for each in with_prerequisites(self.piece.needs) if isinstance(each, Solve))
        return {each.label(self.lines): each for each in (*shared, *self.piece.own)}

    @cached_property
    def solves(self) -> dict[Identity, int]:
        """The same, with the constituent whose flavour each has."""
        return {recipe.identity(self.lines): recipe.constituent for recipe in self.recipes.values()}


Tasks = dict[Sample, Sequence[Step]]


def count_solves(steps: Iterable[Step]) -> int:
    """On one source. A propagator of twelve columns counts once, however many pieces and mesons use it."""
    return len({identity for step in steps for identity in step.solves})


def wanted_after(steps: Sequence[Step]) -> list[set[Identity]]:
    """For each step, the propagators that a later one uses. All others can be dropped."""
    wanted: list[set[Identity]] = [set()]
    for step in reversed(steps[1:]):
        wanted.append(wanted[-1].union(step.needs, step.solves))
    return wanted[::-1]


@dataclass(frozen=True)
class JointMeasurement:
    """All that one job solves and stores. Each meson's part has the keys that it would have alone."""

    measurements: tuple[Measurement, ...]
    """One for each meson. They have the same lattice, bulk, seed and engine."""

    @property
    def lattice(self) -> Extents:
        return self.measurements[0].lattice

    @property
    def time_boundary(self) -> TimeBoundary:
        return self.measurements[0].time_boundary

    @property
    def engine(self) -> str:
        return self.measurements[0].engine

    @property
    def quarks(self) -> tuple[Quark, ...]:
        """Each flavour once."""
        return tuple(dict.fromkeys(quark for each in self.measurements for quark in each.quarks))

    @property
    def operators(self) -> set[Operator]:
        """All that a job sets up. They stay in memory side by side."""
        return {operator for each in self.measurements for operator in each.operators}

    def steps(self, exact: bool, pieces: Sequence[Iterable[Piece]]) -> tuple[Step, ...]:
        """One sample's pieces, which are given by meson, in the order in which they are measured.

        Pieces that may share a sequential propagator follow each other, so that it is not held for long. Mesons whose
        flavours differ in name and charge alone have the same files, and these are measured once.
        """
        stages: dict[object, dict[tuple[Piece, Lines], Step]] = {}
        for meson, (measurement, own) in enumerate(zip(self.measurements, pieces, strict=True)):
            lines = lines_of(measurement.quarks, exact)
            for piece in own:
                stages.setdefault(piece.stage, {}).setdefault((piece, lines), Step(meson, piece, lines))
        return tuple(step for stage in stages.values() for step in stage.values())

    def tasks(self) -> Tasks:
        """The steps of each sample. Samples with the same steps get the same tuple."""
        alone, tasks = [each.tasks() for each in self.measurements], Tasks()
        known: dict[object, tuple[Step, ...]] = {}
        for sample in dict.fromkeys(sample for each in alone for sample in each):
            kind = sample.exact, tuple(tuple(each.get(sample, ())) for each in alone)
            tasks[sample] = known.get(kind) or known.setdefault(kind, self.steps(*kind))
        return tasks

    def solved(self, steps: Iterable[Step]) -> list[Quark]:
        """The flavour of each solve that these steps of one sample take."""
        quarks = {key: self.measurements[s.meson].quarks[c] for s in steps for key, c in s.solves.items()}
        return list(quarks.values())

    def digest(self) -> str:
        """Changes when, and only when, other files of the store are wanted. With one meson, it is that meson's."""
        digests = sorted({each.digest() for each in self.measurements})
        return digests[0] if len(digests) == 1 else digest(digests)
