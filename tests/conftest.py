import os

# One BLAS thread: the tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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
def analysed(tmp_path_factory):
    """The template `quenched`, run to its figures by the tutorial's commands. Its users share the group "quenched"."""
    place = tmp_path_factory.mktemp("quenched")
    page, logged = follow_tutorial(place)
    campaign = Campaign(place / CAMPAIGN)
    campaign.tutorial, campaign.first_run = page, Run(0, logged, 0)
    return campaign
