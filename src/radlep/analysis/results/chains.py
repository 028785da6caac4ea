"""The autocorrelation of an analysis's results, for its table, figure and summary."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radlep.analysis.results.final import Results, result_columns
from radlep.analysis.statistics.autocorrelation import Autocorrelation
from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.statistics.sampling import Sampling
from radlep.analysis.two_point.states import Spectrum
from radlep.physics.meson import Meson


class Correlated(NamedTuple):
    """One number's autocorrelation."""

    quantity: str
    x_gamma: float | None
    found: Autocorrelation


def of_results(results: Results, spectrum: Spectrum, meson: Meson) -> Iterator[Correlated]:
    """m and f in lattice units, then each form factor and flavour at every point. None without the Γ method."""
    points = results.form_factors
    named: list[tuple[str, float | None, Estimate]] = [("m", None, spectrum.mass), ("f", None, spectrum.f)]
    for column, part in result_columns(meson, points.main).items():
        named += [(column, x, each) for x, each in zip(points.x_gamma.value, points.estimate(*part), strict=True)]
    for name, x_gamma, each in named:
        if np.isfinite(each.value) and (found := each.autocorrelation):
            yield Correlated(name, x_gamma, found)


def of_history(sampling: Sampling) -> Iterator[Correlated]:
    """The quantities of the Monte Carlo history, among which are the chain's slowest."""
    if chain := sampling.chain:
        for name, values in sampling.history.items():
            if np.isfinite(values).all() and np.ptp(values) > 0:
                yield Correlated(name, None, chain.autocorrelation(sampling.fluctuations_of(name)))
