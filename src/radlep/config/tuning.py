"""Settings of `radlep tune`, and the trial actions that they stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Self

from pydantic import AfterValidator, Field, ValidationError, model_validator

from radlep.config import units
from radlep.config.base import Identifier, Mistake, Number, Settings, nearest
from radlep.config.flavours import AnyAction, Flavour, MobiusAction
from radlep.config.measure import MOST_SAMPLES
from radlep.config.spectrum import SpectrumSettings
from radlep.physics.meson import Measured

ENERGIES = ("mass", "spin_averaged_mass", "hyperfine_splitting")
KINETIC, MAXIMAL_TWIST = "kinetic_equals_rest", "maximal_twist"

Trial = tuple[int, ...]
"""For each tuned parameter: -1, 0 or 1 for the low end, the middle or the high end of its range."""


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("expected a range with its low end first, such as [0.5, 0.7]")
    return ends


Span = Annotated[tuple[Number, Number], AfterValidator(_rising)]


class TrialRanges(Settings):
    """The parameters of one flavour to tune. Each is tried at both ends of its range `[low, high]`, and between."""

    mass: Span | None = None
    """The range of the bare mass, also where the action gives `kappa`."""
    c_sw: Span | None = None
    """The range of a clover quark's `c_sw`."""
    zeta: Span | None = None
    """The range of a clover quark's `zeta`."""
    mu: Span | None = None
    """The range of a twisted quark's `mu`."""


class Target(Settings):
    """A meson, and the conditions that it is to meet. Energies are in GeV, and may carry an error."""

    quark: Identifier
    """The flavour of its quark."""
    antiquark: Identifier
    """The flavour of its antiquark. It may be the quark's, as in the η_s."""
    mass: units.MesonMass | None = None
    """The pseudoscalar's mass m, in GeV."""
    spin_averaged_mass: units.MesonMass | None = None
    """(m + 3 m*)/4, with m* the vector's mass, in GeV."""
    hyperfine_splitting: units.Splitting | None = None
    """m* - m, in GeV."""
    kinetic_equals_rest: bool = False
    """The pseudoscalar's kinetic mass is to equal its rest mass."""
    maximal_twist: bool = False
    """The PCAC mass of a twisted flavour's own meson is to vanish. All twisted flavours take its `mass`."""

    @property
    def conditions(self) -> dict[str, Measured]:
        given = {name: value for name in ENERGIES if (value := getattr(self, name))}
        return given | {name: Measured(1.0) for name in (KINETIC, MAXIMAL_TWIST) if getattr(self, name)}

    @property
    def mass_alone(self) -> bool:
        """Whether the pseudoscalar at rest is all that it needs."""
        return self.conditions.keys() <= {"mass", MAXIMAL_TWIST}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.conditions:
            raise Mistake(f"needs a condition: {', '.join(ENERGIES)}, {KINETIC} or {MAXIMAL_TWIST}")
        if self.conditions.keys() >= set(ENERGIES):
            raise Mistake("follows from `mass` and `hyperfine_splitting`; remove one of them", "spin_averaged_mass")
        return self


@dataclass(frozen=True)
class Parameter:
    """One tuned parameter of one flavour's action."""

    flavour: str
    name: str
    low: float
    high: float

    def at(self, position: float) -> float:
        """From -1 at the low end to 1 at the high one. Rounded, so that ranges which overlap share their solves."""
        return round((self.high + self.low + position * (self.high - self.low)) / 2, 10) + 0.0


class Tuning(Settings):
    """A short run of two-point functions that finds the quarks' parameters. It needs as many conditions as those."""

    flavours: dict[Identifier, TrialRanges] = Field(min_length=1)
    """What is tuned, such as `s: {mass: [0.02, 0.06]}`. The action's other keys stay, `d1` too."""
    targets: tuple[Target, ...] = Field(min_length=1, max_length=20)
    """The mesons that it is tuned to, such as `- {quark: s, antiquark: s, mass: 0.6885}`."""
    configurations: int = Field(12, ge=3)
    """At most this many: the campaign's first ones, at steps of its bin size."""
    sources: int = Field(2, ge=1, le=MOST_SAMPLES)
    """Exact sources on each, without deflation: walls for a target with `mass` alone, else points."""
    spectrum: SpectrumSettings | None = None
    """Replaces the section `spectrum` in the tuning."""

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter(name, key, *ends) for name, own in self.flavours.items() for key, ends in own if ends]

    @property
    def critical_mass(self) -> Parameter | None:
        """The parameter that all twisted flavours share, if a target asks for maximal twist."""
        owners = [target.quark for target in self.targets if target.maximal_twist]
        return next((each for each in self.parameters if each.flavour in owners and each.name == "mass"), None)

    def changes(self, name: str, values: Sequence[float], twisted: bool = False) -> dict[str, float]:
        """What these values of the `parameters` change in one flavour's action."""
        shared = self.critical_mass if twisted else None
        pairs = zip(self.parameters, values, strict=True)
        return {each.name: value for each, value in pairs if each.flavour == name or each == shared}

    def at(self, trial: Trial) -> list[float]:
        """The values of the `parameters`."""
        return [each.at(position) for each, position in zip(self.parameters, trial, strict=True)]

    def trials(self, target: Target) -> list[Trial]:
        """Those that fix a quadratic form in its flavours' parameters: the middle, each end, and some corners."""
        parameters = self.parameters
        flavours, shared = (target.quark, target.antiquark), self.critical_mass
        own = [i for i, each in enumerate(parameters) if each.flavour in flavours or each == shared]
        moves = [{}, *({i: end} for i in own for end in (-1, 1)), *({i: 1, j: 1} for i, j in combinations(own, 2))]
        return [tuple(move.get(i, 0) for i in range(len(parameters))) for move in moves]

    def check_with(self, flavours: Mapping[str, Flavour]) -> None:
        """Refuse flavours that the config lacks, conditions that cannot fix the parameters, and unsound trials."""
        named: dict[tuple[str | int, ...], str] = {("flavours", name): name for name in self.flavours}
        for index, target in enumerate(self.targets):
            named |= {("targets", index, "quark"): target.quark, ("targets", index, "antiquark"): target.antiquark}
        for keys, name in named.items():
            if name not in flavours:
                raise Mistake(f"no such flavour; the nearest is `{nearest(name, flavours)}`", "tune", *keys)
            if flavours[name].action is None:
                raise Mistake("is missing; the tuning varies it, and keeps its other keys", "flavours", name, "action")
        self._check_count()
        for each in self.parameters:
            if each.name != "mass" and isinstance(flavours[each.flavour].action, MobiusAction):
                raise Mistake("a domain-wall quark has its mass alone to tune", "tune", "flavours", each.flavour)
            if each.name != "mu" and flavours[each.flavour].mu and each != self.critical_mass:
                raise Mistake(
                    "a twisted quark has its `mu` to tune, and one of them the critical `mass`. That needs the target "
                    f"{{quark: {each.flavour}, antiquark: {each.flavour}, {MAXIMAL_TWIST}: true}}",
                    *("tune", "flavours", each.flavour, each.name),
                )
        for index, target in enumerate(self.targets):
            owner = self.critical_mass and self.critical_mass.flavour
            if target.maximal_twist and not (target.quark == target.antiquark == owner and flavours[target.quark].mu):
                cure = "needs a twisted flavour's own meson, and a range for that one flavour's `mass`"
                raise Mistake(cure, "tune", "targets", index, MAXIMAL_TWIST)
        for name, trial in ((name, trial) for t in self.targets for trial in self.trials(t) for name in self.flavours):
            try:
                changed_action(flavours[name], values := self.changes(name, self.at(trial)))
            except ValidationError as error:
                cause = error.errors()[0]["msg"].removeprefix("Value error, ").removeprefix("Input ")
                raise Mistake(f"the trial {values} is no sound action: {cause}", "tune", "flavours", name) from None

    def _check_count(self) -> None:
        mesons = [{target.quark, target.antiquark} for target in self.targets]
        for index, meson in enumerate(mesons):
            if meson in mesons[:index]:
                raise Mistake("repeats an earlier meson; join the two", "tune", "targets", index)
            if not any(each.flavour in meson for each in self.parameters):
                raise Mistake("has no flavour that is tuned; remove it, or add a range", "tune", "targets", index)
        for name in self.flavours.keys() - set().union(*mesons):
            raise Mistake("is in no meson of `targets`; add one, or remove it", "tune", "flavours", name)
        if (count := sum(len(target.conditions) for target in self.targets)) != len(self.parameters):
            raise Mistake(
                f"has {len(self.parameters)} range(s) and {count} condition(s), and needs as many of each. A mass is "
                f"fixed by a meson's mass, zeta by {KINETIC}, and c_sw by hyperfine_splitting",
                "tune",
            )


def changed_action(flavour: Flavour, values: Mapping[str, float]) -> AnyAction:
    """The flavour's action with these parameters, checked as the config's own is. `kappa` becomes a mass."""
    action = flavour.action
    assert action is not None
    kept = action.model_dump(exclude_unset=True, exclude={"kappa"}) | {"mass": action.resolved().mass}
    return type(action).model_validate(kept | dict(values))
