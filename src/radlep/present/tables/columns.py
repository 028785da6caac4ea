"""The columns that several tables share, and their headings."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from radlep.analysis.results.final import result_columns
from radlep.analysis.results.form_factors import FormFactors
from radlep.analysis.statistics.estimate import EXTERNAL, INTERNAL, STATISTICAL, ErrorKind
from radlep.physics.diagrams import DISCONNECTED_PART
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import Momentum
from radlep.physics.meson import Measured, Meson
from radlep.physics.observables import tensor_apart
from radlep.present.text import BARE, Q_SQUARED, VIRTUALITY, X_GAMMA, symbol

COMPONENTS = [f"{momentum}_{axis}" for momentum in ("p_gamma", "p_H") for axis in "xyz"]
ERROR_PARTS = {
    "_err": tuple(ErrorKind),
    "_err_stat": STATISTICAL,
    "_err_range": INTERNAL,
    "_err_external": EXTERNAL,
}
"""By the ending of its column: a form factor's total error, and the three parts of that."""

_HEADINGS = {"x_gamma": X_GAMMA, "p_gamma": r"$p_\gamma$", "energy": "$aE$", "gap": r"$a\Delta E$"}
_HEADINGS |= {"virtuality": VIRTUALITY, "q_squared": Q_SQUARED, "photon_energy_cut": r"$E_\gamma^\mathrm{min}$ / GeV"}
_HEADINGS |= {"chi2": r"$\chi^2$", "expected_chi2": r"expected $\chi^2$", "largest_residual_p_value": "of the sums"}
_HEADINGS |= {column: f"${column}$" for column in ("p_H", "p_x", "p_y", "p_z", "F")}
_HEADINGS |= {column: rf"${column[0]}_\mathrm{{{column[2:]}}}$" for column in ("t_min", "t_max", "T_min", "x_pole")}


def headed(columns: str) -> dict[str, str]:
    """These columns, separated by spaces, with their headings in LaTeX."""
    return {column: _HEADINGS.get(column, column.replace("_", " ")) for column in columns.split()}


def with_errs(columns: Iterable[str]) -> list[str]:
    """Each column, followed by that of its error."""
    return [column + ending for column in columns for ending in ("", "_err")]


def measured(column: str, number: Measured | None) -> dict[str, Any]:
    return (
        {column: number.value, f"{column}_err": number.error} if number else dict.fromkeys(with_errs([column]), np.nan)
    )


def _size(momentum: Momentum) -> float:
    return float(np.linalg.norm(momentum) if any(momentum[:2]) else momentum[2])


def momenta(point: Kinematics) -> dict[str, float]:
    """Each momentum as one number: its z component if it has no other, or else its modulus. Then both in full."""
    in_full = zip(COMPONENTS, map(float, point.photon + point.meson), strict=True)
    return {"p_H": _size(point.meson), "p_gamma": _size(point.photon), **dict(in_full)}


def kinematics(results: FormFactors) -> pd.DataFrame:
    """A row for each point, with its `momenta` and x_γ."""
    return pd.DataFrame(map(momenta, results.points)).assign(x_gamma=results.x_gamma.value)


def column_symbols(meson: Meson, names: Sequence[str] = ()) -> dict[str, str]:
    """The heading of each of `result_columns`."""
    columns = result_columns(meson, names).items()
    return {column: symbol(name, diagram and meson.flavours[diagram]) for column, (name, diagram) in columns}


def disconnected_symbols(names: Iterable[str]) -> dict[str, str]:
    """The column of the disconnected part of each of these form factors, and its heading."""
    return {f"{name}_{DISCONNECTED_PART}": symbol(name, DISCONNECTED_PART) for name in names}


def result_order(meson: Meson, names: Sequence[str]) -> list[str]:
    """The columns of these form factors: first each with its total error, then all other numbers, then the statuses."""
    numbers = [column + ending for column in result_columns(meson, names) for ending in ("", *ERROR_PARTS)]
    return list(dict.fromkeys([*with_errs(names), *numbers, *(f"status_{name}" for name in names)]))


def tensor_columns(meson: Meson) -> dict[str, Any]:
    """What each row with F_TV and F_TA says of their scheme, and of their scale in GeV."""
    Z_T = meson.Z_T
    return {"tensor_scheme": Z_T.scheme if Z_T else BARE, "tensor_scale": Z_T.scale if Z_T else np.nan}


def tensor_order(meson: Meson, names: Sequence[str]) -> list[str]:
    """The columns of any tensor form factors among these. They come last, so that all others keep their places."""
    tensor = tensor_apart(names)[1]
    return [*result_order(meson, tensor), *tensor_columns(meson)] if tensor else []


def estimates(results: FormFactors, column: str, name: str, diagram: str | None = None) -> pd.DataFrame:
    """A row for each point, with an observable or one diagram's part of it: its value, its errors, and its status."""
    found = results.estimate(name, diagram)
    errors = {column + ending: found.error_from(*kinds) for ending, kinds in ERROR_PARTS.items()}
    return pd.DataFrame({column: found.value, **errors, f"status_{column}": results.status(name, diagram)})
