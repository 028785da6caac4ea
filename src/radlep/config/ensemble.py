"""Settings of the gauge ensemble, and the configurations that they name."""

import glob
import os
import re
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from radlep.config.base import Identifier, Mistake, Number, PathText, Settings, as_list, distinct
from radlep.config.reweighting import ReweightingOrFiles
from radlep.config.units import FlowLength, InverseSpacing, SeaPion
from radlep.errors import RadlepError
from radlep.gauge import check_heat_bath
from radlep.gauge.flow import LATEST_TIME
from radlep.physics.boundary import Bulk
from radlep.physics.flow import LENGTHS, Reference
from radlep.physics.lattice import TimeBoundary

MOST_CONFIGURATIONS = 20_000
MOST_SITES = 2**31
PHYSICAL_PION = 0.135
"""In GeV."""

_NUMBER = re.compile(r"\{number(?::0(\d)d?)?\}")


def _even(extent: int) -> int:
    if extent % 2:
        raise ValueError(f"{extent} is odd, and even-odd preconditioning needs an even number")
    return extent


def _with_number(pattern: str) -> str:
    if not _NUMBER.search(pattern):
        if "*" not in pattern:
            raise ValueError("needs {number} in the place of the configuration's number, as in ckpoint_lat.{number}")
        return "{number}".join(pattern.rsplit("*", 1))
    return pattern


Even = AfterValidator(_even)
Extent = Annotated[int, Field(ge=2, le=1024), Even]
ConfigurationNumber = Annotated[int, Field(ge=0, lt=10**12)]
Pattern = Annotated[PathText, AfterValidator(_with_number)]


class Range(Settings):
    """Configuration numbers at equal steps."""

    first: ConfigurationNumber
    """The first number."""
    last: ConfigurationNumber
    """The last number, itself included."""
    step: int = Field(1, ge=1)
    """The distance between numbers."""
    skip: Annotated[tuple[ConfigurationNumber, ...], BeforeValidator(as_list)] = ()
    """Numbers of the range that are missing."""

    def numbers(self) -> list[int]:
        numbers = range(self.first, self.last + 1, self.step)
        if not 0 < len(numbers) <= MOST_CONFIGURATIONS:
            raise Mistake(f"the range has {len(numbers)} numbers, and should have 1 to {MOST_CONFIGURATIONS}")
        if strays := [number for number in self.skip if number not in numbers]:
            raise Mistake(f"{strays[0]} is not in the range, so it cannot be skipped", "skip")
        return sorted(set(numbers) - set(self.skip))


def _expanded(given: Any) -> Any:
    if isinstance(given, dict):
        return Range.model_validate(given).numbers()
    if not isinstance(given, list | tuple):
        raise ValueError("expected a list of numbers, or a range such as {first: 1, last: 20}")
    return given


Numbers = Annotated[
    tuple[ConfigurationNumber, ...],
    Field(min_length=1, max_length=MOST_CONFIGURATIONS),
    BeforeValidator(_expanded, json_schema_input_type=list[int] | Range),
    AfterValidator(lambda numbers: tuple(sorted(distinct(numbers)))),
]


@dataclass(frozen=True)
class Configuration:
    """One gauge configuration: its label, and the files that the config names for it."""

    label: str
    gauge_file: Path | None
    """None for a generated field."""
    correlator_file: Path | None


def _existing(pattern: str, folder: Path) -> dict[int, Path]:
    """The files that match, by number, however many leading zeros it has."""
    parts = _NUMBER.split(os.path.expanduser(pattern))[::2]  # noqa: PTH111
    expression = re.compile(re.escape(parts[0]) + r"([0-9]+)" + r"(?:\1)".join(map(re.escape, parts[1:])))
    found: dict[int, Path] = {}
    for name in sorted(glob.glob("[0-9]*".join(map(glob.escape, parts)), root_dir=folder)):  # noqa: PTH207
        if match := expression.fullmatch(name):
            if (number := int(match[1])) in found:
                raise Mistake(f"{found[number]} and {name} both have the number {number}; move one away")
            found[number] = folder / name
    return found


def _files(pattern: str | None, numbers: list[int], folder: Path) -> list[Path | None]:
    if pattern is None:
        return [None] * len(numbers)
    existing = _existing(pattern, folder)

    def spelt(number: int) -> Path:
        name = _NUMBER.sub(lambda match: str(number).zfill(int(match[1] or 0)), pattern)
        return folder / os.path.expanduser(name)  # noqa: PTH111

    return [existing.get(number) or spelt(number) for number in numbers]


class Stream(Settings):
    """One Markov chain."""

    files: Pattern | None = None
    """Gauge files, with `{number}` or `*` for the number, however many leading zeros it has."""
    correlators: Pattern | None = None
    """Given correlators, named likewise. Then nothing is solved, and no gauge file is needed."""
    configurations: Numbers | None = None
    """A list of numbers, or a range `{first, last, step, skip}`. By default, every file that matches."""

    def listed(self, prefix: str, folder: Path) -> list[Configuration]:
        pattern = self.correlators or self.files
        numbers = list(self.configurations or (sorted(_existing(pattern, folder)) if pattern else ()))
        if not numbers:
            cause = f"no file matches {pattern}; correct it, or" if pattern else "no configurations are named;"
            raise Mistake(f"{cause} give `configurations`, such as {{first: 1, last: 20}}")
        files = zip(
            numbers, _files(self.files, numbers, folder), _files(self.correlators, numbers, folder), strict=True
        )
        return [Configuration(f"{prefix}{number}", gauge, correlators) for number, gauge, correlators in files]


class HeatBath(Settings):
    """A quenched ensemble. Each configuration has its own Markov chain, so they are independent."""

    action: Literal["iwasaki", "wilson"] = "iwasaki"
    """The gauge action."""
    beta: Number = Field(gt=0, le=100)
    """The coupling β = 6/g²."""
    sweeps: int = Field(60, ge=1, le=100_000)
    """Heat-bath sweeps of each chain."""
    overrelaxation: int = Field(2, ge=0, le=100)
    """Overrelaxation sweeps after each heat-bath sweep."""


class FlowSettings(Settings):
    """The gradient flow. It measures t0, w0 and the topological charge, and either length may set the scale."""

    sqrt_t0: FlowLength | None = None
    """In fm, such as 0.1667 for a quenched ensemble. It sets the lattice spacing."""
    w0: FlowLength | None = None
    """In fm, in the place of `sqrt_t0`."""
    t_max: Number = Field(0, ge=0, le=LATEST_TIME)
    """Flow at least to this t/a². By default a field goes to 1.6 times its own t0 and w0²."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sqrt_t0 and self.w0:
            raise Mistake("only one length can set the scale; remove `sqrt_t0` or `w0`", "w0")
        return self

    @property
    def reference(self) -> Reference | None:
        """What sets the scale, if anything does."""
        return next((Reference(name, getattr(self, name)) for name in LENGTHS if getattr(self, name)), None)


class Ensemble(Stream):
    """The gauge fields: one stream of files, several streams, or a heat bath."""

    lattice: tuple[Extent, Extent, Extent, Extent]
    """Even extents in x, y, z and t."""
    time_boundary: TimeBoundary = "periodic"
    """`open` for fields with open boundaries in time, as most of CLS's have. They need clover quarks."""
    boundary_distance: int | None = Field(None, ge=1, le=512)
    """No source and no fitted time comes nearer to an open boundary than this many slices: N_T/6 by default. A change
    repeats no solve."""
    source_times: tuple[Annotated[int, Field(ge=0)], Annotated[int, Field(ge=0)]] | None = None
    """With open boundaries, the first and the last slice on which a source's origin may sit. By default they are the
    N_T/8 slices from the middle on. A change moves the sources, and so repeats all solves."""
    inverse_spacing: InverseSpacing | None = None
    """1/a in GeV, such as 1.785(5)."""
    sea_pion: SeaPion | None = None
    """The pion's mass on this ensemble in GeV, by default the physical one. Virtual photons are flagged above the two
    mesons that a flavour makes with the sea."""
    quenched: bool | None = None
    """True for fields without sea quarks. Those of `generate` count as such in any case."""
    flow: FlowSettings | None = None
    """`{}` measures the gradient flow, and `{sqrt_t0: 0.1667}` also takes the lattice spacing from it."""
    streams: dict[Identifier, Stream] = Field({}, max_length=100)
    """Several streams by name, in the place of `files`, `correlators` and `configurations`."""
    reweighting: ReweightingOrFiles = None
    """The configurations' weights, which may be negative. One file, or a list of them, may stand for `files`."""
    generate: HeatBath | None = None
    """Makes the fields where no `files` are named."""
    accept_wrong_plaquette: bool = False
    """Accept a file whose only fault is the plaquette in its header."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if prod(self.lattice) > MOST_SITES:
            raise Mistake(f"has {prod(self.lattice)} sites, and the limit is {MOST_SITES}", "lattice")
        if self.inverse_spacing and self.flow and self.flow.reference:
            raise Mistake("the flow also sets the scale; remove this, or use `flow: {}`", "inverse_spacing")
        if self.sea_pion and (self.quenched or self.generate):
            raise Mistake("the ensemble is quenched, so it has no sea quarks; remove this", "sea_pion")
        if self.streams and (self.files or self.correlators or self.configurations):
            raise Mistake("with streams, `files`, `correlators` and `configurations` belong in each stream", "streams")
        streams = list(self.streams.values()) or [self]
        if len({bool(stream.correlators) for stream in streams}) > 1:
            raise Mistake("either every stream names `correlators`, or none does", "streams")
        if self.generate and any(stream.files for stream in streams):
            raise Mistake("the config also names gauge `files`; remove one of the two", "generate")
        if not all(stream.files or stream.correlators or self.generate for stream in streams):
            raise Mistake("names no gauge fields; give `files`, `correlators` or `generate`")
        if self.generate and not streams[0].correlators:
            try:
                check_heat_bath(self.lattice, self.generate.action)
            except RadlepError as error:
                raise Mistake(str(error), "generate") from None
        self._check_bulk()
        return self

    def _check_bulk(self) -> None:
        if (bulk := self.bulk) is None:
            for key in (key for key in ("boundary_distance", "source_times") if getattr(self, key)):
                raise Mistake("is for open boundaries; remove it, or set `time_boundary: open`", key)
            return
        (first, last), end = bulk.source_times, bulk.N_T - 1 - bulk.distance
        if first > last:
            raise Mistake("should give the first slice, and then the last", "source_times")
        if bulk.behind < 2 or bulk.ahead < 1:
            raise Mistake(
                f"sources on the slices {first} to {last} need two slices before them and one after them in the bulk, "
                f"which runs from {bulk.distance} to {end}. Move `source_times` toward the middle, lower "
                "`boundary_distance`, or use a longer lattice",
                "source_times" if self.source_times else "boundary_distance" if self.boundary_distance else "lattice",
            )

    @property
    def bulk(self) -> Bulk | None:
        """None unless the boundaries in time are open."""
        if self.time_boundary == "periodic":
            return None
        N_T = self.lattice[3]
        source_times = self.source_times or (N_T // 2, N_T // 2 + max(N_T // 8 - 1, 1))
        return Bulk(N_T, self.boundary_distance or max(N_T // 6, 1), source_times)

    @property
    def heat_bath(self) -> dict[str, Any] | None:
        """The arguments of `gauge.generate`. They name the fields' files, so a periodic boundary is left out."""
        boundary = {"time_boundary": self.time_boundary} if self.bulk else {}
        return self.generate.model_dump() | boundary if self.generate else None

    @property
    def has_scale(self) -> bool:
        """Whether its spacing is known without a meson's mass."""
        return bool(self.inverse_spacing or (self.flow and self.flow.reference))

    @property
    def lightest_sea_meson(self) -> float | None:
        """In GeV. None without sea quarks."""
        if self.quenched or self.generate:
            return None
        return self.sea_pion.value if self.sea_pion else PHYSICAL_PION

    def all_configurations(self, folder: Path) -> list[Configuration]:
        """In Monte Carlo order within each stream. Relative paths start at the campaign's folder."""
        listed = []
        for name, stream in (self.streams or {"": self}).items():
            try:
                listed += stream.listed(name and f"{name}-", folder)
            except Mistake as mistake:
                keys = ("streams", name) if name else ()
                raise Mistake(
                    str(mistake), "ensemble", *keys, "correlators" if stream.correlators else "files"
                ) from None
        if len(listed) > MOST_CONFIGURATIONS:
            raise Mistake(f"has {len(listed)} configurations, and the limit is {MOST_CONFIGURATIONS}", "ensemble")
        return listed
