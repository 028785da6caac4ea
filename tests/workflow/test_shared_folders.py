"""Campaigns that several users share, that are read-only, or whose gauge files are on tape."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from campaigns import FIRST, JACKKNIFE, SOLVES_PER_SAMPLE, TINY, Campaign, radlep

from radlep.store.gauge_record import is_on_disk

GROUP = 4242
LOG_OPENINGS = """
import os, sys
def note(event, arguments):
    if event == "open" and "/on tape/lat." in str(arguments[0]):
        with open(os.environ["OPENINGS"], "a") as file:
            print(str(arguments[0])[-1], file=file)
sys.addaudithook(note)
"""


def snapshot(folder):
    """Of Snakemake's own folder, in which it keeps a log and a cache, only the modes and the records."""
    found = {path: path.stat() for path in [folder, *folder.rglob("*")]}
    own = {path for path in found if ".snakemake" in path.parts and path.parent.name != "metadata"}
    dates = {path: status.st_mtime_ns for path, status in found.items() if path not in own}
    return dates, {path: (status.st_mode, status.st_gid) for path, status in found.items()}


@pytest.mark.parametrize("reading", ["--dry-run", "--lint", "--dag"])
def test_reading_the_snakefile_changes_no_file_and_no_mode(copied, reading):
    """In a shared folder with stale manifests, lost results of a meson, and no records of Snakemake's."""
    shutil.rmtree(copied.folder / ".snakemake" / "metadata")
    (copied.folder / "results/tables/form_factors.h5").unlink()
    copied.folder.chmod(0o775)
    copied.change({"measure": {"point": {"sloppy": 3}}, "meson": None, "mesons": [TINY["meson"]]})
    dates, modes = snapshot(copied.folder)
    copied.run(reading)
    new_dates, new_modes = snapshot(copied.folder)
    assert new_dates == dates
    assert modes.items() <= new_modes.items()


def test_plan_and_status_write_nothing(copied):
    before = snapshot(copied.change({"measure": {"point": {"sloppy": 3}}}).folder)
    assert [radlep(command, copied.folder).returncode for command in ("plan", "status")] == [0, 0]
    assert snapshot(copied.folder) == before


@pytest.mark.slow
def test_a_gauge_file_is_opened_by_its_own_job_and_only_if_that_must_solve(finished, tmp_path):
    tape, openings = tmp_path / "on tape", tmp_path / "openings"
    tape.mkdir()
    for path in finished.folder.glob("results/gauge/*"):
        shutil.copy(path, tape / f"lat.{path.name[0]}")
    (tmp_path / "sitecustomize.py").write_text(LOG_OPENINGS)
    spying = {"PYTHONPATH": f"{tmp_path}:{os.environ.get('PYTHONPATH', '')}", "OPENINGS": str(openings)}
    campaign = Campaign(tmp_path / "campaign", {"ensemble": {"generate": None, "files": f"{tape}/lat.*"}})

    campaign.run("--dry-run", **spying)
    campaign.run(FIRST, **spying)
    assert set(openings.read_text().split()) == {"1"}
    openings.unlink()
    assert campaign.run(FIRST, **spying).jobs == {}
    assert campaign.run("results/propagators/1.json", "--force", **spying).solves == 0
    assert radlep("status", campaign.folder, **spying).returncode == 0
    assert not openings.exists()
    assert radlep("plan", campaign.folder, **spying).returncode == 0
    assert set(openings.read_text().split()) == {"2", "3"}


def test_a_stub_with_a_size_and_no_blocks_is_not_on_disk(tmp_path):
    (tmp_path / "whole").write_bytes(os.urandom(2**20))
    with (tmp_path / "stub").open("wb") as file:
        file.truncate(2**20)
    assert [is_on_disk(tmp_path / name) for name in ("whole", "stub", "absent")] == [True, False, False]


@pytest.fixture
def as_user():
    """How to run a command as one of a group's users, and a folder that they see."""
    if os.getuid() or not shutil.which("setpriv"):
        pytest.skip("only root can act as two users")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o777)

        def options(user):
            # The right to read everything lets them run this Python wherever it lies. It gives no right to write.
            rights = "--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"
            prefix = ["setpriv", f"--reuid={user}", f"--regid={user}", f"--groups={GROUP}", *rights]
            home = str(folder / f"home-{user}")
            return {"prefix": [*prefix, "sh", "-c", 'umask 022; exec "$@"', "sh"], "HOME": home, "USER": f"u{user}"}

        yield options, folder


@pytest.mark.slow
def test_a_campaign_is_read_only_for_a_colleague_until_it_is_shared_and_then_they_take_turns(as_user):
    options, folder = as_user
    first, second = options(5001), options(5002)
    campaign = Campaign(folder / "campaign")
    subprocess.run(["chown", "-R", "5001:5001", campaign.folder], check=True)
    campaign.run(FIRST, **first)

    assert "read-only for you" in campaign.run(JACKKNIFE, fails=True, **second).output
    assert "read-only for you" in campaign.run("--dry-run", fails=True, **second).output
    assert "3 of 9 done" in radlep("status", folder=campaign.folder, **second).stdout

    os.chown(campaign.folder, -1, GROUP)
    campaign.folder.chmod(0o775)
    campaign.run(FIRST, "--force", **first)
    left_by_a_kill = campaign.folder / ".snakemake" / "tmp.abc"
    left_by_a_kill.mkdir(0o700)
    campaign.change({"measure": {"point": {"sloppy": 3}}})
    assert campaign.run(FIRST, "results/correlators/2.h5", **second).solves == (1 + 4) * SOLVES_PER_SAMPLE
    shutil.rmtree(campaign.folder / ".snakemake")
    assert campaign.change({"measure": {"point": {"sloppy": 4}}}).run(FIRST, **first).solves == SOLVES_PER_SAMPLE
