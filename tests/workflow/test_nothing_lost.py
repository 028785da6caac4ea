"""Whatever stops a campaign, the same command resumes it and gives the same numbers."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap

import pytest
from campaigns import (
    FIRST,
    JACKKNIFE,
    SOLVES_PER_SAMPLE,
    TABLE,
    TINY,
    Campaign,
    assert_same_correlators,
    radlep,
    wait_for,
)

from radlep.config.campaign import load_campaign

pytestmark = pytest.mark.slow

MEASURE_FIRST = """
import sys
from pathlib import Path
from radlep.config.campaign import load_campaign
from radlep.measure.configuration import Request, measure_configuration
from radlep.engines.launch import Runner
from radlep.measure.settings import joint_measurement_of
import logging
logging.basicConfig(level="INFO", stream=sys.stdout)
measurement = joint_measurement_of(load_campaign(Path("config/config.yaml")))
gauge = next(Path("results/gauge").glob("1.*"))
measure_configuration(Request(measurement, "1", gauge, Path("results/propagators/1.json"), Runner()))
"""


def forget_measurements(campaign, label="*"):
    for name in ("results/propagators/store/{}", "results/propagators/{}.json", "results/correlators/{}.h5"):
        for path in campaign.folder.glob(name.format(label)):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    shutil.rmtree(campaign.folder / "results" / "jackknife")


def job(campaign, preamble=""):
    """A `propagators` job on the first configuration, outside Snakemake."""
    code = textwrap.dedent(preamble) + MEASURE_FIRST
    return subprocess.Popen([sys.executable, "-c", code], cwd=campaign.folder, stdout=subprocess.PIPE, text=True)


def test_kill_9_of_snakemake_and_its_jobs_in_a_solve(finished, tmp_path):
    campaign = Campaign(tmp_path / "killed")
    with campaign.start("--cores", "1", TABLE) as snakemake:
        wait_for(lambda: campaign.solves() > SOLVES_PER_SAMPLE)
        os.killpg(snakemake.pid, signal.SIGKILL)
    assert "unlock" in campaign.run(TABLE, fails=True).output
    campaign.run("--unlock")
    campaign.run(TABLE)
    assert campaign.solves() <= finished.first_run.solves + SOLVES_PER_SAMPLE
    assert campaign.read(TABLE) == finished.read(TABLE)


def test_kill_9_in_a_write(finished, copied):
    forget_measurements(copied, "1")
    dying_in_the_fourth_write = """
        import itertools, os, signal
        writes = itertools.count(1)
        def fsync(descriptor):
            if ".h5." in os.readlink(f"/proc/self/fd/{descriptor}") and next(writes) == 4:
                os.ftruncate(descriptor, 1000)
                os.kill(os.getpid(), signal.SIGKILL)
        os.fsync = fsync
    """
    with job(copied, dying_in_the_fourth_write) as killed:
        killed.communicate()
    assert killed.returncode == -signal.SIGKILL
    assert len(copied.stored("1/*/*.h5")) == 3
    assert copied.run(FIRST).solves == 2 * SOLVES_PER_SAMPLE
    assert_same_correlators(copied, finished, 0)
    assert not copied.stored("*/*/.*.partial")


def test_a_full_disk(finished, copied):
    """A real small file system, in a mount namespace of its own."""
    if subprocess.run(["sh", "-c", "unshare --map-root-user --mount true"], capture_output=True).returncode:
        pytest.skip("mount namespaces are not allowed here")
    room = int(1.5 * max(path.stat().st_size for path in copied.stored()))
    forget_measurements(copied, "1")
    script = f"""
        store=results/propagators/store/1; mkdir "$store"; mount -t tmpfs -o size={room} none "$store"
        "$@"; status=$?; cp -r "$store" saved; umount "$store"; rmdir "$store"; mv saved "$store"; exit $status
    """
    full = copied.run(FIRST, prefix=["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"], fails=True)
    assert "No space left on device" in full.output
    assert full.solves + copied.run(FIRST).solves == (3 + 1) * SOLVES_PER_SAMPLE
    assert_same_correlators(copied, finished, 0)


def test_truncated_and_flipped_store_files_are_set_aside_and_computed_again(finished, copied):
    truncated, flipped = copied.stored("1/sloppy*/*3d*.h5")
    truncated.write_bytes(truncated.read_bytes()[:5000])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    copied.change({"measure": {"photon_momenta": [0.3]}})
    assert "fails its checksum" in copied.run(FIRST, fails=True).output
    assert copied.run(FIRST).solves == 2 * SOLVES_PER_SAMPLE
    copied.change({"measure": TINY["measure"]}).run(FIRST)
    assert len(copied.stored("1/*/*.damaged")) == 2
    assert_same_correlators(copied, finished, 0)


def test_two_jobs_on_one_configuration_share_the_work(finished, copied):
    forget_measurements(copied, "1")
    with job(copied) as first, job(copied) as second:
        outputs = first.communicate()[0] + second.communicate()[0]
    assert (first.returncode, second.returncode) == (0, 0)
    assert outputs.count("solved ") == 3 * SOLVES_PER_SAMPLE
    assert copied.run(FIRST).solves == 0
    assert_same_correlators(copied, finished, 0)


@pytest.fixture
def own_files(finished, tmp_path):
    """The same fields as a user's files, under a name that means something to shells, globs and Snakemake."""
    folder = tmp_path / "my 'fields' {cfg} $HOME [é] 100%; x"
    folder.mkdir()
    for path in finished.folder.glob("results/gauge/*"):
        shutil.copy(path, folder / f"lat.000{path.name[0]}")
    ensemble = {"generate": None, "files": f"{folder}/lat.{{number}}"}
    return finished.copy(tmp_path / "a campaign's $(folder)", {"ensemble": ensemble}), folder


def test_the_same_fields_under_other_names_or_gone_to_tape_need_no_solve(finished, own_files):
    campaign, folder = own_files
    assert campaign.run(JACKKNIFE).solves == 0
    os.utime(folder / "lat.0001")
    (folder / "lat.0002").unlink()
    assert campaign.run(JACKKNIFE).jobs == {}
    assert campaign.run("results/propagators/2.json", "--force").solves == 0
    campaign.change({"ensemble": {"configurations": None}})
    shutil.copy(folder / "lat.0001", folder / "lat.0004")
    assert "was measured and is gone" in campaign.run(fails=True).output


def test_a_damaged_gauge_file_stops_no_other_and_the_rest_can_be_analysed(own_files):
    campaign, folder = own_files
    forget_measurements(campaign, "3")
    (folder / "lat.0000").write_bytes(b"<html>Not found</html>")
    run = campaign.change({"ensemble": {"configurations": [0, 1, 2, 3]}}).run(TABLE, fails=True)
    assert f"{folder}/lat.0000" in run.output
    assert run.solves == 3 * SOLVES_PER_SAMPLE
    partial = campaign.change({"statistics": {"only_finished": True}}).run(TABLE)
    assert "propagators" not in partial.jobs
    assert "A partial result" in partial.output
    assert "1, 2, 3" in partial.output


def test_a_replaced_or_repeated_gauge_field_is_reported_before_any_job(own_files):
    campaign, folder = own_files
    manifests = [f"results/propagators/{label}.json" for label in "12"]
    campaign.run(*manifests)
    second = (folder / "lat.0002").read_bytes()
    shutil.copy(folder / "lat.0001", folder / "lat.0002")
    assert "holds the same gauge field as" in campaign.run(fails=True).output
    (folder / "lat.0001").write_bytes(second)
    assert "was replaced by another gauge field" in campaign.run(fails=True).output
    for manifest in manifests:
        (campaign.folder / manifest).unlink()
    assert campaign.run(*manifests).solves == 2 * 3 * SOLVES_PER_SAMPLE


def test_another_ensemble_is_noticed_where_snakemake_has_no_record_of_a_manifest(own_files, tmp_path):
    """A Slurm job leaves such a manifest if it ends after Snakemake was killed."""
    campaign, folder = own_files
    campaign.run("--cleanup-metadata", "results/propagators/1.json")
    shutil.copy(folder / "lat.0002", tmp_path / "other.1")
    campaign.change({"ensemble": {"files": f"{tmp_path}/other.*", "configurations": [1, 4, 5]}})
    assert "0 of 9 done" in radlep("status", campaign.folder).stdout
    assert campaign.run("results/correlators/1.h5").solves == 3 * SOLVES_PER_SAMPLE


def test_a_campaign_can_start_from_correlators(finished, tmp_path):
    folder = shutil.copytree(finished.folder / "results" / "correlators", tmp_path / "from {elsewhere} $x")
    given = {"ensemble": {"generate": None, "correlators": f"{folder}/*.h5"}, "measure": None}
    campaign = Campaign(tmp_path / "analysis", given)
    assert not load_campaign(campaign.config).solves
    assert {"gauge", "propagators", "contract"}.isdisjoint(campaign.run(TABLE).jobs)
    assert campaign.read(TABLE) == finished.read(TABLE)
    twin = shutil.copytree(folder, tmp_path / "same names, sizes and dates")
    assert "jackknife" not in campaign.due()
    assert "jackknife" in campaign.change({"ensemble": {"correlators": f"{twin}/*.h5"}}).due()
    (twin / "2.h5").unlink()
    assert "2.h5: no such file" in campaign.run(fails=True).output


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"engine": {"name": "gpt", "python": "/no/such/python"}}, "The GPT engine cannot start"),
        ({"ensemble": {"generate": None, "files": "typo.*"}}, "None of the 3 gauge files"),
        ({"ensemble": {"lattice": [96, 96, 96, 192], "generate": None, "files": "x.*"}}, "and this machine has"),
    ],
)
def test_what_this_machine_lacks_stops_a_run_before_any_job_but_not_a_dry_run(tmp_path, change, message):
    campaign = Campaign(tmp_path / "campaign", change)
    assert "propagators" in campaign.run("--dry-run").jobs
    assert message in campaign.run(fails=True, RADLEP_GPT_PYTHON="").output
    assert not (campaign.folder / "results" / "logs").exists()
