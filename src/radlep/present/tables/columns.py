"""The columns that several tables share, and their headings."""

from typing import Any

import numpy as np
import pandas as pd

from radlep.analysis.results.final import result_columns
from radlep.analysis.results.form_factors import FormFactors
from radlep.analysis.statistics.estimate import (
    EXTERNAL,
    INTERNAL,
    ErrorKind,
    Estimate,
)
from radlep.core.lattice import Momentum
from radlep.physics.kinematics import Kinematics
from radlep.physics.meson import Meson
from radlep.present.text import X_GAMMA, symbol

COMPONENTS = [f"{momentum}_{axis}" for momentum in ("p_gamma", "p_H") for axis in "xyz"]

_HEADINGS = {"x_gamma": X_GAMMA, "p_gamma": r"$p_\gamma$", "energy": "$aE$", "gap": r"$a\Delta E$"}
_HEADINGS |= {column: f"${column}$" for column in ("p_H", "p_x", "p_y", "p_z", "F")}
_HEADINGS |= {column: rf"${column[0]}_\mathrm{{{column[2:]}}}$" for column in ("t_min", "t_max", "T_min", "x_pole")}


def headed(columns: str) -> dict[str, str]:
    """These columns, separated by spaces, with their headings in LaTeX."""
    return {column: _HEADINGS.get(column, column.replace("_", " ")) for column in columns.split()}


def _size(momentum: Momentum) -> float:
    return float(np.linalg.norm(momentum) if any(momentum[:2]) else momentum[2])


def momenta(point: Kinematics) -> dict[str, float]:
    """Each momentum as one number: its z component if it has no other, or else its modulus. Then both in full."""
    in_full = zip(COMPONENTS, map(float, point.photon + point.meson), strict=True)
    return {"p_H": _size(point.meson), "p_gamma": _size(point.photon), **dict(in_full)}


def kinematics(results: FormFactors) -> pd.DataFrame:
    """A row for each point, with its `momenta` and x_γ."""
    return pd.DataFrame(map(momenta, results.points)).assign(x_gamma=results.x_gamma.value)


def column_symbols(meson: Meson) -> dict[str, str]:
    """The heading of each of `result_columns`."""
    columns = result_columns(meson).items()
    return {column: symbol(name, diagram and meson.flavours[diagram]) for column, (name, diagram) in columns}


def with_errors(column: str, found: Estimate) -> dict[str, Any]:
    """A value, its total error, and the three parts of that."""
    parts = {"stat": (ErrorKind.STATISTICS,), "range": INTERNAL, "external": EXTERNAL}
    errors = {f"{column}_err_{name}": found.error_from(*kinds) for name, kinds in parts.items()}
    return {column: found.value, f"{column}_err": found.error} | errors


def estimates(results: FormFactors, column: str, name: str, diagram: str | None = None) -> pd.DataFrame:
    """A row for each point, with an observable or one diagram's part of it: its value, its errors, and its status."""
    numbers = with_errors(column, results.estimate(name, diagram))
    return pd.DataFrame(numbers | {f"status_{column}": results.status(name, diagram)})
