"""The independent sources of error, as gvars of unit width. Results that share one are correlated."""

from collections.abc import Hashable, Iterable
from enum import StrEnum
from typing import Any

import gvar
import numpy as np
from numpy.typing import NDArray

from radlep.physics.correlators import Array
from radlep.physics.meson import Measured

GVars = NDArray[Any]


class Source(StrEnum):
    """The columns of the error budget."""

    STATISTICS = "statistics"
    CAMPAIGN_FITS = "campaign_fits"
    X_GAMMA = "x_gamma_curves"
    SPACING = "spacing"
    QUARK_MASSES = "quark_masses"
    SEA_PION = "sea_pion"
    FORMS = "forms"
    RENORMALISATION = "renormalisation"
    INPUTS = "inputs"


class Sources:
    """Makes each gvar once, and remembers its place in the budget."""

    def __init__(self) -> None:
        self._units: dict[Source, dict[Hashable, Any]] = {source: {} for source in Source}

    def shifted(self, source: Source, keys: Iterable[Hashable], shifts: Array) -> Any:
        """Zeros that move by these shifts, along their first axis. Equal keys are the same source of error."""
        known = self._units[source]
        units = np.array([known[key] if key in known else known.setdefault(key, gvar.gvar(0, 1)) for key in keys])
        if not len(units):
            return np.zeros(shifts.shape[1:])
        columns = np.ascontiguousarray(shifts.reshape(len(units), -1).T, dtype=float)
        return np.reshape([gvar.wsum_gvar(column, units) for column in columns], shifts.shape[1:])[()]

    def noise(self, source: Source, key: Hashable, covariance: Array) -> GVars:
        """Zeros with this covariance, which may be singular."""
        variances, directions = np.linalg.eigh(covariance)
        shifts = (directions * np.sqrt(np.maximum(variances, 0))).T
        return self.shifted(source, ((key, index) for index in range(len(shifts))), shifts)

    def given(self, key: Hashable, number: Measured) -> Any:
        """An input from the config."""
        return number.value + self.shifted(Source.INPUTS, [key], np.array([number.error]))

    def budget(self, values: GVars) -> Array:
        """The parts of the errors. Axes: `Source`, then those of the values.

        The curves in x_γ make their own gvars, so their part is what the others leave.
        """
        variances = np.zeros((len(Source), *values.shape))
        for row, units in zip(variances, self._units.values(), strict=True):
            if units:
                row[...] = np.sum(gvar.deriv(values, np.array(list(units.values()))) ** 2, axis=-1)
        variances[list(Source).index(Source.X_GAMMA)] = np.maximum(gvar.var(values) - variances.sum(axis=0), 0)
        return np.sqrt(variances)
