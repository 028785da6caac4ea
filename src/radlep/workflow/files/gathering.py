"""Every configuration's file of correlators, checked and stacked: where the pipeline starts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import psutil

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.exceptional import WithAlternative, enhancement, pseudoscalars_of
from radlep.analysis.statistics.resampling import bins
from radlep.analysis.statistics.sampling import ITERATIONS, Sampling, averaging, cost, screened
from radlep.analysis.statistics.screening import Provenance
from radlep.analysis.statistics.source_noise import source_noise
from radlep.analysis.statistics.source_screening import screen_efforts
from radlep.config.ensemble import FlowSettings
from radlep.disk.files import sha256_of
from radlep.errors import RadlepError
from radlep.physics.arrays import Place, arrays_of, map_arrays
from radlep.physics.correlators import Array, Correlators
from radlep.physics.flow import FlowCurves
from radlep.physics.lattice import Extents, TimeBoundary
from radlep.store.correlators import Contracted, read_contracted, read_gauge_provenance, stacked
from radlep.store.efforts import Effort
from radlep.store.flow import read_flows

_BYTES_PER_NUMBER = 10
"""Double precision, and a quarter more for the screening and for writing the samples."""


def _provenance(path: Path, efforts: Sequence[Effort]) -> Provenance:
    counts = (f"{each.exact} exact + {each.sloppy} sloppy ({each.method}, {each.source})" for each in efforts)
    return Provenance(*read_gauge_provenance(path), ", ".join(counts) or None, str(path), sha256_of(path))


def _require_memory(part: Contracted, sampling: Sampling) -> None:
    """The correlators and their jackknife samples are in memory together."""
    each = _BYTES_PER_NUMBER * sum(values.size for values in arrays_of(part).values())
    count, samples = len(sampling.used), len(bins(sampling.used, sampling.bin_size))
    if (needed := each * (count + samples)) > (memory := psutil.virtual_memory().total):
        cure = "Analyse them on a larger machine, or list fewer configurations or photon momenta"
        if (room := memory // each - count) > 2:
            cure = f"Raise statistics.bin_size to at least {-(-count // room)}, or analyse them on a larger machine"
        raise RadlepError(
            f"{count} configurations in {samples} bins need {needed / 1e9:.1f} GB for the "
            f"jackknife, and this machine has {memory / 1e9:.1f} GB. {cure}. No solve is repeated."
        )


def _with_efforts(sampling: Sampling, paths: Sequence[Path], efforts: Sequence[Sequence[Effort]]) -> Sampling:
    methods, members = list(zip(*efforts, strict=False)), bins(sampling.used, sampling.bin_size)
    three_d = sorted((each for each in methods if each[0].method == "3d"), key=lambda each: each[0].source)
    return replace(
        sampling,
        averaging=tuple(row for each in methods for row in averaging(each, sampling.weights)),
        costs=tuple(map(cost, methods)),
        noise=tuple(source_noise(each, members, sampling.weights) for each in three_d),
        provenance=tuple(map(_provenance, paths, efforts)),
        history={ITERATIONS: np.array([each.exact_work for each in methods[0]])} if methods else {},
    )


def gather(
    paths: Sequence[Path],
    lattice: Extents,
    sampling: Sampling,
    made_from: str | None,
    own: bool,
    time_boundary: TimeBoundary = "periodic",
) -> tuple[Correlators, Sampling]:
    """`sampling` comes with the configurations and the bin size, and is returned with their costs.

    `made_from` is the config's digest. The campaign's `own` correlators must carry it, and given ones may.
    """
    efforts, unlike = [], []
    having: dict[Place, set[Path]] = defaultdict(set)

    def checked(path: Path) -> Contracted:
        part = read_contracted(path)
        if made_from and part.made_from not in ("", made_from):
            unlike.append(path)
        if own and unlike:
            raise RadlepError(
                f"{path}: was made with other quarks, sources or momenta than are asked for now. With these in the "
                "config, run `snakemake --forcerun contract`, or with `mesons` that meson's `NAME.contract`."
            )
        if part.lattice != lattice:
            raise RadlepError(
                f"{path}: its lattice is {list(part.lattice)}, and ensemble.lattice is {list(lattice)}. Correct the "
                "config, or point it at the right files."
            )
        if bool(part.bulk) != (time_boundary == "open"):
            raise RadlepError(
                f"{path}: was measured with {'open' if part.bulk else 'periodic'} boundaries in time, and "
                f"ensemble.time_boundary is {time_boundary}. Correct the config, or point it at the right files."
            )
        if path == paths[0]:
            _require_memory(part, sampling)
        efforts.append(part.efforts)
        for place in arrays_of(part):
            having[place].add(path)
        return part

    correlators = stacked(map(checked, paths), paths, sampling.used, sampling.dropped)
    warnings = []
    if unlike:
        finding = f"{unlike[0]} was made with other quarks, sources or momenta than the config's"
        cure = "These have no effect on given correlators: remove ensemble.correlators to measure with them"
        warnings.append(warning(Effect.BIAS, finding, cure))
    for place, files in having.items():
        if lacking := [path for path in paths if path not in files]:
            finding = f"{len(lacking)} of the files, such as {lacking[0]}, lack {'/'.join(place)}, so it is not used"
            warnings.append(warning(Effect.NONE, finding, "For the results that need it, contract those files again"))
    sampling = replace(
        sampling, warnings=tuple(warnings), findings=screen_efforts(correlators, efforts, sampling.weights)
    )
    return correlators, _with_efforts(sampling, paths, efforts)


def _taken_back(files: Mapping[str, Path], sampling: Sampling, like: Correlators) -> Correlators:
    """Of these files, the used configurations and the exceptional ones."""
    labels, boundary = tuple(files), cast(TimeBoundary, "open" if like.bulk else "periodic")
    every, found = gather([*files.values()], like.lattice, Sampling(labels, (), (), 1), None, False, boundary)
    wanted = {*sampling.used, *screened(every, found).exceptional}
    kept = [index for index, label in enumerate(labels) if label in wanted]
    return replace(map_arrays(lambda _, values: values[kept], every), configurations=tuple(labels[i] for i in kept))


def with_dropped(
    correlators: Correlators, sampling: Sampling, files: Mapping[str, Path]
) -> tuple[Correlators, Sampling]:
    """What `gather` returned, with those of `statistics.drop` that are exceptional, and whose loss is so a bias.

    `files` has every configuration in Monte Carlo order. With reweighting, the weights tell the low modes. A file that
    was contracted for other momenta cannot be taken back, and is judged by its two-point functions alone.
    """
    usable, exceptional, usual = set(sampling.used), [], pseudoscalars_of(correlators)
    for label in () if sampling.weights else sampling.dropped:
        with suppress(RadlepError, ValueError):
            own, first = read_contracted(files[label]), read_contracted(files[sampling.used[0]])
            if (own.made_from, own.requested) == (first.made_from, first.requested):
                usable.add(label)
            elif own.quarks == first.quarks and enhancement(np.concatenate([usual, pseudoscalars_of(own)]))[-1]:
                exceptional.append(label)
    with suppress(RadlepError):
        if len(usable) > len(sampling.used):
            both = _taken_back({label: files[label] for label in files if label in usable}, sampling, correlators)
            if back := [label for label in both.configurations if label in sampling.dropped]:
                correlators, exceptional = WithAlternative(**vars(correlators), alternative=both), exceptional + back
    return correlators, replace(sampling, exceptional_dropped=tuple(exceptional))


def gather_flow(
    files: Sequence[Path], fields: Sequence[str | None], lattice: Extents, settings: FlowSettings
) -> FlowCurves:
    """Read and check each configuration's flow file, and cut them to the times that all have.

    `fields` holds the digest of the gauge field behind each configuration's correlators, where it is known.
    """
    if missing := [path for path in files if not path.is_file()]:
        raise RadlepError(
            f"{missing[0]}: no such file ({len(missing)} of {len(files)} are missing). With the gauge fields in "
            "ensemble.files, `snakemake` makes it. Or put it there, or remove ensemble.flow."
        )
    records = read_flows(files, fields, lattice)
    times = min((record.t for record in records), key=len)
    steps = len(times)

    def curves(name: str) -> Array:
        own = (getattr(record, name) or [] for record in records)
        return np.array([each[:steps] if len(each) >= steps else [np.nan] * steps for each in own], float)

    plaquette = None if np.isnan(known := curves("plaquette")).all() else known
    return FlowCurves(np.array(times, float), curves("energy_density"), curves("charge"), settings.reference, plaquette)


def with_flow(sampling: Sampling, files: Sequence[Path], lattice: Extents, settings: FlowSettings | None) -> Sampling:
    """What `gather` returned, with the flow of its configurations if the config asks for it."""
    if settings is None:
        return sampling
    return replace(sampling, flow=gather_flow(files, [each.field for each in sampling.provenance], lattice, settings))
