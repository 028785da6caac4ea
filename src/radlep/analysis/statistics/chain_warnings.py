"""Where autocorrelation escapes the errors: bins that are too short, or a chain too short for the Γ method."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.resampling import bins_of, streams
from radlep.physics.correlators import Array

_SIGNIFICANCE = 2.4
"""Of a correlation between neighbouring bins, in σ. Each probe then gives a false alarm in under 1% of cases."""
_SHORTEST_CHAIN = 20
"""In units of τ_int."""


def _between_bins(values: Array, labels: Sequence[str], bin_size: int) -> Array:
    """The correlation of neighbours, or zero where it may be chance. Axes of the values: configuration, probe."""
    binned = [np.array([values[each].mean(axis=0) for each in bins_of([own], bin_size)]) for own in streams(labels)]
    variance = np.sum(np.concatenate(binned) ** 2, axis=0)
    lagged = np.sum(np.concatenate([each[1:] * each[:-1] for each in binned]), axis=0)
    between, count = lagged / np.maximum(variance, 1e-300), sum(map(len, binned))
    # Subtracting the mean lowers it by 1/count.
    return np.where(between + 1 / count > _SIGNIFICANCE / np.sqrt(count), between, 0)


def chain_warnings(probes: Mapping[str, Array], labels: Sequence[str], bin_size: int | None) -> Iterator[str]:
    """From the `fluctuations` of a few quantities that stand for the rest. The Γ method has no `bin_size`."""
    values = np.transpose(list(probes.values()))
    between, found = _between_bins(values, labels, bin_size or 1), Chain.of(labels).autocorrelation(values)
    worst = int(np.argmax(between if bin_size else np.where(between > 0, found.tau, 0)))
    if between[worst] <= 0:
        return
    tau = found.tau[worst]
    place = f"the {list(probes)[worst]} (τ_int = {tau:.1f} ± {found.tau_err[worst]:.1f} configurations)"
    if bin_size:
        finding = f"neighbouring bins of {bin_size} configuration(s) are correlated by {between[worst]:.2f} in {place}"
        cure = f"Raise the bin size, statistics.bin_size, to about {max(2 * bin_size, round(4 * tau))}, or remove it"
        yield warning(Effect.ERRORS, f"Autocorrelation: {finding}", cure)
    elif len(labels) < _SHORTEST_CHAIN * tau:
        finding = f"Autocorrelation: {len(labels)} configurations are too few to show all of it in {place}"
        yield warning(Effect.ERRORS, finding, "Drop any that are not thermalised, and use a longer chain")
