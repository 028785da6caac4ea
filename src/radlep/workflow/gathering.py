"""The `jackknife` stage: every configuration's file, checked, stacked and resampled."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from radlep.analysis.statistics.resampling import autocorrelation, jackknife
from radlep.analysis.statistics.sampling import Sampling, averaging, cost
from radlep.core.errors import RadlepError
from radlep.core.lattice import Extents
from radlep.physics.correlators import Correlators
from radlep.store.correlators import read_contracted, stacked

_ADVISABLE_BINS = 10


def gather(
    paths: Sequence[Path], lattice: Extents, sampling: Sampling, made_from: str | None, own: bool
) -> tuple[Correlators, Sampling]:
    """`sampling` comes with the configurations and the bin size, and is returned complete.

    `made_from` is the config's digest. The campaign's `own` correlators must carry it, and given ones may.
    """
    parts = [read_contracted(path) for path in paths]
    digests = zip(paths, (part.made_from for part in parts), strict=True)
    unlike = [path for path, digest in digests if made_from and digest not in ("", made_from)]
    if own and unlike:
        raise RadlepError(f"{unlike[0]}: was made with other settings. Run `snakemake --forcerun contract`.")
    if parts[0].lattice != lattice:
        raise RadlepError(
            f"{paths[0]}: its lattice is {list(parts[0].lattice)}, and ensemble.lattice is {list(lattice)}. Correct "
            "the config, or point it at the right files."
        )
    correlators = replace(stacked(parts, paths), configurations=sampling.used)
    resampled = jackknife(correlators, sampling.bin_size)
    warnings = list(autocorrelation(correlators, sampling.bin_size).warnings)
    if (bins := len(resampled.two_point["point"].values) - 1) < _ADVISABLE_BINS:
        warnings.append(
            f"Only {bins} jackknife bins: the errors are themselves uncertain by {(2 * bins - 2) ** -0.5:.0%}."
        )
    if unlike:
        warnings.append(
            f"{unlike[0]} was made with other quarks, sources or momenta than the config's, which have no effect on "
            "given correlators. Remove ensemble.correlators to measure with them."
        )
    if sampling.unfinished:
        warnings.append(f"A partial result: {len(sampling.unfinished)} configurations are not finished.")
    methods = list(zip(*(part.efforts for part in parts), strict=False))
    rows = tuple(row for efforts in methods for row in averaging(efforts))
    return resampled, replace(sampling, averaging=rows, costs=tuple(map(cost, methods)), warnings=tuple(warnings))
