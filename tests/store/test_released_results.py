"""A synthetic campaign that a release finished, with records of format version 1.

It has walls, a 4d method, virtual photons, a given ρ_V, and one fit that is pinned to the paper's forms.
"""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import radlep

ARCHIVE = Path(__file__).parents[1] / "samples" / "released-results.tar.xz"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("released"), filter="data")
    return folder


def assert_gives_its_tables(folder, names, rtol):
    loaded = radlep.load(folder)
    for name in names:
        theirs, ours = pd.read_csv(folder / f"results/tables/{name}.csv"), loaded.table(name)
        for column in theirs.select_dtypes("number"):
            np.testing.assert_allclose(
                ours[column].astype(float), theirs[column], rtol=rtol, atol=1e-30, err_msg=column
            )
        assert all(list(ours[column]) == list(theirs[column]) for column in theirs if column.startswith("status"))
    return loaded


def test_it_opens_whole_with_the_numbers_that_it_printed(folder):
    names = [path.stem for path in folder.glob("results/tables/*.csv")]
    assert {"methods", "virtual_form_factors", "comparisons", "fits", "two_point_fits"} <= set(names)
    loaded = assert_gives_its_tables(folder, names, rtol=1e-9)
    assert loaded.figure("stability_F_V_0").axes and "methods" in loaded.figures


def test_its_fits_alone_give_its_results_again(folder):
    (folder / "results/final/main/results.h5").rename(aside := folder / "aside.h5")
    try:
        assert_gives_its_tables(folder, ["form_factors", "spectrum", "branching_fractions"], rtol=2e-3)
    finally:
        aside.rename(folder / "results/final/main/results.h5")
