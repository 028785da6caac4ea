"""What the reading of a campaign's correlators says before any analysis."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import h5py
import psutil
import pytest

from radlep import RadlepError
from radlep.analysis.statistics.sampling import Sampling, resample_campaign
from radlep.physics.arrays import arrays_of
from radlep.workflow.files.gathering import gather

FILES = [Path(__file__).parents[2] / f"data/study/very_coarse/{number}.h5" for number in range(1, 31)]


def gathered(files=FILES, bin_size=1):
    selection = Sampling(tuple(file.stem for file in files), (), (), bin_size)
    return gather(files, (6, 6, 16, 24), selection, None, own=False)


def size_of(correlators):
    return sum(values.nbytes for values in arrays_of(correlators).values())


def test_too_little_memory_is_refused_with_a_bin_size_that_fits(monkeypatch):
    size = size_of(gathered()[0])
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=size * 50 // 30))
    with pytest.raises(RadlepError, match=r"30 configurations .* Raise statistics\.bin_size to at least 3"):
        gathered()
    assert len(gathered(bin_size=3)[0].configurations) == 30
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=size // 2))
    with pytest.raises(RadlepError, match="list fewer configurations"):
        gathered(bin_size=3)


def test_an_optional_array_that_one_file_lacks_is_named_and_left_out(tmp_path):
    with h5py.File(shutil.copy(FILES[1], tmp_path), "r+") as file:
        del file["three_point/point/longitudinal"]
    correlators, selection = gathered([FILES[0], tmp_path / "2.h5", FILES[2]])
    assert correlators.three_point["point"].longitudinal is None
    assert "2.h5, lack three_point/point/longitudinal" in selection.warnings[0]


def test_a_fault_in_a_files_costs_reaches_the_first_warning(tmp_path):
    with h5py.File(shutil.copy(FILES[1], tmp_path), "r+") as file:
        file["efforts/0"].attrs["exact_work"] = "1e6"
    sampling = resample_campaign(*gathered([FILES[0], tmp_path / "2.h5", *FILES[2:5]]))[1]
    assert "configuration 2 has the exact_work 1e+06" in sampling.warnings[0]
