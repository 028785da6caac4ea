"""Screens each configuration's gradient flow, before the scale is taken from their mean.

The energy density and 1 - plaquette are averages over the lattice, so they scatter little and are smooth in the flow
time. The charge has long tails, and may change by a unit from one time to the next.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from radlep.analysis.statistics.outliers import Finding, farthest, median_and_spread
from radlep.analysis.statistics.scale import CHARGE, ENERGY
from radlep.physics.correlators import Array
from radlep.physics.flow import FlowCurves
from radlep.physics.lattice import Extents

_SMOOTHER = 0.1
"""The least kink that is odd, over the least deviation that is."""
_HARMLESS = 0.005
"""No smaller relative deviation is odd."""
_GROSS, _GROSS_SPREADS = 0.2, 20
"""A relative deviation beyond this, and beyond so many spreads, is odd however few the configurations are."""
_LARGEST_KINK = 3.5
"""In the second difference of the charge. A jump by one unit gives 1, and a stray entry twice its size."""
_SAME_PLAQUETTE = 1e-5

Oddities = Iterator[tuple[int, str]]
"""Positions of configurations, each with the end of its sentence."""


def _far(values: Array, least: Array | float, gross: float = np.inf) -> Iterator[tuple[int, int]]:
    """Each configuration that is beyond both the scatter and `least`, with the step at which it is most so."""
    if len(values) < 3:
        return
    median, spread = median_and_spread(values)
    # A spread that is small by chance takes its neighbours'.
    spread = np.max([spread, np.r_[spread[1:], 0], np.r_[0, spread[:-1]]], axis=0)
    limit = np.minimum(farthest(len(values)) * spread, np.maximum(gross, _GROSS_SPREADS * spread))
    excess = np.abs(values - median) / np.maximum(limit, least)
    for position in np.flatnonzero(excess.max(axis=1) > 1).tolist():
        yield position, int(np.argmax(excess[position]))


def _odd_average(name: str, values: Array, t: Array, lattice: Extents) -> Oddities:
    # The flow smooths over a radius sqrt(8t), which leaves V / (8t)² independent cells, and so a relative scatter of
    # about 8t / sqrt(V). A deviation within seven times that is never odd: one instanton can give it in a small box.
    least = 7 * (0.5 + 8 * t) / math.sqrt(math.prod(lattice))
    logs, median = np.log(np.maximum(values, 1e-300)), np.maximum(np.median(values, axis=0), 1e-300)
    for position, step in _far(logs, np.maximum(least, _HARMLESS), _GROSS):
        ratio = values[position, step] / median[step]
        yield position, f"has {ratio:.3g} times the others' {name} at the flow time {t[step]:g}"
    for position, step in _far(np.diff(logs, 2), np.maximum(_SMOOTHER * least[1:-1], _HARMLESS)):
        yield position, f"has a kink in its {name} near the flow time {t[step + 1]:g}"


def _odd_charge(curves: FlowCurves, lattice: Extents) -> Oddities:
    t, Q = curves.t, curves.charge
    # A field of charge Q has an action V E of at least 8π² |Q|. The 2 is for other codes' definitions.
    possible = 2 * math.prod(lattice) * curves.energy_density.max(axis=0) / (8 * np.pi**2) + 1
    for position, step in _far(Q, possible):
        yield (
            position,
            f"has an impossible {CHARGE}, {Q[position, step]:.3g} at the flow time {t[step]:g}",
        )
    for position, step in _far(np.diff(Q, 2), _LARGEST_KINK):
        yield position, f"has a kink in its {CHARGE} near the flow time {t[step + 1]:g}"
    if np.mean([*map(_varies, Q)]) > 0.5:
        for position in np.flatnonzero(~Q.any(axis=1)).tolist():
            yield position, f"has a {CHARGE} of zero throughout"


def _varies(curve: Array) -> bool:
    """Whether it is too detailed to occur twice by chance. Rounded charges are not."""
    return len(np.unique(curve[curve % 1 != 0])) > len(curve) / 2


def _of_other_fields(curves: FlowCurves, plaquettes: Array) -> Oddities:
    """Where most flows start from the plaquette that the correlators record, the others belong elsewhere."""
    if curves.plaquette is not None:
        start = curves.plaquette[:, 0]
        other, same = np.abs(start - plaquettes) > _SAME_PLAQUETTE, np.abs(start - plaquettes) <= _SAME_PLAQUETTE
        for position in np.flatnonzero(other).tolist() if same.sum() > other.sum() else ():
            theirs = f"its correlators have {plaquettes[position]:.6f}"
            yield position, f"has the flow of another field, with the plaquette {start[position]:.6f} where {theirs}"


def screen_flow(
    curves: FlowCurves, labels: Sequence[str], lattice: Extents, plaquettes: Array | None = None
) -> tuple[Finding, ...]:
    """At most one finding for each configuration. `plaquettes` are those that the correlators record, or NaN."""
    found = [*_odd_average(ENERGY, curves.energy_density, curves.t, lattice), *_odd_charge(curves, lattice)]
    named = {ENERGY: curves.energy_density, CHARGE: curves.charge}
    if curves.plaquette is not None:
        named["flowed plaquette"], known = curves.plaquette, np.flatnonzero(np.isfinite(curves.plaquette).all(axis=1))
        odd = _odd_average("flowed 1 - plaquette", np.abs(1 - curves.plaquette[known]), curves.t, lattice)
        found += [(known[position], oddity) for position, oddity in odd]
    if plaquettes is not None:
        found += _of_other_fields(curves, plaquettes)
    oddities = dict(reversed(found))
    for name, values in named.items():
        first: dict[bytes, int] = {}
        for position, curve in enumerate(values):
            if position in oddities or not _varies(curve):
                continue
            if (twin := first.setdefault(curve.tobytes(), position)) != position:
                oddities[position] = f"has the same {name} as configuration {labels[twin]}"
    return tuple(Finding(labels[position], oddities[position]) for position in sorted(oddities))
