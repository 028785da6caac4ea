"""Whatever Slurm says of a job, or fails to say, the wait for it ends. Scripts stand in for Slurm's commands."""

from types import SimpleNamespace

import pytest

from radlep.workflow.cluster import watch as watching

OURS = "rule_propagators_wildcards_1|/campaign"


class Slurm:
    def __init__(self, folder):
        self.folder, self.watch = folder, watching.Watch("/campaign")
        for name in "scancel", "scontrol":
            self.define(name, f'echo {name} "$@" >> {folder}/calls')

    def define(self, name, script):
        (self.folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / name).chmod(0o755)

    def shows(self, *lines):
        """Lets the watch look once, and returns the commands that it gave."""
        self.define("squeue", "\n".join(f"echo '{line}'" for line in lines) if lines else "exit 1")
        (self.folder / "calls").write_text("")
        self.watch.look()
        return (self.folder / "calls").read_text().splitlines()


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    return Slurm(tmp_path)


@pytest.mark.parametrize(
    "state",
    [
        "PENDING|Priority",
        "PENDING|QOSMaxJobsPerUserLimit",
        "PENDING|AssocGrpCPUMinutesLimit",
        "PENDING|PartitionInactive",
        "SUSPENDED|None",
        "COMPLETED|None",
    ],
)
def test_a_job_that_waits_or_is_done_is_left_alone(slurm, state):
    assert slurm.shows(f"7|{state}|{OURS}") == slurm.watch.failures() == []


def test_a_preempted_job_is_requeued_unless_it_is_another_runs(slurm):
    slurm.define("squeue", f"echo '5|RUNNING|None|{OURS}'")
    slurm.watch.start(3600)
    others = f"5|PREEMPTED|None|{OURS}", "6|PREEMPTED|None|rule_gauge|/other", "8|PREEMPTED|None|(null)|/campaign"
    assert slurm.shows(*others, f"7|PREEMPTED|None|{OURS}") == ["scontrol requeue 7"]


@pytest.mark.parametrize(
    ("reason", "cure"),
    [("launch failed requeued held", "would never start"), ("QOSMaxNodePerJobLimit", "the config's `cluster`")],
)
def test_a_job_that_would_never_start_is_cancelled_and_the_run_ends_with_the_cure(slurm, reason, cure):
    assert slurm.shows(f"7|PENDING|{reason}|{OURS}") == ["scancel 7"]
    slurm.shows(f"7|CANCELLED|None|{OURS}")
    assert cure in slurm.watch.failures()[0]


def test_the_last_attempt_counts_even_after_slurm_has_forgotten_it(slurm):
    slurm.shows(f"7|TIMEOUT|None|{OURS}", f"8|OUT_OF_MEMORY|None|{OURS}")
    slurm.shows("9|RUNNING|None|(null)|/other")
    (failure,) = slurm.watch.failures()
    assert failure.startswith("results/logs/propagators/1.log: Slurm job 8 ran out of memory")
    assert "raise `mem_mb`" in failure


def test_a_failed_query_or_cancellation_is_tried_again(slurm):
    slurm.define("scancel", f"echo refused >> {slurm.folder}/calls; exit 1")
    assert slurm.shows() == []
    assert [slurm.shows(f"7|PENDING|InvalidQOS|{OURS}") for _ in range(2)] == [["refused"]] * 2


@pytest.mark.parametrize("state", ["PENDING|ReqNodeNotAvail", "PENDING|AssocGrpBillingMinutes", "COMPLETING|None"])
def test_patience_ends_and_starts_anew_once_a_job_has_run(slurm, monkeypatch, state):
    now, held = [0.0], f"7|{state}|{OURS}"
    monkeypatch.setattr(watching, "time", SimpleNamespace(monotonic=lambda: now[0]))
    for lines in [held], [f"7|RUNNING|None|{OURS}"], [held], [held, "8|RUNNING|None|(null)|/other"], [held]:
        assert slurm.shows(*lines) == []
        now[0] += 2 * watching.PATIENCE
    assert slurm.shows(held) == ["scancel 7"]
    slurm.shows(f"7|CANCELLED|None|{OURS}")
    assert "was held up for 48 hours" in slurm.watch.failures()[0]


def test_the_first_reason_of_a_new_job_is_not_yet_believed(slurm, monkeypatch):
    """Slurm 22.05 says PartitionConfig for a second or two of a job that exceeds the time limit."""
    assert slurm.shows(f"7|PENDING|PartitionConfig|{OURS}") == []
    monkeypatch.setattr(watching, "SETTLING", 0)
    assert slurm.shows(f"7|PENDING|PartitionConfig|{OURS}") == ["scancel 7"]
