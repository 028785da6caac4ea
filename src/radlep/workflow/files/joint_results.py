"""The form factors of all mesons of a campaign as gvars, which are correlated between the mesons too."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import gvar
import numpy as np
from numpy.typing import NDArray

from radlep.analysis.results.final import Results
from radlep.analysis.results.mesons import joint_columns
from radlep.analysis.statistics.estimate import flattened
from radlep.analysis.statistics.sampling import Sampling
from radlep.disk import paths
from radlep.disk.files import sha256_of
from radlep.errors import RadlepError
from radlep.physics.correlators import Array
from radlep.physics.meson import Meson
from radlep.store import records
from radlep.store.files import recorded_settings
from radlep.store.results import StoredResults
from radlep.workflow.job import settings

_RECORDS = {name: paths.RECORDS[name] for name in ("results", "sampling")}


def as_gvars(mean: Array, covariance: Array) -> NDArray[Any]:
    """With fewer configurations than numbers the covariance is singular, which gvar's check would refuse."""
    matrix = np.nan_to_num(covariance).reshape(mean.size, -1)
    return np.asarray(gvar.gvar(mean.ravel(), matrix, verify=False)).reshape(mean.shape)


def _read(root: Path, analysis: str, folder: str) -> tuple[Results, Meson, object]:
    """One meson's results, and what must agree for their samples to be those of another's."""
    files = {name: root / paths.of_meson(folder, file.format(analysis=analysis)) for name, file in _RECORDS.items()}
    results, sampling = (
        records.load(files["results"], "fits", Results),
        records.load(files["sampling"], "jackknife", Sampling),
    )
    published = root / paths.published(analysis, folder)
    if not np.array_equal(records.load(published, "results", StoredResults).mean, results.published.mean, True):
        raise RadlepError(f"{published}: is of an earlier run")
    meson = settings(Meson, recorded_settings(published, "results")["meson"])
    return results, meson, (sampling.used, sampling.bin_size, sampling.weights, sampling.gamma_method)


@lru_cache(maxsize=32)
def _joint(root: Path, analysis: str, files: tuple[tuple[str, str], ...], factory: object) -> dict[str, NDArray[Any]]:
    """Made once for these files, by folder and digest, and for gvar's present `factory`. So all calls share them."""
    found = {folder: _read(root, analysis, folder) for folder, _ in files}
    if len({bins for *_, bins in found.values()}) > 1:
        raise RadlepError(f"{root / paths.MESONS}: the mesons' results are of different configurations")
    columns = joint_columns({folder: (results.form_factors, meson) for folder, (results, meson, _) in found.items()})
    vector, split = flattened(columns)
    return split(as_gvars(vector.value, vector.covariance))


def correlated_columns(root: Path, analysis: str, folders: Sequence[str], wanted: str) -> NDArray[Any] | None:
    """The `StoredResults` of the meson in the folder `wanted`, among those in all `folders`. Axes: name, point.

    None, with a warning, where the campaign no longer has what that takes.
    """
    published = {folder: root / paths.published(analysis, folder) for folder in folders}
    files = tuple((folder, sha256_of(file)) for folder, file in published.items() if file.is_file())
    try:
        return _joint(root.resolve(), analysis, files, gvar.gvar)[wanted].copy()
    except RadlepError as error:
        cause = str(error).partition(". ")[0]
        warnings.warn(f"{cause}. So these gvars are not correlated with other mesons'. Run `snakemake`.", stacklevel=4)
        return None
