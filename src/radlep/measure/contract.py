"""The `contract` stage: all-mode averaging of one configuration's traces into its correlators. It solves nothing."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from radlep.errors import RadlepError
from radlep.measure.assembly import assemble, factor_points, meson_factors_of
from radlep.measure.bulk import in_the_bulk
from radlep.measure.disconnected import Sea, with_disconnected
from radlep.measure.flavours import lines_of
from radlep.measure.joint import Step
from radlep.measure.keys import digest, hashed_fields
from radlep.measure.loops import MesonFactor
from radlep.measure.pieces import Piece, PointThreeD
from radlep.measure.schedule import Measurement, Sample, Series
from radlep.measure.solving import file_name
from radlep.measure.source_sums import SourceProbe
from radlep.physics.correlators import (
    CHANNELS,
    COMPONENTS,
    DERIVATIVES,
    SINKS,
    VARIANTS,
    Array,
    Correlators,
    ThreePoint,
    TimeSums,
    TwoPoint,
)
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, in_lattice_units
from radlep.physics.symmetry import shell_of, shells
from radlep.store.correlators import Contracted, MesonFactors, write_contracted
from radlep.store.efforts import Effort, SourceSums
from radlep.store.manifest import read_manifest
from radlep.store.traces import Arrays, DamagedTraces, Traces, read_traces

Reader = Callable[[Sample, Piece], Traces]

_SMEARED_AXIAL = CHANNELS.index("axial"), SINKS.index("smeared")
_MEASURED = ("traces", "axial", "twisted")
_LABELS = ("positions", "directions")


def sample_weights(sample: Sample, series: Series) -> tuple[float, float]:
    """A sample's weight in the estimate, and in the bias correction that is part of it.

    estimate = mean(sloppy) + mean(exact - sloppy), the second over the sources that are solved both ways.
    """
    if not series.sloppy:
        return 1 / series.exact, 0.0
    if sample.exact:
        return 1 / series.exact, 1 / series.exact
    correction = -1 / series.exact if sample.index < series.exact else 0.0
    return 1 / series.sloppy + correction, correction


@dataclass(frozen=True)
class Averaged:
    estimate: Arrays
    correction: Arrays
    work: dict[bool, float]
    """Iterations times Ls, per exact (True) and per sloppy sample."""
    singles: dict[Sample, tuple[Array, float]]
    """What `SourceProbe` measures. Empty for the 4d methods."""
    meson_factors: dict[Sample, Array | None]
    """Likewise, from `meson_factors_of`."""


def _add(total: Arrays, weight: float, arrays: Arrays) -> None:
    for name, values in arrays.items():
        total[name] = total.get(name, 0) + weight * values


def average(
    read: Reader, measurement: Measurement, series: Series, points: tuple[Kinematics, ...], probe: SourceProbe
) -> Averaged:
    """All that follows the traces is linear, so samples with the same pieces are summed first and projected once."""
    turns: dict[tuple[Piece, ...], list[Sample]] = defaultdict(list)
    for sample in series.samples:
        turns[tuple(series.pieces(sample.index, measurement.lattice))].append(sample)
    result = Averaged({}, {}, {True: 0.0, False: 0.0}, {}, {})
    for pieces, samples in turns.items():
        sums: list[dict[Piece, Arrays]] = [{}, {}]
        for sample in samples:
            solves, own = {}, {}
            for piece in pieces:
                traces = read(sample, piece)
                solves.update(traces.solves)
                own[piece] = traces.arrays
                measured = {name: values for name, values in traces.arrays.items() if name in _MEASURED}
                labels = {name: values for name, values in traces.arrays.items() if name in _LABELS}
                for total, weight in zip(sums, sample_weights(sample, series), strict=True):
                    _add(total.setdefault(piece, dict(labels)), weight, measured)
            if series.method == "3d":
                result.singles[sample] = probe.measure(own, series, sample.index)
                result.meson_factors[sample] = meson_factors_of(own, series, sample.index, measurement.lattice)
            Ls = [quark.operator(sample.exact).action.Ls for quark in measurement.quarks]
            work = sum(solve["iterations"] * Ls[solve["leg"]] for solve in solves.values())
            result.work[sample.exact] += work / (series.exact if sample.exact else series.sloppy)
        for arrays, total in zip((result.estimate, result.correction), sums, strict=True):
            _add(arrays, 1, assemble(total, series, samples[0].index, points, measurement.lattice))
    return result


def _effort(
    measurement: Measurement, series: Series, points: tuple[Kinematics, ...], averaged: Averaged, probe: SourceProbe
) -> Effort:
    point = int(np.argmax([np.linalg.norm(in_lattice_units(each.photon, measurement.lattice)) for each in points]))
    t_H = series.times[-1] if series.method == "3d" else -series.times[0] - 1

    def probes(arrays: Arrays) -> Array:
        if series.method == "3d":
            sums = arrays["values"][point, -1, 0][..., np.arange(t_H + 1, 1)].sum(axis=-1)
        else:
            sums = arrays["values"][point, 0, ..., t_H].sum(axis=0)
        V, A = (sums[:, COMPONENTS.index(component)] for component in "VA")
        return np.array([arrays["two_point"][*_SMEARED_AXIAL, 0, t_H], *V, *A])

    lines = lines_of(measurement.quarks, exact=True)
    solves = len({name for piece in series.pieces(0, measurement.lattice) for name in Step(0, piece, lines).recipes})
    counts = series.exact, series.sloppy, solves, averaged.work[True], averaged.work[False]
    by_source = None
    if averaged.singles:
        singles = zip(*(averaged.singles[sample] for sample in series.samples), strict=True)
        by_source = SourceSums(probe.points, *map(np.array, singles))
    return Effort(
        series.method, series.source, *counts, probes(averaged.estimate), probes(averaged.correction), by_source
    )


def _meson_factors(measurement: Measurement, series: Series, averaged: Averaged, label: str) -> MesonFactors | None:
    """None unless every source has them: the store's first version lacks them."""
    values, lattice = [averaged.meson_factors[sample] for sample in series.samples], measurement.lattice
    if any(each is None for each in values):
        return None
    indices = [sample.index for sample in series.samples]
    return MesonFactors(
        tuple(measurement.source(label, sample).origin for sample in series.samples),
        tuple(factor_points(series, index, lattice) for index in indices),
        np.array([sample_weights(sample, series)[0] for sample in series.samples]),
        np.array(values),
    )


def point_source_points(measurement: Measurement, requested: tuple[Kinematics, ...]) -> tuple[Kinematics, ...]:
    """The requested points, zero photon momentum for the subtraction, and the walls' points for the ratio."""
    at_zero = [Kinematics(meson, AT_REST) for meson in measurement.series[0].mesons]
    of_walls = [point for each in measurement.series[1:] if each.method == "3d" for point in each.points]
    return tuple(dict.fromkeys([*requested, *at_zero, *of_walls]))


def correlators_of(
    read: Reader, measurement: Measurement, requested: tuple[Kinematics, ...], configuration: str
) -> Contracted:
    """As `contract`, in memory: `read` gives the traces of a sample's piece."""
    lattice = measurement.lattice
    two_point: dict[str, TwoPoint] = {}
    three_point: dict[str, ThreePoint] = {}
    factors: dict[str, MesonFactors] = {}
    time_sums, efforts, singles, probe = [], [], [], SourceProbe(measurement, requested)
    for series in measurement.series:
        points = point_source_points(measurement, requested) if series is measurement.series[0] else series.points
        averaged = average(read, measurement, series, points, probe)
        if measurement.bulk and series is measurement.series[0]:
            for sample, probed in averaged.singles.items():
                t, weight = measurement.source(configuration, sample).origin[3], sample_weights(sample, series)[0]
                singles.append((t, weight, read(sample, series.two_point(lattice)).arrays["traces"], probed))
        efforts.append(_effort(measurement, series, points, averaged, probe))
        arrays = {name: values[None] for name, values in averaged.estimate.items()}
        momenta = shells(lattice)[: arrays["two_point"].shape[3]]
        two_point.setdefault(series.source, TwoPoint(momenta, arrays["two_point"], arrays.get("twisted")))
        if series.method == "3d":
            variants = {name: arrays[name] for name in VARIANTS if name in arrays}
            data = ThreePoint(points, series.times, arrays["values"], arrays["axial"], variants, arrays["longitudinal"])
            if measurement.tensor:
                tensor_variants = {name: arrays[f"tensor, {name}"] for name in variants}
                data = replace(data, tensor=arrays["tensor"], tensor_variants=tensor_variants)
            derivatives = {name: arrays[name] for name in DERIVATIVES if name in arrays}
            three_point[series.source] = replace(data, derivatives=derivatives)
            if own_factors := _meson_factors(measurement, series, averaged, configuration):
                factors[series.source] = own_factors
            continue
        assert series.source != "noise"
        # A wall gives the two-point function at rest alone. In a moving frame the point sources supply it.
        axial = []
        for point in points:
            own = series.source == "point" or point.meson == AT_REST
            values = arrays["two_point"] if own else two_point["point"].values
            axial.append(values[0, *_SMEARED_AXIAL, shell_of(point.meson, lattice)])
        time_sums.append(
            TimeSums(series.source, series.rule, points, series.times, arrays["values"], np.array([axial]))
        )
    quarks = digest([(hashed_fields(quark.action), hashed_fields(quark.smearing)) for quark in measurement.quarks])
    measured = Correlators(lattice, (configuration,), requested, two_point, three_point, tuple(time_sums))
    if measurement.bulk:
        measured = in_the_bulk(measured, measurement.bulk, probe.points[-1], singles)
    made_from = measurement.contraction(requested)
    return Contracted(
        **vars(measured), efforts=tuple(efforts), quarks=quarks, made_from=made_from, meson_factors=factors
    )


@contextmanager
def _reading(measurement: Measurement, manifest_file: Path) -> Iterator[Reader]:
    """From the folders that a manifest names. It is deleted if a trace is damaged, so that the next run mends that."""
    folders = read_manifest(manifest_file).folders_of(measurement.digest())

    def read(sample: Sample, piece: Piece) -> Traces:
        folder = manifest_file.parent / folders["exact" if sample.exact else "sloppy"]
        return read_traces(folder / file_name(sample, piece))

    try:
        if not folders:
            raise DamagedTraces(f"{manifest_file}: was written for other settings")
        yield read
    except DamagedTraces as error:
        manifest_file.unlink(missing_ok=True)  # so that Snakemake runs `propagators` again
        raise RadlepError(f"{error}. Run the same command again: it computes what is lacking, and no more.") from None


def two_point_of(measurement: Measurement, manifest_file: Path) -> Array:
    """One configuration's `TwoPoint.values` of the point sources, without the first axis."""
    series = measurement.series[0]
    with _reading(measurement, manifest_file) as read:
        traces = [read(each, series.two_point(measurement.lattice)).arrays["traces"].real for each in series.samples]
    return np.tensordot([sample_weights(each, series)[0] for each in series.samples], traces, 1)


def loop_of(read: Reader, term: Measurement) -> Array:
    """One term of the sea quarks' loop, averaged over its vectors of noise. Axes: t, z, y, x, μ."""
    (series,), total = term.series, np.zeros((*term.lattice[::-1], 4))
    for sample, (piece,) in term.tasks().items():
        total += sample_weights(sample, series)[0] * read(sample, piece).arrays["loop"].astype(float)
    return total


def _sea_loop(sea: Sea, manifest_file: Path, field: str) -> Array:
    total = np.zeros(())
    for term, weight in zip(sea.terms, sea.weights, strict=True):
        with _reading(term, manifest_file) as read:
            if read_manifest(manifest_file).field != field:
                raise DamagedTraces(f"{manifest_file}: was written for another gauge field")
            total = total + weight * loop_of(read, term)
    return total


def contract(
    measurement: Measurement,
    requested: tuple[Kinematics, ...],
    manifest_file: Path,
    output: Path,
    made_from: str = "",
    loops: tuple[Sea, Path] | None = None,
) -> None:
    """Average one configuration's stored traces over its sources, and write its correlator file.

    `requested` are the momenta at which form factors are wanted, in units of 2π/L. The manifest names the folders of
    the store. `made_from` is the digest of the settings, if they hold more. `loops` come with their own manifest.
    """
    manifest = read_manifest(manifest_file)
    engines: set[tuple[str, str]] = set()
    with _reading(measurement, manifest_file) as from_store:

        def read(sample: Sample, piece: Piece) -> Traces:
            engines.update((traces := from_store(sample, piece)).versions.items())
            if loops and isinstance(piece, PointThreeD) and "meson_factor" not in traces.arrays:
                at_every_t_H = from_store(sample, MesonFactor(piece.meson)).arrays["meson_factor"]
                traces.arrays["meson_factor"] = at_every_t_H[..., piece.t_H]
            return traces

        contracted = correlators_of(read, measurement, requested, manifest.configuration)
    if loops:
        contracted = with_disconnected(contracted, measurement.series[0], _sea_loop(*loops, manifest.field))
    contracted = replace(contracted, made_from=made_from or contracted.made_from)
    gauge = {"file": manifest.gauge_file, "sha256": manifest.field, "plaquette": manifest.plaquette}
    write_contracted(output, contracted, {"measurement": measurement, "gauge": gauge, "solved_with": sorted(engines)})
