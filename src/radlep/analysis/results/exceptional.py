"""What dropping exceptional configurations does to the form factors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from radlep.analysis.results.comparisons import Comparison
from radlep.analysis.results.form_factors import FormFactors
from radlep.analysis.statistics.exceptional import dropped_warning, kept_warning
from radlep.analysis.statistics.sampling import Sampling
from radlep.physics.observables import tensor_apart

_SETTING = "drop"


def as_comparisons(other: FormFactors, sampling: Sampling) -> Iterator[Comparison]:
    """From the form factors of `WithAlternative.alternative`."""
    dropped = set(sampling.dropped) ^ set(sampling.exceptional_dropped or sampling.exceptional)
    for name in other.main:
        own = tuple(each for each in other.contributions if each.form_factor == name)
        yield Comparison(_SETTING, f"[{', '.join(sorted(dropped))}]", False, replace(other, contributions=own))


def _change(found: FormFactors, comparisons: Sequence[Comparison]) -> Iterator[str]:
    """Of each form factor, where it is the most errors."""
    for each in comparisons:
        if each.setting == _SETTING and each.form_factor in tensor_apart(found.main)[0]:
            ours, theirs = found.estimate(each.form_factor), each.form_factors.estimate(each.form_factor)
            if np.isfinite(errors := np.abs(theirs.value - ours.value) / ours.error).any():
                i = np.nanargmax(errors)
                values = f"from {ours.value[i]:.3f} to {theirs.value[i]:.3f} ({errors[i]:.1f} errors)"
                yield f"{each.form_factor} at x_γ = {found.x_gamma.value[i]:.2f} {values}"


def exceptional_warnings(sampling: Sampling, found: FormFactors, comparisons: Sequence[Comparison]) -> Iterator[str]:
    change = " and ".join(_change(found, comparisons))
    if sampling.exceptional_dropped:
        yield dropped_warning(sampling.exceptional_dropped, change)
    if sampling.exceptional:
        yield kept_warning(sampling.exceptional, "" if sampling.exceptional_dropped else change)
