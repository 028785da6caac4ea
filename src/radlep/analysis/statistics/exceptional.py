"""Tells exceptional configurations from damaged ones. Both lie far from the others, but only the first are sound.

An almost zero mode of a light quark makes correlators large at long distances, and the solver slow. It does so
smoothly, it leaves the contact terms alone, and it makes no correlator zero, a copy, or unlike the sum of its sources.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.outliers import Finding
from radlep.physics.correlators import CHANNELS, SINKS, Array, Correlators

_CONTACT, _ENHANCED, _SLOW = 1.5, 2.0, 1.1
"""Factors on the median: the most for a contact term, and the least for long distances and for the iterations."""
_STEP = 10.0
"""The most by which that factor changes from one time slice to the next."""
_SPREADS = 30.0


@dataclass(frozen=True)
class WithAlternative(Correlators):
    """Correlators, and what the other choice about their exceptional configurations would make of them."""

    alternative: Correlators | None = None
    """With those that are dropped, or if none is, without those that are kept."""


def pseudoscalars_of(correlators: Correlators) -> Array:
    """The two-point functions at rest with a local sink. Axes: configuration, meson, t."""
    channels = [index for index, name in enumerate(CHANNELS) if name.endswith("pseudoscalar")]
    return correlators.two_point["point"].values[:, channels, SINKS.index("local"), 0]


def enhancement(pseudoscalars: Array, iterations: Array | None = None) -> Array:
    """For each configuration, the largest factor of its `pseudoscalars_of` on the median. 0 without a low mode."""
    usual, N_T = np.median(pseudoscalars, axis=0), pseudoscalars.shape[-1]
    ratios = np.divide(pseudoscalars, usual, out=np.ones_like(pseudoscalars), where=usual > 0)
    logarithms, peak = np.log(np.maximum(ratios, 1e-300)), ratios.max(axis=(1, 2))
    intact = (abs(logarithms[..., 0]) < np.log(_CONTACT)) & (abs(np.diff(logarithms)) < np.log(_STEP)).all(axis=-1)
    low_mode = (np.sum(ratios > _ENHANCED, axis=-1) > N_T / 8).any(axis=1)
    if iterations is not None:
        low_mode |= (iterations > _SLOW * np.median(iterations)) & (peak > _CONTACT)
    return np.where(intact.all(axis=1) & low_mode, peak, 0)


def exceptional_among(findings: Sequence[Finding], labels: Sequence[str], enhanced: Array) -> tuple[str, ...]:
    """Those configurations whose findings their `enhancement` explains. A third propagator gives it the power 3/2."""
    excess = {each.configuration: each.excess for each in sorted(findings, key=lambda each: each.excess)}
    return tuple(
        label for label, peak in zip(labels, enhanced, strict=True) if excess.get(label, np.inf) < _SPREADS * peak**1.5
    )


def kept_warning(kept: Sequence[str], change: str = "") -> str:
    """`change` says what leaving them out does to the results."""
    finding = (
        f"The configuration(s) {', '.join(kept)} look exceptional: they are sound, but a light quark's almost zero "
        "mode puts them far from the others, and makes the errors uncertain"
    )
    cost = f", which would move {change}" if change else ""
    return warning(Effect.ERRORS, finding, f"Dropping them is a bias{cost}. Add configurations, or raise the mass")


def dropped_warning(dropped: Sequence[str], change: str = "") -> str:
    """`change` says what taking them back does to the results."""
    finding = f"statistics.drop leaves out {', '.join(dropped)}, which look exceptional and not damaged"
    cost = f". With them the result moves: {change}" if change else ""
    return warning(Effect.BIAS, finding + cost, "Take them back, or quote the difference as an error")
