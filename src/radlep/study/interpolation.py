"""Each campaign has its own x_γ. Its curves carry it to those that all campaigns share."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from radlep.analysis.results.final import LARGEST_FITTED_X
from radlep.analysis.results.shapes import FEWEST_POINTS, Shape, fit_shape
from radlep.analysis.statistics.estimate import Estimate, stack
from radlep.errors import RadlepError
from radlep.physics.correlators import Array
from radlep.physics.meson import Meson
from radlep.physics.observables import main_of
from radlep.study.entries import Entry

GRID = np.arange(1, 11) / 10
MARGIN = 0.03
"""How far a curve is followed beyond its outermost points."""

_MORE_MOMENTA = "Add to its measure.photon_momenta: along an axis that needs no solve"
_STEP = 1e-4


def curve_of(entry: Entry, name: str, diagram: str, values: Estimate, x_pole: float | None) -> Shape:
    """Through one flavour's part of one form factor, whose `values` have the axis point."""
    fitted = entry.x_gamma.value <= LARGEST_FITTED_X
    x_gamma, values = entry.x_gamma[fitted], values[fitted]
    curve = partial(fit_shape, f"{name}, {diagram}, {entry.place}", x_gamma.value, x_pole=x_pole)
    if shape := curve(values):
        # A point's x_γ moves with the meson's mass, and the curve is wanted at fixed x_γ.
        slope = (shape(x_gamma.value + _STEP).value - shape(x_gamma.value - _STEP).value) / (2 * _STEP)
        return curve(values - slope * x_gamma.noise_from()) or shape
    raise RadlepError(
        f"{entry.place} has {name} at fewer than {FEWEST_POINTS} values of x_γ up to {LARGEST_FITTED_X}, so it cannot "
        f"be interpolated. {_MORE_MOMENTA}. Or mend its failed fits."
    )


def curves_of(entry: Entry, meson: Meson) -> list[list[Shape]]:
    """Axes: form factor, flavour."""
    values, poles = entry.form_factors, entry.point.x_poles
    return [
        [curve_of(entry, name, diagram, values[i, j], poles[name]) for j, diagram in enumerate(meson.flavours)]
        for i, name in enumerate(main_of(meson, entry.currents))
    ]


def at_x_gamma(curves: list[list[Shape]], x_gamma: Array) -> Estimate:
    """Axes: form factor, flavour, x_γ."""
    return stack(stack(shape(x_gamma) for shape in row) for row in curves)


def covered(curves: list[list[Shape]]) -> tuple[float, float]:
    """The range of x_γ in which all of an entry's curves have points."""
    lows, highs = np.transpose([shape.x_range for row in curves for shape in row])
    return float(lows.max()), float(highs.min())


def common_x_gamma(entries: Sequence[Entry], ranges: Sequence[tuple[float, float]], wanted: Sequence[float]) -> Array:
    """The wanted x_γ, or else those of GRID that every entry covers. A narrow overlap gives its middle."""
    lows, highs = np.transpose(ranges)
    low, high, starts, ends = lows.max(), highs.min(), entries[lows.argmax()], entries[highs.argmin()]
    if low > high + MARGIN:
        raise RadlepError(
            f"The ranges of x_γ do not overlap: {ends.place} ends at {high:.2f}, and {starts.place} starts at "
            f"{low:.2f}. Extend one of them. {_MORE_MOMENTA}."
        )
    for x in wanted:
        if not low - MARGIN <= x <= high + MARGIN:
            entry, edge = (starts, f"starts at {low:.2f}") if x < low else (ends, f"ends at {high:.2f}")
            raise RadlepError(f"fit.x_gamma: {x:g} is out of reach, since {entry.place} {edge}. {_MORE_MOMENTA}.")
    inside = GRID[(low - MARGIN <= GRID) & (high + MARGIN >= GRID)]
    return np.array(sorted(wanted) or list(inside) or [round((low + high) / 2, 2)])
