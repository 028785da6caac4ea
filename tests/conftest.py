import os

# One BLAS thread: the tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each of the many jobs would compile radlep anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import fcntl
import pickle
import shutil
from pathlib import Path

import pytest
from campaigns import Campaign, Run
from hypothesis import settings
from manual import CAMPAIGN, follow_tutorial

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public():
    """Files that other codes wrote. They are not part of the project."""
    folder = Path(os.environ.get("RADLEP_PUBLIC_DATA", Path(__file__).parents[2] / "shared" / "public"))
    if not folder.is_dir():
        pytest.skip("no folder of public files; set RADLEP_PUBLIC_DATA")
    return folder


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Calls a function of a new folder in the first worker that asks for it, and gives all workers its result."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def shared(name, make):
        folder, result = base / name, base / f"{name}.pickle"
        with (base / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not result.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                result.write_bytes(pickle.dumps(make(folder)))
        return pickle.loads(result.read_bytes())

    return shared


@pytest.fixture(scope="session")
def analysed(once):
    """The template `quenched`, run to its figures by the tutorial's commands. Tests change copies of it."""

    def make(place):
        page, logged = follow_tutorial(place)
        campaign = Campaign(place / CAMPAIGN)
        campaign.tutorial, campaign.first_run = page, Run(0, logged, 0)
        return campaign

    return once("quenched", make)


@pytest.fixture(scope="session")
def finished(once):
    """The tiny campaign, run to its end. Tests change copies of it."""

    def make(place):
        campaign = Campaign(place / "tiny", {"title": "<script>alert(1)</script> {x} $y_1 100% `a`"})
        campaign.first_run = campaign.run()
        return campaign

    return once("finished", make)


@pytest.fixture
def copied(finished, tmp_path):
    return finished.copy(tmp_path / "copy")
