"""Correlators that another code wrote, by the recipe in the docs."""

import json
import re
import runpy
from pathlib import Path

import h5py
import numpy as np
import pytest

from radlep.errors import RadlepError
from radlep.store.correlators import read_correlators

RECIPE = re.search(
    r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8"), re.S
)[1]
POINTS = [{"meson": [0, 0, 0], "photon": [0, 0, k]} for k in (0.5, 0)]


def written(folder, label, **changes):
    random = np.random.default_rng(int(label)).normal
    given = {
        "path": folder / f"{label}.h5",
        "label": label,
        "lattice": [4, 4, 8, 16],
        "requested": POINTS[:1],
        "points": POINTS,
        "t_H": [-3, -4],
        "momenta": [[0, 0, 0], [0, 0, 1]],
        "two_point": random(size=(1, 8, 2, 2, 16)),
        "three_point": random(size=(1, 2, 2, 2, 2, 5, 16)).astype(np.float32),
        "axial": random(size=(1, 2, 2)),
    } | changes
    exec(RECIPE, given | {"h5py": h5py, "json": json})
    return given


def test_the_documented_recipe_gives_the_arrays_back(tmp_path):
    first, second = written(tmp_path, "1"), written(tmp_path, "2")
    data = read_correlators([first["path"], second["path"]])
    assert (data.configurations, data.lattice, data.three_point["point"].t_H) == (("1", "2"), (4, 4, 8, 16), (-3, -4))
    assert data.requested[0].photon == (0, 0, 0.5)
    assert np.array_equal(data.three_point["point"].values[1], second["three_point"][0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"two_point": np.ones((1, 8, 2, 2, 15))}, "two_point/point/values has the shape (1, 8, 2, 2, 15)"),
        ({"axial": np.full((1, 2, 2), np.nan)}, "three_point/point/axial holds NaN"),
        ({"axial": np.ones((1, 2, 2), complex)}, "real floating-point numbers"),
        ({"t_H": [3, 4]}, "should be negative"),
        ({"t_H": [-3, -5]}, "has point-source three-point functions at t_H: (-3, -5), but"),
        ({"t_H": [-3, None]}, "t_H/1"),
        ({"t_H": [-3, -4.5]}, "t_H/1"),
        ({"lattice": [4, 4, 16]}, "/lattice should have 4 entries"),
        ({"points": POINTS[:1] * 2}, "lacks zero photon momentum"),
        ({"requested": [{"meson": [0, 0, 0], "photon": [0, 0, 0.7]}]}, "the point sources lack"),
        ({"requested": [{"photon": [0, 0, 0.5]}]}, "/requested/0/meson is missing"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, changes, message):
    paths = [written(tmp_path, "1")["path"], written(tmp_path, "2", **changes)["path"]]
    with pytest.raises(RadlepError, match=r"2\.h5: .*" + re.escape(message)):
        read_correlators(paths)


def test_walls_on_one_configuration_alone_are_named(tmp_path):
    paths = [written(tmp_path, label)["path"] for label in "12"]
    with h5py.File(paths[0], "r+") as file:
        for group in ("two_point", "three_point"):
            file.copy(f"{group}/point", f"{group}/wall")
    with pytest.raises(RadlepError, match=r"2\.h5: configuration \w+ has wall-source .*none, but .*1\.h5 has"):
        read_correlators(paths)


def test_longitudinal_components_count_only_if_every_file_has_them(tmp_path):
    paths = [written(tmp_path, label)["path"] for label in "123"]
    for count, path in enumerate(paths, start=1):
        with h5py.File(path, "r+") as file:
            file["three_point/point/longitudinal"] = np.full((1, 2, 2, 2, 2, 3, 16), float(count))
        for order in (1, -1):
            found = read_correlators(paths[::order]).three_point["point"].longitudinal
            assert found is None if count < 3 else found[::order].reshape(3, -1).mean(axis=1).tolist() == [1, 2, 3]
    with h5py.File(paths[0], "r+") as file:
        file["three_point/point/longitudinal"][0, 0, 0] = np.nan
    with pytest.raises(RadlepError, match="point/longitudinal holds NaN"):
        read_correlators(paths)


def test_a_copied_or_truncated_file_is_named(tmp_path):
    original = written(tmp_path, "1")["path"]
    (tmp_path / "2.h5").write_bytes(original.read_bytes())
    with pytest.raises(RadlepError, match=r"2\.h5: configuration \w+ holds the same numbers as"):
        read_correlators([original, tmp_path / "2.h5"])
    (tmp_path / "2.h5").write_bytes(original.read_bytes()[:3000])
    with pytest.raises(RadlepError, match=r"2\.h5: is damaged"):
        read_correlators([original, tmp_path / "2.h5"])


def test_a_packed_file_keeps_seven_digits_and_an_array_beyond_single_precision_keeps_all(tmp_path):
    random = np.random.default_rng(0).normal
    momenta = [[0, 0, z] for z in range(4)]
    steep = random(size=(1, 8, 2, 4, 16)) * 1e-4 ** np.arange(16)
    given = written(tmp_path, "1", momenta=momenta, two_point=steep, three_point=random(size=(1, 2, 2, 2, 2, 5, 16)))
    runpy.run_path(str(Path(__file__).parents[2] / "data" / "pack.py"))["pack"](given["path"])
    with h5py.File(given["path"]) as file:
        assert file["three_point/point/values"].dtype == np.float32
    data = read_correlators([given["path"]])
    np.testing.assert_allclose(data.three_point["point"].values, given["three_point"], rtol=1e-7)
    assert np.array_equal(data.two_point["point"].values, steep)
