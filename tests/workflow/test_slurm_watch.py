"""Whatever Slurm says of a job, or fails to say, the wait for it ends. A script stands in for `squeue`."""

import asyncio
import dataclasses
import inspect
from types import SimpleNamespace
from unittest.mock import Mock, create_autospec

import pytest
from snakemake_executor_plugin_slurm import Executor, ExecutorSettings

from radlep.workflow.cluster import watch as slurm_watch


class Job:
    def __init__(self, output):
        self.name, self.output, self.resources = "propagators", [output], {}


@pytest.fixture
def poll(tmp_path, monkeypatch):
    """Asks once, with this script as `squeue`, and tells how the job stands."""
    monkeypatch.setenv("PATH", str(tmp_path))
    executor = create_autospec(Executor, instance=True)
    settings = SimpleNamespace(**{field.name: field.default for field in dataclasses.fields(ExecutorSettings)})
    executor.workflow, executor.logger = SimpleNamespace(executor_settings=settings), Mock()
    info = SimpleNamespace(external_jobid="7", job=Job(tmp_path / "output"), aux={"slurm_logfile": tmp_path / "log"})
    watch = slurm_watch.Watch()

    async def active():
        return [each async for each in watch.still_active(executor, [info])]

    def ask(script):
        (tmp_path / "squeue").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "squeue").chmod(0o755)
        if asyncio.run(active()):
            return "active"
        return "done" if executor.report_job_success.called else watch.failures[info.job][0]

    return ask


def test_the_plugin_still_has_the_method_that_is_replaced():
    assert inspect.isasyncgenfunction(Executor.check_active_jobs)
    assert list(inspect.signature(Executor.check_active_jobs).parameters) == ["self", "active_jobs"]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("7|PENDING|Priority", "active"),
        ("7|PENDING|QOSMaxJobsPerUserLimit", "active"),
        ("7|PENDING|AssocGrpCPUMinutesLimit", "active"),
        ("7|SUSPENDED|None", "active"),
        ("7|COMPLETED|None", "done"),
        ("7|PREEMPTED|None", "Run the same command again"),
        ("7|OUT_OF_MEMORY|None", "raise `mem_mb`"),
        ("7|PENDING|launch failed requeued held", "would never start"),
        ("7|PENDING|QOSMaxNodePerJobLimit", "Check the config's `cluster`"),
    ],
)
def test_each_state_has_its_answer(poll, line, expected):
    assert expected in poll(f"echo '8|FAILED|None'; echo '{line}'")


@pytest.mark.parametrize("finished", [True, False])
def test_a_job_that_slurm_has_forgotten_is_judged_by_its_output(poll, tmp_path, finished):
    if finished:
        (tmp_path / "output").touch()
    assert [poll("true"), poll("true")] == ["active", "active"]
    assert (poll("true") == "done") == finished


def test_a_failed_query_loses_no_job(poll):
    assert [poll("exit 1") for _ in range(5)] + [poll("echo '7|COMPLETED|None'")] == ["active"] * 5 + ["done"]


@pytest.mark.parametrize(
    "script",
    [
        "exit 1",
        "echo '7|PENDING|ReqNodeNotAvail'",
        "echo '7|PENDING|AssocGrpBillingMinutes'",
        "echo '7|COMPLETING|None'",
    ],
)
def test_patience_ends_and_starts_anew_once_a_job_has_run(poll, monkeypatch, script):
    now = [0.0]
    monkeypatch.setattr(slurm_watch, "time", SimpleNamespace(monotonic=lambda: now[0]))
    for answer in (
        script,
        "echo '7|RUNNING|None'",
        script,
        "echo '8|RUNNING|None'; echo '7|PENDING|QOSMaxJobsPerUserLimit'",
        script,
    ):
        assert poll(answer) == "active"
        now[0] += 2 * slurm_watch.PATIENCE
    assert "was held up for 48 hours" in poll(script)
