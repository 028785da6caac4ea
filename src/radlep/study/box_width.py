"""The box's width, from one campaign that repeats another in a wider box.

It is the same at all spacings, so no extrapolation sees it. One coarse lattice measures it too roughly to correct for
it, so the change is quoted as a second error.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from radlep.analysis.results.decay import Lepton
from radlep.analysis.results.final import result_columns
from radlep.analysis.statistics.estimate import ErrorKind, Estimate, flattened, stack
from radlep.config.study import SAME_SPACING
from radlep.errors import RadlepError
from radlep.physics.meson import Measured
from radlep.study.entries import Entry
from radlep.study.interpolation import at_x_gamma, common_x_gamma, covered, curves_of
from radlep.study.parts import DECAY_CONSTANT, Parts, with_sums
from radlep.study.records import BoxEffect, BoxWidth


def _narrow(wide: Entry, parts: Parts) -> Entry:
    name = parts.settings.campaigns[wide.campaign].wider_box_of
    own = [each for each in parts.entries if each.campaign == name]
    narrow = min(own, key=lambda each: abs(each.mass.value - wide.mass.value))
    alike = abs(wide.a_fm / narrow.a_fm - 1) < SAME_SPACING and wide.action == narrow.action
    if not alike or min(wide.point.lattice[:3]) <= min(narrow.point.lattice[:3]):
        wide_box, narrow_box = (
            f"{e.action.name} quarks, {e.a_fm:.3f} fm and {e.point.lattice}" for e in (wide, narrow)
        )
        raise RadlepError(
            f"campaigns.{wide.campaign}.wider_box_of: it has {wide_box}, and {name} has {narrow_box}. Name a campaign "
            "with the same action and spacing, and a narrower box."
        )
    return narrow


def _of_rates(changed: Sequence[Lepton], leptons: Sequence[Lepton]) -> Iterator[BoxEffect]:
    for new, old in zip(changed, leptons, strict=True):
        for i, cut in enumerate(old.cuts):
            change = new.branching_fractions[0, -1, i] - old.branching_fractions[0, -1, i]
            error = new.budget[ErrorKind.BOX_WIDTH][i]
            yield BoxEffect(f"branching_{old.name}_{cut:g}", None, Measured(float(change), float(error)))


def box_width(
    wide: Entry, parts: Parts, leptons: Sequence[Lepton], rates: Callable[[Estimate, Estimate], Sequence[Lepton]]
) -> BoxWidth:
    """`rates` gives the `leptons` after a change of the limit's columns and of its decay constant."""
    narrow, x_gamma = _narrow(wide, parts), parts.x_gamma
    wide_curves, narrow_curves = (curves_of(each, parts.meson) for each in (wide, narrow))
    common_x_gamma([wide], [covered(wide_curves)], list(x_gamma))
    values = stack(at_x_gamma(each, x_gamma) for each in (narrow_curves, wide_curves))
    both = replace(parts, entries=[narrow, wide], values=values.mapped(lambda each: np.moveaxis(each, 1, -1)))
    decay_constants = stack(each.decay_constant for each in both.entries) * both.scaling.heavy_quark(-0.5)
    changes, split = flattened({"columns": with_sums(both.scaled @ [-1, 1]), "f": decay_constants @ [-1, 1]})
    columns, f = split(changes.value + Estimate.noise(ErrorKind.BOX_WIDTH.source("both"), changes.shifts_of())).values()
    effects = [
        BoxEffect(column, float(x), change.measured)
        for column, row in zip(result_columns(parts.meson, parts.names), columns, strict=True)
        for x, change in zip(x_gamma, row, strict=True)
    ]
    effects.append(BoxEffect(DECAY_CONSTANT, None, f.measured))
    effects += _of_rates(rates(columns, f), leptons)
    return BoxWidth(narrow.a_fm, (narrow.width_fm, wide.width_fm), tuple(effects))
