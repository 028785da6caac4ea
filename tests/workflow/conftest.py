import pytest
from campaigns import Campaign


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The tiny campaign, run to its end. Tests change copies of it."""
    campaign = Campaign(tmp_path_factory.mktemp("campaign") / "tiny")
    campaign.first_run = campaign.run()
    return campaign


@pytest.fixture
def copied(finished, tmp_path):
    return finished.copy(tmp_path / "copy")
