"""The disconnected diagram of a study, from those of its campaigns that have it.

Where all have it, it is extrapolated as the flavours' parts are. Otherwise their mean stands for the limit, and its
whole size is added to its error, for the spacing, the masses and any quenching.
"""

from collections.abc import Sequence
from dataclasses import replace

from radlep.analysis.statistics.estimate import ErrorKind, Estimate, stack
from radlep.physics.diagrams import DISCONNECTED
from radlep.study.entries import Entry
from radlep.study.interpolation import curve_of
from radlep.study.parts import Parts
from radlep.study.records import Disconnected


def _at_x_gamma(entries: Sequence[Entry], name: str, parts: Parts) -> Estimate:
    """Axes: x_γ, entry."""
    curves = (curve_of(each, name, DISCONNECTED, each.disconnected[name], each.point.x_poles[name]) for each in entries)
    return stack(curve(parts.x_gamma) for curve in curves).mapped(lambda each: each.swapaxes(1, 2))


def _mean(name: str, values: Estimate) -> Estimate:
    weights = values.error**-2.0
    mean = (values * (weights / weights.sum(axis=1, keepdims=True))).sum(axis=1)
    return mean + Estimate.noise(ErrorKind.SPACING.source(f"disconnected {name}"), [mean.value])


def disconnected_part(every: Sequence[Entry], parts: Parts) -> tuple[Estimate, Disconnected] | None:
    """Its limit (axes: form factor, x_γ), whose errors are all of one kind, and where it comes from."""
    if not (having := [each for each in every if each.disconnected.keys() >= set(parts.names)]):
        return None
    if extrapolated := all(any(each is own for own in having) for each in parts.entries):
        used = [each.unimproved for each in parts.entries]  # its currents are the local ones
        parts = replace(parts, entries=used)
        limits = [
            parts.extrapolated(f"disconnected {name}", _at_x_gamma(used, name, parts)).limit for name in parts.names
        ]
    else:
        nearest = sorted(having, key=lambda each: -abs(each.mass.value - parts.settings.meson.mass.value))
        used = list({each.campaign: each for each in nearest}.values())
        limits = [_mean(name, _at_x_gamma(used, name, parts)) for name in parts.names]
    found, source = stack(limits), ErrorKind.DISCONNECTED.source(", ".join(parts.names))
    spacings = {each.campaign: each.a_fm for each in used}
    origin = Disconnected(spacings, extrapolated, quenched=not any(each.sea_pion for each in used))
    return found.value + Estimate.noise(source, found.shifts_of()), origin
