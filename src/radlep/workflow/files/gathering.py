"""Every configuration's file of correlators, checked and stacked: where the pipeline starts."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.resampling import bins
from radlep.analysis.statistics.sampling import Sampling, averaging, cost
from radlep.analysis.statistics.screening import Provenance
from radlep.analysis.statistics.source_noise import source_noise
from radlep.config.ensemble import FlowSettings
from radlep.core.errors import RadlepError
from radlep.core.lattice import Extents
from radlep.physics.correlators import Correlators
from radlep.physics.flow import FlowCurves
from radlep.store.correlators import Contracted, read_contracted, read_gauge_provenance, stacked
from radlep.store.flow import read_flows


def _provenance(path: Path, part: Contracted) -> Provenance:
    counts = (f"{each.exact} exact + {each.sloppy} sloppy ({each.method}, {each.source})" for each in part.efforts)
    return Provenance(*read_gauge_provenance(path), sources=", ".join(counts) or None)


def gather(
    paths: Sequence[Path], lattice: Extents, sampling: Sampling, made_from: str | None, own: bool
) -> tuple[Correlators, Sampling]:
    """`sampling` comes with the configurations and the bin size, and is returned with their costs.

    `made_from` is the config's digest. The campaign's `own` correlators must carry it, and given ones may.
    """
    parts = [read_contracted(path) for path in paths]
    digests = zip(paths, (part.made_from for part in parts), strict=True)
    unlike = [path for path, digest in digests if made_from and digest not in ("", made_from)]
    if own and unlike:
        raise RadlepError(
            f"{unlike[0]}: was made with other quarks, sources or momenta than are asked for now. With these in the "
            "config, run `snakemake --forcerun contract`, or with `mesons` that meson's `NAME.contract`."
        )
    if parts[0].lattice != lattice:
        raise RadlepError(
            f"{paths[0]}: its lattice is {list(parts[0].lattice)}, and ensemble.lattice is {list(lattice)}. Correct "
            "the config, or point it at the right files."
        )
    correlators = stacked(parts, paths, sampling.used, sampling.dropped)
    warnings = []
    if unlike:
        finding = f"{unlike[0]} was made with other quarks, sources or momenta than the config's"
        cure = "These have no effect on given correlators: remove ensemble.correlators to measure with them"
        warnings.append(warning(Effect.BIAS, finding, cure))
    older = [path for path, part in zip(paths, parts, strict=True) if part.three_point["point"].longitudinal is None]
    if 0 < len(older) < len(paths):
        finding = f"{len(older)} of the files, such as {older[0]}, lack the longitudinal components, so none are used"
        warnings.append(warning(Effect.NONE, finding, "For H1 and H2 of virtual photons, contract those files again"))
    methods = list(zip(*(part.efforts for part in parts), strict=False))
    rows = tuple(row for efforts in methods for row in averaging(efforts))
    costs, provenance = tuple(map(cost, methods)), tuple(map(_provenance, paths, parts))
    members = bins(correlators.configurations, sampling.bin_size)
    three_d = sorted((each for each in methods if each[0].method == "3d"), key=lambda each: each[0].source)
    sampling = replace(sampling, noise=tuple(source_noise(each, members) for each in three_d))
    return correlators, replace(sampling, averaging=rows, costs=costs, warnings=tuple(warnings), provenance=provenance)


def gather_flow(
    files: Sequence[Path], fields: Sequence[str | None], lattice: Extents, settings: FlowSettings
) -> FlowCurves:
    """Read and check the flow files, and cut them to the times that all have.

    Parameters
    ----------
    files
        One for each configuration.
    fields
        The digest of the gauge field behind each configuration's correlators, where it is known.
    lattice, settings
        The config's.
    """
    if missing := [path for path in files if not path.is_file()]:
        raise RadlepError(
            f"{missing[0]}: no such file ({len(missing)} of {len(files)} are missing). With the gauge fields in "
            "ensemble.files, `snakemake` makes it. Or put it there, or remove ensemble.flow."
        )
    records = read_flows(files, fields, lattice)
    times = min((record.t for record in records), key=len)
    energy, charge = ([getattr(each, name)[: len(times)] for each in records] for name in ("energy_density", "charge"))
    return FlowCurves(np.array(times, float), np.array(energy, float), np.array(charge, float), settings.reference)


def with_flow(sampling: Sampling, files: Sequence[Path], lattice: Extents, settings: FlowSettings | None) -> Sampling:
    """What `gather` returned, with the flow of its configurations if the config asks for it."""
    if settings is None:
        return sampling
    return replace(sampling, flow=gather_flow(files, [each.field for each in sampling.provenance], lattice, settings))
