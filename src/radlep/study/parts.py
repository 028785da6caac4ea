"""Each flavour's part of each form factor has its own artefacts, and is extrapolated alone. The result is their sum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from radlep.analysis.results.final import result_columns
from radlep.analysis.statistics.estimate import Estimate, concatenate, stack
from radlep.config.study import StudySettings
from radlep.physics.correlators import Array
from radlep.physics.meson import Meson
from radlep.physics.observables import OBSERVABLES, main_of
from radlep.study.entries import Entry
from radlep.study.extrapolation import Design, Extrapolation, extrapolate
from radlep.study.forms import Coordinates, coordinates_of, forms_for

DECAY_CONSTANT = "f"

_OTHER_FLAVOUR = 0.5
_LEAST_LOOSENING = 0.05


def with_sums(parts: Estimate) -> Estimate:
    """From the first axes form factor and flavour to the columns of `result_columns`."""
    return concatenate([parts.sum(axis=1), parts.reshape((-1, *parts.shape[2:]))])


def _sizes(values: Estimate) -> Array:
    """The root mean square over the last axis, with the errors."""
    return np.sqrt(np.mean(values.value**2 + values.error**2, axis=-1))


@dataclass(frozen=True)
class Parts:
    """The extrapolations of some entries, which are made when they are first asked for."""

    meson: Meson
    entries: Sequence[Entry]
    x_gamma: Array
    values: Estimate
    """Axes: form factor, flavour, x_γ, entry."""
    settings: StudySettings

    def of(self, entries: Sequence[Entry]) -> "Parts":
        """With these of its entries alone."""
        kept = [index for index, each in enumerate(self.entries) if any(each is own for own in entries)]
        return Parts(self.meson, entries, self.x_gamma, self.values[..., kept], self.settings)

    @cached_property
    def at(self) -> Coordinates:
        return coordinates_of(self.entries, self.settings)

    @cached_property
    def _designs(self) -> dict[str, list[Design]]:
        """By the flavour that emits the photon. Results of the whole meson have the heavier one's, under ""."""
        light = self.settings.pseudoscalar.flavour if self.settings.pseudoscalar else None
        shared = cache(lambda form: Design(form, self.at))
        return {
            flavour: [*map(shared, forms_for(self.at, self.settings, of_light_quark=flavour == light))]
            for flavour in ("", *self.meson.flavours.values())
        }

    @property
    def _natural_sizes(self) -> Array:
        """Axes: form factor, flavour, x_γ. A part may be small by a cancellation that its artefacts do not share.

        So it counts as at least half the other flavour's. Where a point-like term is subtracted, its artefacts stay
        behind, so it also counts as at least that term's Q f / m.
        """
        own = _sizes(self.values)
        sizes = np.maximum(own, _OTHER_FLAVOUR * own[:, ::-1])
        f_over_m = np.mean([(each.decay_constant / each.mass).value for each in self.entries])
        for row, name in enumerate(main_of(self.meson)):
            if OBSERVABLES[name].subtractions:
                sizes[row] = np.maximum(sizes[row], [[abs(q.charge) * f_over_m] for q in self.meson.emitters.values()])
        return sizes

    @property
    def _loosening(self) -> float:
        """N bins tell at most N - 1 mass points apart, and their differences come out too precise long before."""
        ensembles = [entry.ensemble for entry in self.entries]
        crowding = max((ensembles.count(entry.ensemble) - 1) / len(entry.point.bins) for entry in self.entries)
        return float(np.clip(crowding, _LEAST_LOOSENING, 0.5))

    @cached_property
    def fits(self) -> dict[str, Extrapolation]:
        """By the part's column."""
        names, sizes = list(result_columns(self.meson))[len(main_of(self.meson)) :], self._natural_sizes
        designs = [self._designs[flavour] for flavour in self.meson.flavours.values()]
        return {
            name: extrapolate(name, self.x_gamma, self.values[i, j], sizes[i, j], designs[j], self._loosening)
            for name, (i, j) in zip(names, np.ndindex(self.values.shape[:2]), strict=True)
        }

    def extrapolated(self, name: str, values: Estimate, flavour: str = "") -> Extrapolation:
        """Of one number for each entry, as if it had one x_γ. It is the whole meson's, or this flavour's part."""
        designs = self._designs[flavour]
        return extrapolate(name, np.zeros(1), values[None], _sizes(values[None]), designs, self._loosening)

    @cached_property
    def decay_constant(self) -> Extrapolation:
        """In GeV."""
        return self.extrapolated(DECAY_CONSTANT, stack(entry.decay_constant for entry in self.entries))

    def _by_column(self, parts: Estimate) -> Estimate:
        return with_sums(parts.reshape((*self.values.shape[:2], *parts.shape[1:])))

    @cached_property
    def limit(self) -> Estimate:
        """Axes: column, x_γ."""
        return self._by_column(stack(each.limit for each in self.fits.values()))

    def curves(self, at: Coordinates) -> Array:
        """The fits at other coordinates. Axes: (value, error), column, x_γ, place."""
        means, errors = np.stack([each.curve(at) for each in self.fits.values()], axis=1)
        # Every part keeps the sources of its limit's error, so that a sum has the correlation that it has there.
        limits = stack(each.limit for each in self.fits.values())[..., None]
        found = self._by_column(means + (limits - limits.value) / limits.error * errors)
        return np.array([found.value, found.error])
