"""Each flavour's part of each form factor has its own artefacts, and is extrapolated alone. The result is their sum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from radlep.analysis.statistics.estimate import Estimate, concatenate, stack
from radlep.config.study import StudySettings
from radlep.physics.correlators import CONSTITUENTS, Array
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.mass_dependence import HADRONIC_SCALE, Theory
from radlep.physics.meson import Meson
from radlep.physics.observables import OBSERVABLES, main_of
from radlep.study.entries import Action, Entry
from radlep.study.extrapolation import Design, Extrapolation, extrapolate
from radlep.study.forms import Coordinates, coordinates_of, forms_for
from radlep.study.scaling import Scaling

DECAY_CONSTANT = "f"

_OTHER_FLAVOUR = 0.5
_LEAST_LOOSENING = 0.05


def with_sums(parts: Estimate) -> Estimate:
    """From the first axes form factor and flavour to the columns of `result_columns`."""
    return concatenate([parts.sum(axis=1), parts.reshape((-1, *parts.shape[2:]))])


def _sizes(values: Estimate) -> Array:
    """The root mean square over the last axis, with the errors."""
    return np.sqrt(np.mean(values.value**2 + values.error**2, axis=-1))


def _joined(*parts: Estimate) -> Estimate:
    """Along the last of two axes."""
    return concatenate(each.mapped(np.matrix_transpose) for each in parts).mapped(np.matrix_transpose)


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

    @property
    def names(self) -> tuple[str, ...]:
        """Of the form factors."""
        return main_of(self.meson, self.entries[0].currents)

    @cached_property
    def at(self) -> Coordinates:
        return coordinates_of(self.entries, self.settings)

    def at_physical_masses(self, a: Array, actions: Sequence[Action]) -> Coordinates:
        """At these spacings, with these actions."""
        return self.at.at_physical_masses(a, actions, self.settings)

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(self.entries, self.settings)

    @cached_property
    def scaled(self) -> Estimate:
        """`values`, at the physical meson by leading order."""
        flavours, scaling = self.meson.flavours.values(), self.scaling
        return stack(
            stack(part * scaling.of_part(name, each, self.x_gamma) for each, part in zip(flavours, row, strict=True))
            for name, row in zip(self.names, self.values, strict=True)
        )

    @cached_property
    def _exchanged(self) -> list[int] | None:
        """In chiral perturbation theory each flavour's part is data for the other's too, unless they are the same."""
        if self.settings.theory != Theory.CHIRAL or self.meson.one_flavour:
            return None
        masses = (each.pseudoscalars.value for each in self.entries)
        return [i for i, (first, second) in enumerate(masses) if not np.isclose(first, second, rtol=1e-3)]

    @cached_property
    def _designs(self) -> dict[str, list[Design]]:
        """By the flavour that emits the photon, and under "" for results of the whole meson."""
        places = dict.fromkeys(("", *self.meson.flavours.values()), self.at)
        if self._exchanged is not None:
            exchanged = [self.entries[i] for i in self._exchanged]
            for emitter, flavour in enumerate(self.meson.flavours.values()):
                places[flavour] = coordinates_of(self.entries, self.settings, emitter, exchanged)
        shared = cache(Design)
        return {
            flavour: [shared(form, at) for form in forms_for(at, self.settings, flavour == self.settings.light_flavour)]
            for flavour, at in places.items()
        }

    def _data(self, row: int, name: str) -> tuple[list[Estimate], Array]:
        """Of one form factor, for each flavour: what is fitted (axes: x_γ, point), and its natural size (axis: x_γ).

        A part may be small by a cancellation that its artefacts do not share. So it counts as at least half the other
        flavour's. Where a point-like term is subtracted its artefacts stay behind, so it also counts as at least that
        term's Q f / m, or for a light meson the (a m)² of that.
        """
        values, observable = self.scaled[row], OBSERVABLES[name]
        charges = np.array([[each.charge] for each in self.meson.emitters.values()])
        mass, f = self.settings.meson.mass.value, abs(self.decay_constant.size)
        least = abs(charges) * f * mass / max(mass, HADRONIC_SCALE) ** 2 if observable.subtractions else 0
        if self._exchanged is None:
            own = _sizes(values)
            return list(values), np.maximum(np.maximum(own, _OTHER_FLAVOUR * own[::-1]), least)
        # By charge conjugation, the axial current tells a quark from an antiquark.
        weights = charges * [[DIAGRAMS[each].sign if observable.current == "axial" else 1] for each in CONSTITUENTS]
        same = values / weights[..., None]
        data = [_joined(same[j], same[1 - j][:, self._exchanged]) * weights[j] for j in range(2)]
        return data, np.sign(weights) * np.maximum(abs(weights) * _sizes(same).max(axis=0), least)

    @property
    def _loosening(self) -> float:
        """N bins tell at most N - 1 mass points apart, and their differences come out too precise long before."""
        ensembles = [entry.ensemble for entry in self.entries]
        crowding = max((ensembles.count(entry.ensemble) - 1) / len(entry.point.bins) for entry in self.entries)
        return float(np.clip(crowding, _LEAST_LOOSENING, 0.5))

    @cached_property
    def fits(self) -> dict[str, Extrapolation]:
        """By the part's column."""
        fits, isospin = {}, self._exchanged is not None and self.settings.isospin
        for row, name in enumerate(self.names):
            for flavour, data, size in zip(self.meson.flavours.values(), *self._data(row, name), strict=True):
                column = f"{name}_{flavour}"
                key = name if isospin else column  # equal parts have equal, fully correlated errors
                fits[column] = extrapolate(key, self.x_gamma, data, size, self._designs[flavour], self._loosening)
        return fits

    def extrapolated(self, name: str, values: Estimate, flavour: str = "") -> Extrapolation:
        """Of the whole meson, or of this flavour's part. Axes: any x_γ, entry. One number counts as one x_γ."""
        x_gamma, values = (self.x_gamma, values) if len(values.shape) > 1 else (np.zeros(1), values[None])
        return extrapolate(name, x_gamma, values, _sizes(values), self._designs[flavour], self._loosening)

    @cached_property
    def decay_constant(self) -> Extrapolation:
        """In GeV."""
        measured = stack(entry.decay_constant for entry in self.entries)
        return self.extrapolated(DECAY_CONSTANT, measured * self.scaling.heavy_quark(-0.5))

    def _by_column(self, parts: Estimate) -> Estimate:
        return with_sums(parts.reshape((*self.values.shape[:2], *parts.shape[1:])))

    @cached_property
    def limit(self) -> Estimate:
        """Axes: column, x_γ."""
        return self._by_column(stack(each.limit for each in self.fits.values()))

    def moved(self) -> Array:
        """`values`, moved to the physical masses by the fits. Axes: column, x_γ, entry."""
        at, count = self.at_physical_masses(self.at.a.value, self.at.actions), len(self.entries)
        changes = np.reshape(
            [fit.curve(at)[0] - fit.fitted[:, :count] for fit in self.fits.values()], self.values.shape
        )
        return np.asarray(with_sums(Estimate.of(self.scaled.value + changes)).value)

    def curves(self, at: Coordinates) -> Array:
        """The fits `at_physical_masses`. Axes: (value, error), column, x_γ, place."""
        means, errors = np.stack([each.curve(at) for each in self.fits.values()], axis=1)
        # Every part keeps the sources of its limit's error, so that a sum has the correlation that it has there.
        limits = stack(each.limit for each in self.fits.values())[..., None]
        found = self._by_column(means + (limits - limits.value) / limits.error * errors)
        return np.array([found.value, found.error])
