"""Settings of the sources, times and momenta."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from radlep.config.base import Identifier, Mistake, Number, Settings, as_list, as_vector, distinct
from radlep.physics.boundary import Bulk
from radlep.physics.correlators import SourceKind, SumRule
from radlep.physics.kinematics import Kinematics, at_x_gamma
from radlep.physics.lattice import AT_REST, Z_AXIS, Extents, Momentum
from radlep.physics.symmetry import along, shell_of

MOST_SAMPLES = 4096
CONFIGURATIONS_FOR_MASS = 10
"""Those that turn x_γ into momenta. They are the first, so that adding more changes no correlator."""
_STEEPEST_DIRECTION = 4


def _whole(momentum: Momentum) -> Momentum:
    if any(component % 1 for component in momentum):
        raise ValueError(
            "must be whole multiples of 2π/L; only point sources in the 3d method give other photon momenta"
        )
    return momentum


def _nonzero(momentum: Momentum) -> Momentum:
    if max(map(abs, momentum)) < 1e-6:
        raise ValueError("the form factors are not defined at zero photon momentum; use a small value such as 0.1")
    return momentum


def _with_both(currents: tuple[str, ...]) -> tuple[str, ...]:
    if not {"vector", "axial"} <= set(currents):
        raise ValueError("needs both `vector` and `axial`, on which Z_V and the decay constant rest")
    return currents


Component = Annotated[Number, AfterValidator(lambda value: value + 0.0)]  # no -0.0 in names and keys
Vector = Annotated[
    tuple[Component, Component, Component], BeforeValidator(as_vector, json_schema_input_type=float | list[float])
]
Whole, Nonzero = AfterValidator(_whole), AfterValidator(_nonzero)

Item = TypeVar("Item")
DistinctList = Annotated[tuple[Item, ...], Field(min_length=1), BeforeValidator(as_list), AfterValidator(distinct)]
PerhapsEmpty = Annotated[tuple[Item, ...], Field(max_length=200), BeforeValidator(as_list), AfterValidator(distinct)]
WholeMomenta = Annotated[DistinctList[Annotated[Vector, Whole]], Field(max_length=32)]
WholePhotons = Annotated[DistinctList[Annotated[Vector, Whole, Nonzero]], Field(max_length=32)]
Times = Annotated[DistinctList[Annotated[int, AfterValidator(abs), Field(ge=1)]], Field(max_length=32)]


class Samples(Settings):
    """Sources on each configuration. With sloppy ones, all-mode averaging is used."""

    exact: int = Field(1, ge=1, le=MOST_SAMPLES)
    """Sources that are solved exactly."""
    sloppy: int = Field(0, ge=0, le=MOST_SAMPLES)
    """Sources that are solved sloppily. The exact sources are among them."""

    @model_validator(mode="after")
    def _enough_sloppy(self) -> Self:
        if 0 < self.sloppy < self.exact:
            raise Mistake(
                f"{self.exact} exact samples are more than the {self.sloppy} sloppy ones that they correct; raise "
                "`sloppy`, or set it to 0",
                "exact",
            )
        return self


class Walls(Samples):
    """Z2 wall sources for the 3d method."""

    photon_momenta: WholeMomenta = (AT_REST, Z_AXIS)
    """Whole photon momenta. Zero is always among them."""
    meson_momenta: WholeMomenta = (AT_REST,)
    """Some of `measure.meson_momenta`. Zero is always among them."""
    take_turns: bool = True
    """Successive walls take the equivalent axes and signs in turn."""


class FourD(Samples):
    """A 4d method on one kind of source."""

    source: SourceKind = "wall"
    """The kind of source."""
    split: bool = True
    """Solve the two time orderings apart (the paper's 4d>,<), for twice the sequential solves."""
    T: Times
    """Ranges of the time sum."""
    photon_momenta: WholePhotons = (Z_AXIS,)
    """Whole photon momenta."""
    meson_momenta: WholeMomenta = (AT_REST,)
    """Whole meson momenta, among the five smallest inequivalent ones."""
    rule: SumRule = "trapezoid"
    """The time sum: `trapezoid`, or `equal` weights with t = 0 in the ordering ">"."""
    take_turns: bool = True
    """Successive sources take the equivalent axes and signs in turn."""


class Loops(Samples):
    """The sea quarks' loops, for the disconnected diagram. A source is a vector of noise; take 2, 16, 32 or 256."""

    quarks: Annotated[DistinctList[Identifier], Field(max_length=10)]
    """The sea quarks, such as `[u, d, s]`. They are among `flavours`, which gives their charges and actions."""


class Measure(Settings):
    """What is measured. A momentum is `[x, y, z]` in units of 2π/L, or one number for the z direction."""

    t_H: Times
    """Distances of the meson's source from the origin, with either sign, from 2 to N_T/2 - 2."""
    photon_momenta: PerhapsEmpty[Annotated[Vector, Nonzero]] = ()
    """Where the form factors are wanted. Any real values: along the axes, changing them needs no new solve."""
    x_gamma: PerhapsEmpty[Annotated[Number, Field(ge=0.001, le=2)]] = ()
    """The same as values of x_γ, for photons along z. The meson's mass on the first ten configurations turns them into
    momenta, so keep their traces. Give these, `photon_momenta`, or both."""
    meson_momenta: WholeMomenta = (AT_REST,)
    """Whole meson momenta, each paired with every photon momentum. The rest frame is always measured, for Z_V."""
    currents: Annotated[DistinctList[Literal["vector", "axial", "tensor"]], AfterValidator(_with_both)] = (
        "vector",
        "axial",
        "tensor",
    )
    """The weak currents in the correlator files. `tensor` gives F_TV and F_TA; adding it takes no solve."""
    point: Samples = Samples()
    """Point sources for the 3d method and for the spectrum."""
    wall: Walls | None = None
    """Walls, which lower the point sources' noise, and serve the comparison of methods."""
    four_d: tuple[FourD, ...] = Field((), max_length=4)
    """A list of 4d methods, for the comparison of methods."""
    loops: Loops | None = None
    """With it the results include the disconnected diagram. All mesons share it."""

    @model_validator(mode="after")
    def _has_photons(self) -> Self:
        if not (self.photon_momenta or self.x_gamma):
            raise Mistake("is missing; give it in units of 2π/L, or give `x_gamma`", "photon_momenta")
        return self

    @property
    def requested(self) -> tuple[Kinematics, ...]:
        """Those of `photon_momenta`."""
        return tuple(Kinematics(meson, photon) for meson in self.meson_momenta for photon in self.photon_momenta)

    def requested_at(self, mass: float, lattice: Extents) -> tuple[Kinematics, ...]:
        """With those of `x_gamma`, for a meson of this mass in lattice units."""
        more = (at_x_gamma(x, meson, mass, lattice) for meson in self.meson_momenta for x in self.x_gamma)
        return tuple(dict.fromkeys([*self.requested, *more]))

    def check_on(self, lattice: Extents) -> None:
        N_T = lattice[3]
        for t_H in self.t_H:
            if not 2 <= t_H <= N_T // 2 - 2:
                raise Mistake(
                    f"{t_H} leaves no room {'before' if t_H < 2 else 'after'} the weak current on a lattice with {N_T} "
                    f"time slices; use at least 2 and at most {N_T // 2 - 2}",
                    *("measure", "t_H"),
                )
        sections: dict[tuple[str | int, ...], Any] = {(): self, ("wall",): self.wall}
        for keys, section in (sections | {("four_d", i): each for i, each in enumerate(self.four_d)}).items():
            for name in ("photon_momenta", "meson_momenta") if section else ():
                for index, momentum in enumerate(getattr(section, name)):
                    _check_momentum(momentum, lattice, "measure", *keys, name, index)
        if self.wall and not set(self.wall.meson_momenta) <= {AT_REST, *self.meson_momenta}:
            raise Mistake("must be among measure.meson_momenta", "measure", "wall", "meson_momenta")
        for index, each in enumerate(self.four_d):
            keys = "measure", "four_d", index
            if max(each.T) > (most := (N_T // 2 - 1) // 2):
                raise Mistake(
                    f"{max(each.T)} leaves no t_H with T < |t_H| ≤ N_T/2 - T, beyond which the sum wraps around "
                    f"{N_T} time slices; use at most {most}",
                    *(*keys, "T"),
                )
            if any(shell_of(meson, lattice) is None for meson in each.meson_momenta):
                raise Mistake("two-point functions exist for the five smallest momenta alone", *keys, "meson_momenta")
            if any((each.source, each.split) == (other.source, other.split) for other in self.four_d[:index]):
                raise Mistake("repeats the `source` and `split` of an earlier entry; join the two", *keys)

    def check_within(self, bulk: Bulk) -> None:
        """Refuse times that would come too near an open boundary."""
        first, last = bulk.source_times
        cure = "move ensemble.source_times, or lower ensemble.boundary_distance"
        if (t_H := max(self.t_H)) > bulk.behind:
            raise Mistake(
                f"{t_H} puts the meson's source on the slice {first - t_H}, and the bulk between the open boundaries "
                f"begins at {bulk.distance}. Use at most {bulk.behind}, {cure}",
                *("measure", "t_H"),
            )
        for index, each in enumerate(self.four_d):
            if max(each.T) > (most := min(bulk.ahead, bulk.behind - 1)):
                raise Mistake(
                    f"{max(each.T)} leaves the bulk between the open boundaries, for sources on the slices {first} to "
                    f"{last}. Use at most {most}, {cure}",
                    *("measure", "four_d", index, "T"),
                )


def _check_momentum(momentum: Momentum, lattice: Extents, *keys: str | int) -> None:
    if any(2 * abs(component) > extent for component, extent in zip(momentum, lattice, strict=False)):
        raise Mistake(f"{list(momentum)} lies outside the Brillouin zone; each component is at most L/2", *keys)
    if momentum != AT_REST and max(map(abs, along(momentum)[0])) > _STEEPEST_DIRECTION:
        raise Mistake(f"must be a multiple of a direction with whole components up to {_STEEPEST_DIRECTION}", *keys)
