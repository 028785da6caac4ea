"""The jackknife over configurations. In a resampled array, sample 0 is the mean and the jackknife samples follow."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from radlep.errors import RadlepError
from radlep.physics.arrays import map_arrays
from radlep.physics.correlators import CHANNELS, COMPONENTS, SINKS, Array, Correlators
from radlep.physics.diagrams import DIAGRAMS

FEWEST_BINS = 2
_FEW_BINS, _MANY_BINS = 15, 50


def streams(configurations: Sequence[str]) -> list[list[int]]:
    """The positions of each stream's configurations."""
    members: dict[str, list[int]] = {}
    for position, label in enumerate(configurations):
        members.setdefault(label.rpartition("-")[0], []).append(position)
    return list(members.values())


def bins_of(members: Sequence[Sequence[int]], bin_size: int) -> list[list[int]]:
    """`bins`, from the positions of each stream's configurations."""
    return [part.tolist() for own in members for part in np.array_split(own, max(1, len(own) // bin_size))]


def bins(configurations: Sequence[str], bin_size: int) -> list[list[int]]:
    """The positions of each bin's configurations.

    No bin straddles two streams, and nothing is dropped: a stream's remainder is spread over its first bins, and a
    stream shorter than `bin_size` is one bin.
    """
    return bins_of(streams(configurations), bin_size)


def resample(values: Array, members: Sequence[Sequence[int]], weights: Sequence[float] = ()) -> Array:
    """The mean over the first axis, then one sample for each bin. With `weights`, each is ⟨w values⟩ / ⟨w⟩.

    With equal bins, a sample is the mean without that bin. Otherwise each bin's pull is in proportion to its size,
    so that `error` needs no weights.
    """
    samples = np.empty((len(members) + 1, *values.shape[1:]))
    w = np.divide(weights, np.mean(weights)) if len(weights) else np.ones(len(values))
    mean = np.einsum("c,c...->...", w, values) / len(w) if len(weights) else values.mean(axis=0, dtype=float)
    samples[0], scale = mean, len(members) / (len(members) - 1) / len(values)
    for sample, positions in enumerate(map(list, members), start=1):
        mean_weight = 1 - scale * (w[positions] - 1).sum()
        samples[sample] = mean - scale / mean_weight * np.einsum("c,c...->...", w[positions], values[positions] - mean)
    return samples


def fluctuations(values: Array, weights: Sequence[float] = ()) -> Array:
    """w (values - ⟨values⟩) / ⟨w⟩ along the first axis: what each configuration adds to the mean's noise."""
    w = np.divide(weights, np.mean(weights)) if len(weights) else np.ones(len(values))
    return np.einsum("c,c...->c...", w, values - np.average(values, axis=0, weights=w))


def jackknife(correlators: Correlators, bin_size: int = 1, weights: Sequence[float] = ()) -> Correlators:
    """Resample every array, whose first axis runs over configurations and then over the mean and the bins.

    `configurations` still names those that went in. A single bin is a RadlepError.
    """
    members = bins(correlators.configurations, bin_size)
    if len(members) < FEWEST_BINS:
        raise RadlepError(
            f"{len(correlators.configurations)} configuration(s) in bins of {bin_size} make one bin, which gives no "
            "error; lower the bin size or add configurations."
        )
    return map_arrays(lambda _, values: resample(values, members, weights), correlators)


def deviations(samples: Array) -> Array:
    """Jackknife samples (first axis, no mean), centred and scaled so that their squares sum to the variance."""
    return (samples - samples.mean(axis=0)) * (1 - 1 / len(samples)) ** 0.5


def error(samples: Array) -> Array:
    """The jackknife's standard error, over a first axis that has the mean and then the samples."""
    return np.sqrt(np.sum(deviations(samples[1:]) ** 2, axis=0))


def few_bins_factor(count: int) -> float:
    """The factor on a jackknife error from `count` bins with which it covers as a known error does, by Student's t.

    It makes two errors cover 95%. Below 15 bins the tails matter more, and it makes three cover 99.7%. That is 2.2 for
    5 bins, 1.36 for 10 and 1.05 for 25. From 50 on it is taken as 1, and below 4 bins as that of 4, which is 3.1.
    """
    errors = 3 if count < _FEW_BINS else 2
    return float(special.stdtrit(max(count, 4) - 1, special.ndtr(errors)) / errors) if count < _MANY_BINS else 1.0


def weighted_mean(estimates: Sequence[Array]) -> Array:
    """Of resampled arrays of one shape, entry by entry, with weights 1/σ² that every sample shares."""
    variances = np.array([error(estimate) ** 2 for estimate in estimates])
    weights = np.divide(variances.min(axis=0), variances, out=np.ones_like(variances), where=variances > 0)
    return np.sum(weights[:, None] * np.array(estimates), axis=0) / weights.sum(axis=0)


def probes(correlators: Correlators) -> dict[str, Array]:
    """By name, a few correlators that stand for the rest. Axis: sample."""
    three_point = correlators.three_point["point"]
    t_H = three_point.t_H[-1]
    pseudoscalar = correlators.two_point["point"].values[:, CHANNELS.index("pseudoscalar"), SINKS.index("smeared"), 0]
    found = {f"pseudoscalar two-point function at t = {t}": pseudoscalar[:, t] for t in (-t_H // 2, -t_H)}
    hardest = np.argmax([np.linalg.norm(point.photon) for point in three_point.points])
    near_contact = three_point.values[:, hardest, 0, 0][..., [-1, 0, 1]].sum(axis=-1)
    for index, name in enumerate(DIAGRAMS):
        for component in ("V", "A"):
            found[f"{name}'s three-point function {component}"] = near_contact[:, index, COMPONENTS.index(component)]
    return found
