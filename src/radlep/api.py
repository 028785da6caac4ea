"""The public Python interface. docs/interface.md has an example."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radlep.core import paths
from radlep.core.errors import RadlepError
from radlep.store.results import StoredResults


def _results_file(place: Path, analysis: str) -> Path:
    if not place.is_dir():
        return place
    folders = place / paths.TABLES, place / paths.TABLES.name, place
    candidates = [paths.of_analysis(folder, analysis) / paths.FORM_FACTORS.name for folder in folders]
    for candidate in candidates:
        if candidate.is_file():
            return candidate
    raise RadlepError(
        f"{place}: holds no results of the analysis {analysis!r}, which would be in {candidates[0]}. "
        "Check the folder and the name, or run the campaign to its end."
    )


def load_form_factors(folder_or_file: str | os.PathLike[str], analysis: str = "main") -> dict[str, NDArray[Any]]:
    """Load a campaign's form factors as gvars, with their full covariance.

    Parameters
    ----------
    folder_or_file
        A campaign's folder, its results or results/tables folder, or a form_factors.h5 itself.
    analysis
        Which of a folder's analyses to load. A file holds one only.

    Returns
    -------
    dict
        Arrays with one entry for each row of form_factors.csv, named like its columns. `x_gamma`, `F_V`, `F_A_SD` and
        each flavour's part, such as `F_V_c`, are correlated gvars with the total error, NaN where there is no fit.
        `p_gamma` and `p_H` are three-vectors in units of 2π/L.

    Raises
    ------
    RadlepError
        If the file is missing or damaged, or a newer radlep wrote it.
    """
    # Imported here, since GPT's interpreter imports this package and has no gvar.
    import gvar

    from radlep.store import records

    stored = records.load(_results_file(Path(folder_or_file).expanduser(), analysis), "results", StoredResults)
    covariance = np.nan_to_num(stored.covariance).reshape(stored.mean.size, -1)
    # With fewer configurations than numbers the covariance is singular, which gvar's check would refuse.
    values = gvar.gvar(stored.mean.ravel(), covariance, verify=False).reshape(stored.mean.shape)
    return {"p_gamma": stored.p_gamma, "p_H": stored.p_H, **dict(zip(stored.names, values, strict=True))}
