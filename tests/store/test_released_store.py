"""A store that release 0.1.0 made, with exact and sloppy point sources, walls and a 4d method."""

import shutil
import tarfile
from pathlib import Path

import pytest
from campaigns import Campaign, assert_same_correlators

from radlep.store.correlators import read_correlators

ARCHIVE = Path(__file__).parents[1] / "samples" / "released-campaign.tar.xz"
CORRELATORS = "results/correlators/1.h5"


@pytest.fixture
def released(tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path / "released", filter="data")
    return Campaign(tmp_path / "released")


def test_a_released_store_needs_no_new_solve_and_gives_the_same_correlators(released, tmp_path):
    upgraded = released.copy(tmp_path / "upgraded")
    before = {path: path.read_bytes() for path in upgraded.stored()}
    assert "propagators" not in upgraded.run("--dry-run", CORRELATORS).jobs
    # Without its manifest, the job must find every piece by its key and name.
    (upgraded.folder / "results/propagators/1.json").unlink()
    shutil.rmtree(upgraded.folder / "results/correlators")
    run = upgraded.run(CORRELATORS)
    assert (run.jobs, run.solves) == ({"propagators": 1, "contract": 1}, 0)
    assert {path: path.read_bytes() for path in upgraded.stored()} == before
    assert_same_correlators(upgraded, released, 1e-6)
    contracted = read_correlators([upgraded.folder / CORRELATORS]).three_point
    assert all(data.longitudinal.any() and data.tensor.any() for data in contracted.values())


def test_one_more_source_on_a_released_store_solves_that_one_alone(released):
    assert released.change({"measure": {"point": {"sloppy": 2}}}).run(CORRELATORS).solves == 4
