"""The columns that several tables share, and their headings."""

import numpy as np
import pandas as pd

from radlep.analysis.results.form_factors import FormFactors
from radlep.analysis.time_sums.curves import SUM
from radlep.core.lattice import Momentum
from radlep.physics.kinematics import Kinematics
from radlep.present.text import X_GAMMA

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
    return pd.DataFrame(map(momenta, results.points)).assign(x_gamma=results.x_gamma[0])


def estimates(results: FormFactors, column: str, name: str, part: str = SUM) -> pd.DataFrame:
    """A row for each point, with one part of an observable: its value, its errors, and last its status."""
    found = results.estimate(name, part)
    errors = {"": found.total, "_stat": found.statistical, "_range": found.fit_range, "_external": found.external}
    named = {f"{column}_err{suffix}": values for suffix, values in errors.items()}
    return pd.DataFrame({column: found.value, **named, f"status_{column}": found.status})
