"""Tells exceptional configurations from damaged ones. Both lie far from the others, but only the first are sound.

An almost zero mode of a light quark makes correlators large at long distances, and the solver slow. It leaves their
contact terms alone, and it makes no correlator zero, a copy, shifted, or unlike the sum of its sources.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.statistics.outliers import Finding
from radlep.physics.correlators import Array, Correlators

_CONTACT, _ENHANCED, _SLOW = 1.5, 2.0, 1.1
"""Factors on the median: the most for a contact term, and the least for long distances and for the iterations."""


@dataclass(frozen=True)
class WithAlternative(Correlators):
    """Correlators, and what the other choice about their exceptional configurations would make of them."""

    alternative: Correlators | None = None
    """With those that are dropped, or if none is, without those that are kept."""


def exceptional_among(
    findings: Sequence[Finding], labels: Sequence[str], pseudoscalars: Array, iterations: Array | None = None
) -> tuple[str, ...]:
    """Those configurations whose findings a low mode explains.

    `pseudoscalars` are two-point functions at rest, with a local sink and the axes configuration, meson, t.
    """
    usual, N_T = np.median(pseudoscalars, axis=0), pseudoscalars.shape[-1]
    ratios = np.divide(pseudoscalars, usual, out=np.ones_like(pseudoscalars), where=usual > 0)
    intact = ((ratios[..., 0] > 1 / _CONTACT) & (ratios[..., 0] < _CONTACT)).all(axis=1)
    low_mode = (np.sum(ratios > _ENHANCED, axis=-1) > N_T / 8).any(axis=1)
    if iterations is not None:
        low_mode |= iterations > _SLOW * np.median(iterations)
    odd, damaged = ({each.configuration for each in findings if each.of_size == kind} for kind in (True, False))
    return tuple(
        label for label, sound in zip(labels, intact & low_mode, strict=True) if sound and label in odd - damaged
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
