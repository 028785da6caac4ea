"""One configuration's correlators as a file: what `contract` writes, and what other codes may write in its place."""

import dataclasses
import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from radlep.errors import RadlepError
from radlep.physics.arrays import arrays_of, map_arrays
from radlep.physics.correlators import (
    CHANNELS,
    COMPONENTS,
    CONSTITUENTS,
    DISCONNECTED_ARRAYS,
    IMPROVED,
    MESONS,
    ORIGINS,
    SINKS,
    TENSOR,
    THREE_POINT_ARRAYS,
    TWISTED_CHANNELS,
    TWISTS,
    VARIANTS,
    Array,
    Correlators,
    SourceKind,
    SumRule,
)
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Site
from radlep.store import records
from radlep.store.efforts import PROBES, SUMMED, Effort
from radlep.store.files import opening, recorded_settings

_CURE = "docs/formats.md gives the layout."


@dataclass(frozen=True)
class MesonFactors:
    """G(0, 0) of each sample of the 3d method, which the disconnected diagram multiplies by a loop at its origin."""

    origins: tuple[Site, ...]
    points: tuple[tuple[Kinematics, ...], ...]
    """Of each sample, since walls take turns. A point source lists k = 0, which serves every photon momentum."""
    weights: Array
    """Each sample's in all-mode averaging. They add to 1."""
    values: Array
    """Traced over colour. Axes: sample, point, t_H, Dirac row, Dirac column, real or imaginary part."""


@dataclass(frozen=True)
class Contracted(Correlators):
    """Correlators with one sample, and how they came about."""

    efforts: tuple[Effort, ...] = ()
    quarks: str = ""
    """Any text that names the actions and smearing. It must agree between configurations."""
    made_from: str = ""
    """radlep's digest of the settings."""
    meson_factors: dict[str, MesonFactors] = dataclasses.field(default_factory=dict)
    """By source kind."""


def write_contracted(path: Path, contracted: Contracted, settings: Any) -> None:
    """Write one configuration's file of correlators. `settings` are plain data, which the file records."""
    records.save(path, "correlators", contracted, settings, compress=True)


def read_contracted(path: Path) -> Contracted:
    """Read and check one configuration's file, in the layout of docs/formats.md. Each first axis has length 1."""
    contracted = records.load(path, "correlators", Contracted)
    for problem in _problems(contracted):
        raise RadlepError(f"{path}: {problem}. {_CURE}")
    return contracted


def read_gauge_provenance(path: Path) -> tuple[str | None, float | None]:
    """The hash and the plaquette of the gauge field behind a file of correlators, where it records them."""
    with suppress(RadlepError, KeyError, TypeError, ValueError, OverflowError):
        gauge = recorded_settings(path, "correlators")["gauge"]
        return str(gauge["sha256"]), float(gauge["plaquette"])
    return None, None


def has_time_sums(path: Path | None) -> bool:
    """Whether this is a file of correlators with 4d data. Whoever reads it whole reports any damage."""
    if path:
        with suppress(RadlepError), opening(path, "correlators") as file:
            return "time_sums" in file and len(file["time_sums"]) > 0
    return False


def read_correlators(paths: Sequence[Path]) -> Correlators:
    parts = [read_contracted(path) for path in paths]
    return stacked(parts, paths, [part.configurations[0] for part in parts])


def drop_line(labels: Sequence[str]) -> str:
    """The line of the config that leaves these configurations out."""
    return f"`statistics: {{drop: [{', '.join(labels)}]}}`"


def stacked(
    parts: Iterable[Contracted], paths: Sequence[Path], labels: Sequence[str], dropped: Sequence[str] = ()
) -> Correlators:
    """Join the configurations, given in Monte Carlo order, along the first axis.

    They must have the same quarks, sources, times and momenta, and different numbers. Messages name their `paths`, and
    add to the labels that the config has already `dropped`. An optional array counts only if all have it. Each part is
    copied as it comes, so that the numbers need not be in memory twice.
    """
    descriptions, digests = [], []
    for position, part in enumerate(parts):
        own = arrays_of(part)
        if position == 0:
            first, stacks = part, {place: np.empty((len(paths), *each.shape[1:])) for place, each in own.items()}
        stacks = {at: stack for at, stack in stacks.items() if at in own and own[at].shape[1:] == stack.shape[1:]}
        for place, stack in stacks.items():
            stack[position] = own[place][0]
        two_point = part.two_point["point"].values
        descriptions.append(_description(part))
        digests.append(hashlib.sha256(two_point.tobytes()).digest() if two_point.any() else None)
    texts = list(map(repr, descriptions))
    usual = texts.index(Counter(texts).most_common(1)[0][0])
    theirs, model_path = descriptions[usual], paths[usual]
    seen: dict[bytes, tuple[Path, str]] = {}
    for digest, ours, path, label in zip(digests, descriptions, paths, labels, strict=True):
        cure = drop_line([*dropped, label])
        for what in theirs | ours:
            if ours.get(what) != theirs.get(what):
                raise RadlepError(
                    f"{path}: configuration {label} has {what}: {ours.get(what, 'none')}, but {model_path} has "
                    f"{theirs.get(what, 'none')}. Every configuration needs the same quarks, sources, times and "
                    f"momenta: complete it, or leave it out with {cure}."
                )
        if digest and (twin := seen.setdefault(digest, (path, label)))[0] != path:
            raise RadlepError(
                f"{path}: configuration {label} holds the same numbers as configuration {twin[1]}. Fetch the right "
                f"file, or leave it out with {cure}."
            )
    return dataclasses.replace(map_arrays(lambda place, _: stacks.get(place), first), configurations=tuple(labels))


def _description(data: Contracted) -> dict[str, Any]:
    """All that must agree between configurations."""
    described: dict[str, Any] = {"lattice": data.lattice, "requested": data.requested, "quarks": data.quarks}
    described["open boundaries"] = data.bulk
    for kind, two in data.two_point.items():
        described[f"{kind}-source two-point momenta"] = two.momenta
        described[f"{kind}-source twisted two-point functions"] = two.twisted is not None
    for kind, three in data.three_point.items():
        described[f"{kind}-source three-point functions at t_H"] = three.t_H
        described[f"{kind}-source points"] = three.points
        described[f"{kind}-source variants"] = sorted(three.variants)
        described[f"{kind}-source derivatives"] = sorted(three.derivatives)
    for index, sums in enumerate(data.time_sums):
        described[f"time_sums/{index}"] = (sums.source, sums.rule, sums.T, sums.split, sums.points)
    return described


def _arrays(data: Contracted) -> Iterator[tuple[str, Any, tuple[int, ...]]]:
    """Each array's place, the array, and the shape that it should have."""
    N_T = data.lattice[3]
    for kind, two in data.two_point.items():
        yield f"two_point/{kind}/values", two.values, (1, len(CHANNELS), len(SINKS), len(two.momenta), N_T)
        if two.twisted is not None:
            yield f"two_point/{kind}/twisted", two.twisted, (1, len(MESONS), len(TWISTS), len(TWISTED_CHANNELS), N_T)
    for kind, three in data.three_point.items():
        yield f"three_point/{kind}/axial", three.axial, (1, len(three.points), len(three.t_H))
        leading = 1, len(three.points), len(three.t_H), len(ORIGINS), len(CONSTITUENTS)
        for name, components in THREE_POINT_ARRAYS.items():
            if name == "values" or getattr(three, name) is not None:
                yield f"three_point/{kind}/{name}", getattr(three, name), (*leading, len(components), N_T)
        for name, components in DISCONNECTED_ARRAYS.items():
            if getattr(three, name) is not None:
                yield f"three_point/{kind}/{name}", getattr(three, name), (*leading[:3], len(components), N_T)
        for name, values in three.variants.items():
            yield f"three_point/{kind}/variants/{name}", values, (*leading, len(COMPONENTS), N_T)
        for name, values in three.tensor_variants.items():
            yield f"three_point/{kind}/tensor_variants/{name}", values, (*leading, len(TENSOR), N_T)
        for name, values in three.derivatives.items():
            yield f"three_point/{kind}/derivatives/{name}", values, (*leading, len(IMPROVED), N_T)
        if factors := data.meson_factors.get(kind):
            samples, points = len(factors.origins), max(map(len, factors.points), default=0)
            yield f"meson_factors/{kind}/weights", factors.weights, (samples,)
            yield f"meson_factors/{kind}/values", factors.values, (samples, points, len(three.t_H), 4, 4, 2)
    for index, sums in enumerate(data.time_sums):
        parts = 2 if np.shape(sums.values)[3:4] == (2,) else 1
        shape = 1, len(sums.points), len(sums.T), parts, len(CONSTITUENTS), len(COMPONENTS), N_T
        yield f"time_sums/{index}/values", sums.values, shape
        yield f"time_sums/{index}/axial", sums.axial, (1, len(sums.points), N_T)
    if halves := data.halves:
        for name, last in ("share", ()), ("two_point", (2,)), ("axial", ()), ("sums", (len(SUMMED), len(CONSTITUENTS))):
            yield f"halves/{name}", getattr(halves, name), (1, 2, *last)
    for index, effort in enumerate(data.efforts):
        yield f"efforts/{index}/probes", effort.probes, (len(PROBES),)
        yield f"efforts/{index}/corrections", effort.corrections, (len(PROBES),)
        if single := effort.by_source:
            axes = effort.exact + effort.sloppy, len(single.points), len(SUMMED), 3, len(CONSTITUENTS)
            yield f"efforts/{index}/by_source/sums", single.sums, axes
            yield f"efforts/{index}/by_source/axial", single.axial, axes[:1]


def _problems(data: Contracted) -> Iterator[str]:
    if len(data.configurations) != 1:
        yield f"lists {len(data.configurations)} configurations, and a file holds one"
    kinds = set(data.two_point)
    if "point" not in kinds or kinds != set(data.three_point) | {sums.source for sums in data.time_sums}:
        yield f"has two-point functions from {sorted(kinds)} and three-point functions from {sorted(data.three_point)}"
    if "point" not in data.three_point or not kinds <= set(get_args(SourceKind)):
        yield "needs three-point functions from `point` sources, and besides may have those from `wall` sources"
    for place, values, shape in _arrays(data):
        if not isinstance(values, np.ndarray) or values.dtype.kind != "f":
            yield f"{place} should be a dataset of real floating-point numbers"
        if values.shape != shape:
            yield f"{place} has the shape {values.shape}, and its lists of momenta and times call for {shape}"
        if not np.isfinite(values).all():
            yield f"{place} holds NaN or infinity, first at index {np.argwhere(~np.isfinite(values))[0].tolist()}"
    if any(two.momenta[:1] != (AT_REST,) for two in data.two_point.values()):
        yield "the first momentum of each set of two-point functions must be zero"
    if any(sums.rule not in get_args(SumRule) for sums in data.time_sums):
        yield f"the rule of time_sums must be one of {get_args(SumRule)}"
    point = data.three_point["point"]
    if (bulk := data.bulk) and not (
        data.lattice[3] == bulk.N_T and bulk.ahead > 0 < bulk.distance and bulk.behind >= -min(point.t_H, default=0)
    ):
        yield "`bulk` should have the lattice's N_T, and hold every t_H before its sources and a slice after them"
    for kind, three in data.three_point.items():
        if not three.t_H or list(three.t_H) != sorted({t for t in three.t_H if -data.lattice[3] < 2 * t < 0})[::-1]:
            yield f"three_point/{kind}: t_H {list(three.t_H)} should be negative, above -N_T/2, and nearest first"
        if three.t_H != point.t_H:
            yield f"the wall sources have t_H {list(three.t_H)}, and the point sources {list(point.t_H)}"
        if unknown := set(three.variants) - set(VARIANTS):
            yield f"three_point/{kind}/variants has {sorted(unknown)}; the choices are {VARIANTS}"
        for meson in {AT_REST} | {each.meson for each in three.points}:
            if Kinematics(meson, AT_REST) not in three.points:
                yield f"three_point/{kind} lacks zero photon momentum at the meson momentum {list(meson)}"
        for lacking in set(three.points + data.requested) - set(point.points):
            yield f"the point sources lack {lacking}, which is requested or which the walls have"
    if not data.requested or any(each.photon == AT_REST for each in data.requested):
        yield "`requested` must list at least one point, and none with zero photon momentum"
