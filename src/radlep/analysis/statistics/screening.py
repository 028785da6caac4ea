"""Screens the correlators and what their files say of their origin. Nothing is dropped here: the user decides."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from radlep.analysis.statistics.outliers import Family, Finding, farthest, median_and_spread, odd_configurations
from radlep.physics.arrays import arrays_of
from radlep.physics.correlators import (
    CHANNELS,
    COMPONENTS,
    DISCONNECTED_ARRAYS,
    ORDERINGS,
    ORIGINS,
    SINKS,
    THREE_POINT_ARRAYS,
    Correlators,
    ThreePoint,
)
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.kinematics import label, momentum_text

_PRECISE = 0.25
"""The largest relative spread of an axial two-point function that three-point functions are divided by."""

_PRODUCT = 3.0
"""The leniency for a product of two noisy factors, which has long tails."""

_COLD = 1 - 1e-6
EMITTERS = [f"the {name} emits" for name in DIAGRAMS]


@dataclass(frozen=True)
class Provenance:
    """What a file of correlators says of its origin. Another code's may say nothing."""

    field: str | None = None
    """The hash of the gauge field."""
    plaquette: float | None = None
    sources: str | None = None
    """Their numbers, in words."""
    file: str | None = None
    sha256: str | None = None
    """Of that file, when it was read."""


def _words(three: ThreePoint, components: Sequence[str] = ()) -> list[Sequence[str]]:
    points, times = [label(point) for point in three.points], [f"t_H = {t}" for t in three.t_H]
    return [points, times, ORIGINS, EMITTERS, [f"component {name}" for name in components]]


def _over_axial(kind: str, three: ThreePoint, labels: Sequence[str]) -> Family:
    """Where the axial function is precise, this ratio has far less noise than its numerator."""
    median, spread = median_and_spread(three.axial)
    axial = np.where((spread < _PRECISE * np.abs(median)) & (three.axial != 0), three.axial, median)
    axial = np.where(axial == 0, 1, axial)
    # A denominator that is small by chance magnifies the rest of the noise.
    leniency = np.maximum(np.abs(median / axial), 1)[..., None, None, None]
    name, ratios = f"{kind}-source three-point functions over the axial one", three.values / axial[..., *[None] * 4]
    return Family(name, labels, ratios, _words(three, COMPONENTS), leniency)


def _families(correlators: Correlators) -> Iterator[Family]:
    """Every array of the record. One that has no words here is named by its place in the file."""
    labels = correlators.configurations
    for place, values in arrays_of(correlators).items():
        name = f"correlators in {'/'.join(place)}"
        words: list[Sequence[str]] = []
        match place:
            case "halves", _:  # parts of the other arrays, which are zero wherever a half has no source
                continue
            case "two_point", kind, "values":
                momenta = [f"p = {momentum_text(p)}" for p in correlators.two_point[kind].momenta]
                name, words = f"{kind}-source two-point functions", [CHANNELS, [f"{s} sink" for s in SINKS], momenta]
            case "three_point", kind, "values":
                name, words = f"{kind}-source three-point functions", _words(correlators.three_point[kind], COMPONENTS)
            case "three_point", kind, "axial":
                name, words = f"{kind}-source axial functions at t_H", _words(correlators.three_point[kind])
                values = values[..., None]
            case "three_point", kind, "variants", _:
                words = _words(correlators.three_point[kind], COMPONENTS)
            case "three_point", kind, "tensor_variants", _:
                words = _words(correlators.three_point[kind], THREE_POINT_ARRAYS["tensor"])
            case "three_point", kind, array if array in DISCONNECTED_ARRAYS:
                *words, _, _, components = _words(correlators.three_point[kind], DISCONNECTED_ARRAYS[array])
                yield Family(name, labels, values, [*words, components], _PRODUCT)
                continue
            case "three_point", kind, array:
                words = _words(correlators.three_point[kind], THREE_POINT_ARRAYS.get(array, ()))
            case "time_sums", index, array:
                sums = correlators.time_sums[int(index)]
                name = f"{sums.source}-source {'4d-split' if sums.split else '4d'} sums ({array})"
                parts = [f'ordering "{each}"' for each in ORDERINGS] if sums.split else []
                components = [f"component {each}" for each in COMPONENTS]
                words = [[*map(label, sums.points)], [f"T = {T}" for T in sums.T], parts, EMITTERS, components]
        yield Family(name, labels, values, words)
    for kind, three in correlators.three_point.items():
        yield _over_axial(kind, three, labels)


def _odd_provenance(labels: Sequence[str], provenance: Sequence[Provenance]) -> Iterator[Finding]:
    plaquettes = np.array([each.plaquette for each in provenance if each.plaquette is not None])
    median, spread = map(float, median_and_spread(plaquettes)) if len(plaquettes) > 2 else (0.0, np.inf)
    limit = farthest(len(plaquettes)) * max(spread, 1e-6)
    usual_sources = Counter(each.sources for each in provenance if each.sources).most_common(1)
    first: dict[str, str] = {}
    for name, each in zip(labels, provenance, strict=False):
        if each.plaquette is not None and each.plaquette > _COLD:
            yield Finding(name, "has the plaquette 1: it is a cold start, and not thermalised")
        elif each.plaquette is not None and abs(each.plaquette - median) > limit:
            usual = f"the others have {median:.5f} ± {spread:.5f}"
            yield Finding(
                name, f"has the plaquette {each.plaquette:.5f} where {usual}: another ensemble, or not thermalised"
            )
        if each.field and (twin := first.setdefault(each.field, name)) != name:
            yield Finding(name, f"has the same gauge field as configuration {twin}, so the errors are too small")
        if each.sources and each.sources != usual_sources[0][0]:
            yield Finding(
                name, f"has the sources {each.sources} where most have {usual_sources[0][0]}, and counts as much"
            )


def screen(
    correlators: Correlators, provenance: Sequence[Provenance] = (), weights: Sequence[float] = ()
) -> tuple[Finding, ...]:
    """What is odd in correlators that are not resampled, and in each configuration's `provenance`, if it is given."""
    labels = correlators.configurations
    return (*_odd_provenance(labels, provenance), *odd_configurations(labels, _families(correlators), weights))
