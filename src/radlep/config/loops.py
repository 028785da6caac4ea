"""Checks of `measure.loops` against the flavours that it names."""

from collections.abc import Mapping

from radlep.config.base import Mistake, nearest
from radlep.config.flavours import Flavour, MesonSettings
from radlep.config.measure import Loops
from radlep.physics.diagrams import DISCONNECTED_PART
from radlep.physics.meson import Measured
from radlep.physics.sea import LoopTerm, loop_terms, quark_mass

_KEYS = "measure", "loops"


def _sea(loops: Loops | None, flavours: Mapping[str, Flavour]) -> dict[str, Flavour]:
    return {name: flavours[name] for name in (loops.quarks if loops else ()) if name in flavours}


def terms_of(loops: Loops | None, flavours: Mapping[str, Flavour]) -> list[LoopTerm]:
    """Of those sea quarks that have an action."""
    sea = _sea(loops, flavours)
    return list(loop_terms({name: (each.charge, each.action.resolved()) for name, each in sea.items() if each.action}))


def _lightest(loops: Loops | None, flavours: Mapping[str, Flavour]) -> list[str]:
    """The flavours of the loop's lightest term. All terms take one Z_V, or their charges would not cancel."""
    sea, terms = _sea(loops, flavours), terms_of(loops, flavours)
    actions = {name: each.action.resolved() for name, each in sea.items() if each.action}
    if not (term := min(terms, key=lambda each: quark_mass(actions[each.first]), default=None)):
        return list(sea)
    return [name for name, action in actions.items() if action in (actions[term.first], actions.get(term.second or ""))]


def sea_Z_V(loops: Loops | None, flavours: Mapping[str, Flavour]) -> Measured | None:
    """The first that a light sea quark is given."""
    return next(filter(None, (flavours[name].Z_V for name in _lightest(loops, flavours))), None)


def check_loops(loops: Loops, flavours: Mapping[str, Flavour], meson: MesonSettings) -> None:
    """Refuse sea quarks that cannot be solved for, or whose loop vanishes or has no Z_V."""
    for index, name in enumerate(loops.quarks):
        if name not in flavours:
            cure = f"add it to `flavours`, with its charge and action. The nearest is `{nearest(name, flavours)}`"
            raise Mistake(f"no such flavour; {cure}", *_KEYS, "quarks", index)
        if not flavours[name].action:
            raise Mistake("is missing, and measure.loops needs it", "flavours", name, "action")
    if DISCONNECTED_PART in (meson.quark, meson.antiquark):
        raise Mistake("names the disconnected diagram's columns; rename it", "flavours", DISCONNECTED_PART)
    if not terms_of(loops, flavours):
        raise Mistake("have one action and charges that cancel, so their loop vanishes; remove it", *_KEYS, "quarks")
    if loops.sloppy and not any(flavours[name].solver.sloppy for name in loops.quarks):
        raise Mistake("asks for sloppy samples, but no sea quark has `solver.sloppy`; give one that", *_KEYS)
    if not (sea_Z_V(loops, flavours) or {meson.quark, meson.antiquark} & set(light := _lightest(loops, flavours))):
        cause = f"{meson.name} has none of {', '.join(light)}, so their Z_V is not measured; give one its `Z_V`"
        raise Mistake(cause, *_KEYS, "quarks")
