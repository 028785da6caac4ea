"""The form factors with their covariance, as one small file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class StoredResults:
    """The layout of a file of kind "results"."""

    names: tuple[str, ...]
    """Columns of form_factors.csv: x_gamma and the form factors."""
    p_H: NDArray[np.float64]
    p_gamma: NDArray[np.float64]
    """Axes: point, direction."""
    mean: NDArray[np.float64]
    """Axes: name, point. NaN where there is no fit."""
    covariance: NDArray[np.float64]
    """Axes: name, point, name, point."""
