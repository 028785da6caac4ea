"""How each valence flavour is solved, in exact and in sloppy samples."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from radlep.engines.interface import Deflation, Exact, Sloppy, Stop
from radlep.measure.keys import digest, hashed_fields
from radlep.physics.actions import Action, Smearing


class Operator(NamedTuple):
    """What an engine sets up once for a gauge field, and then solves with."""

    action: Action
    deflation: Deflation | None


@dataclass(frozen=True)
class Quark:
    """A valence flavour: its action, the smearing of its interpolating operator, and how it is solved."""

    name: str
    action: Action
    exact: Exact
    smearing: Smearing | None = None
    sloppy: Sloppy | None = None
    """Without it, the flavour is solved exactly in sloppy samples too."""
    deflation: Deflation | None = None
    """Of `sloppy_action`, if there is one."""
    sloppy_action: Action | None = None
    """A cheaper approximation of `action`, for the sloppy solves."""
    exact_deflation: Deflation | None = None
    """Of `action`, where the sloppy solves have another."""
    madwf: bool = False
    """Whether the exact solves go through `sloppy_action` and its low modes."""

    def stop(self, exact: bool) -> Stop:
        return self.exact if exact or self.sloppy is None else self.sloppy

    def operator(self, exact: bool) -> Operator:
        """Low modes belong to one action, and are of no use to another."""
        if self.sloppy is None or self.sloppy_action is None:
            return Operator(self.action, self.deflation)
        return Operator(self.action, self.exact_deflation) if exact else Operator(self.sloppy_action, self.deflation)

    def key(self, exact: bool) -> dict[str, Any]:
        """What determines this flavour's solutions. An exact one does not depend on how it was reached."""
        stop, action = self.stop(exact), self.operator(exact).action
        deflation = self.deflation if isinstance(stop, Sloppy) else None
        parts = {"action": action, "smearing": self.smearing, "stop": stop, "deflation": deflation}
        return {name: hashed_fields(part) for name, part in parts.items()}

    @property
    def partner(self) -> "Quark":
        """The same flavour with the γ5-partner of its action, which solves for its backward lines."""
        cheaper = self.sloppy_action.partner if self.sloppy_action else None
        return replace(self, action=self.action.partner, sloppy_action=cheaper)

    def line(self, exact: bool) -> "Line":
        return Line(self, digest(self.key(exact) | {"smearing": None}), self.smearing)


@dataclass(frozen=True)
class Line:
    """All that a propagator depends on, besides its source. Flavours with equal lines share their solves."""

    quark: Quark = field(compare=False)
    solver: str
    """Stands for the action and the stopping condition, as the store's keys see them."""
    smearing: Smearing | None


Lines = tuple[tuple[Line, Line], ...]
"""For each constituent of a meson: its forward line, and then its backward one."""


def lines_of(quarks: Iterable[Quark], exact: bool) -> Lines:
    return tuple((quark.line(exact), quark.partner.line(exact)) for quark in quarks)
