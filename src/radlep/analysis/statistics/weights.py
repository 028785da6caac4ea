"""What the configurations' weights do to the statistics. `resampling.resample` puts them into every mean."""

from collections.abc import Iterator, Sequence

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.statistics.resampling import bins, resample
from radlep.errors import RadlepError
from radlep.physics.correlators import Array

_SIGNIFICANCE = 2.0
"""The mean weight must lie so many errors from zero."""
_LEAST_SHARE = 1 / 3
"""Of the effective number of configurations over their number, without a warning."""


def effective_count(weights: Sequence[float]) -> float:
    """(Σw)² / Σw²: so many configurations of equal weight would give the same errors."""
    return float(np.sum(weights) ** 2 / np.sum(np.square(weights)))


def require_nonzero_mean(
    weights: Array, labels: Sequence[str], bin_size: int, chain: Chain | None, origin: str
) -> None:
    """Raise a RadlepError that names the weights' `origin`, unless ⟨wO⟩ / ⟨w⟩ has a meaning in every sample."""
    samples = resample(weights, bins(labels, bin_size))
    mean, doubt = float(samples[0]), float(Estimate(samples, chain=chain).error)
    # Weights of one sign cannot cancel, however much they scatter.
    may_cancel = weights.min() < 0 < weights.max() and abs(mean) < _SIGNIFICANCE * doubt
    if may_cancel or not (samples * mean > 1e-12 * mean**2).all():
        raise RadlepError(
            f"{origin}: the mean weight is consistent with zero, so no reweighted mean exists. It is {mean:.2g} ± "
            f"{doubt:.2g} times the largest, that of configuration {labels[int(abs(weights).argmax())]}, and "
            f"{np.sum(weights < 0)} of the {len(weights)} are negative. Check the weights and their signs, or add "
            "configurations."
        )


def weight_warnings(weights: Sequence[float], labels: Sequence[str]) -> Iterator[str]:
    if weights and (count := effective_count(weights)) < _LEAST_SHARE * len(weights):
        heaviest = int(np.argmax(np.abs(weights)))
        finding = (
            f"The weights leave {count:.1f} effective configurations of {len(weights)}, and configuration "
            f"{labels[heaviest]} has {weights[heaviest] / np.mean(weights):.3g} times the mean weight"
        )
        yield warning(Effect.LIMIT, finding, "Check ensemble.reweighting, or add configurations")
