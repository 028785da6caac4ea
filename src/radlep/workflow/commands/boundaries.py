"""What `radlep plan` says of open boundaries. The config has already refused any time outside the bulk."""

import math
from dataclasses import dataclass

from radlep.config.campaign import Campaign
from radlep.physics.rates import HBAR_C

_GLUEBALL = 1.7
"""In GeV: the lightest state that a boundary emits on a quenched ensemble. With sea quarks it is two pions."""
_TOLERABLE = 0.05


@dataclass(frozen=True)
class Boundaries:
    """In time slices, unless stated."""

    source_times: tuple[int, int]
    distance: int
    before: int
    after: int
    """How far from the origin the correlators are used."""
    distance_fm: float | None
    remainder: float | None
    """e^{-M d}, to which the lightest state from a boundary has fallen. Both need `ensemble.inverse_spacing`."""


def boundaries_of(campaign: Campaign) -> Boundaries | None:
    """None for a periodic campaign."""
    ensemble = campaign.ensemble
    if (bulk := ensemble.bulk) is None:
        return None
    times = bulk.source_times, bulk.distance, bulk.behind, bulk.ahead
    if not ensemble.inverse_spacing:
        return Boundaries(*times, None, None)
    distance, pion = bulk.distance / ensemble.inverse_spacing.value, ensemble.lightest_sea_meson
    return Boundaries(*times, HBAR_C * distance, math.exp(-(2 * pion if pion else _GLUEBALL) * distance))


def boundary_rows(found: Boundaries) -> list[tuple[str, str]]:
    """For the plan's two columns."""
    first, last = found.source_times
    distance = f"{found.distance} slices"
    if found.remainder is None:
        distance += "; to see whether that will do, give ensemble.inverse_spacing"
    else:
        distance += f" or {found.distance_fm:.2f} fm, where their effects have fallen to {found.remainder:.2g}"
        if found.remainder > _TOLERABLE:
            distance += ". That is too near: raise ensemble.boundary_distance"
    times = f"sources on the slices {first} to {last}, and times from -{found.before} to {found.after} around them"
    return [("open boundaries", times), ("  distance", distance)]
