"""Follows the Slurm jobs of a run, in the place of the plugin's own check.

That check waits for ever for a job that was preempted, that Slurm has forgotten or will never start, and for all jobs
once a query has failed. The tests hold the plugin to what is assumed of it here.
"""

import asyncio
import getpass
import re
import subprocess
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from radlep.engines.launch import OUT_OF_MEMORY, WRONG_MPI

_RESUME = "Run the same command again, or raise `retries` in the profile: each attempt resumes where the last ended."
ENDS = {
    "OUT_OF_MEMORY": f"ran out of memory. {OUT_OF_MEMORY}",
    "TIMEOUT": f"reached its time limit. {_RESUME} If it finished no source, raise `runtime` or set engine.scratch.",
    "PREEMPTED": f"was preempted. {_RESUME}",
    "NODE_FAIL": f"lost a node. {_RESUME}",
    "BOOT_FAIL": f"lost a node. {_RESUME}",
    "CANCELLED": f"was cancelled. {_RESUME}",
    "DEADLINE": "could not start before its deadline. Remove --deadline from the profile's `slurm_extra`.",
    "FAILED": f"failed, and gave no cause. Most likely it was killed for its memory. {OUT_OF_MEMORY}",
}
"""By Slurm's state: what became of the job, and the cure."""

_PREFLIGHT_TIMEOUT = (
    "reached its time limit. If its log shows solves, raise `runtime` under `set-resources: preflight` in the profile. "
    f"If not, the ranks never met. {WRONG_MPI}"
)

_NEVER_STARTS = {
    r"TimeLimit|MaxWall": "Lower `runtime` in the profile; a job that reaches its limit resumes in the next.",
    r"Partition(NodeLimit|Config|Inactive)|BadConstraints|MaxMemPerLimit|Max\w*Per(Job|Node)|QOSMin[A-Z]": (
        "Check the config's `cluster` and the profile's partition against `sinfo`."
    ),
    r"Invalid(Account|QOS)|NotAllowed": "Correct `slurm_account` or `qos` in the profile.",
    r"DependencyNeverSatisfied|RESV_DEL_HOLD": "Correct the profile's `slurm_extra`.",
    r"requeued.held|JobHoldMaxRequeue|SPECIAL_EXIT|REQUEUE_HOLD": _RESUME,
}
"""By the reason that a job is pending."""

_ITS_TURN = r"(None|Priority|Resources|BeginTime|Reservation|Licenses|Prolog|Cleaning|)"
"""The reasons of an ordinary wait. Any other may pass, as maintenance or a quota does, or may not."""

PATIENCE = 48 * 3600.0
"""Seconds for which any other wait is borne while none of the user's jobs runs."""

_POLLS_TO_APPEAR = 3


def _queue(clusters: set[str]) -> dict[str, tuple[str, str]] | None:
    """By id, the state and the reason of each job of this user. None if Slurm does not answer."""
    command = ["squeue", "--noheader", "--array", "--all", "--states=all", "--format=%i|%T|%r"]
    command += [f"--user={getpass.getuser()}", *[f"--clusters={','.join(sorted(clusters))}"] * bool(clusters)]
    try:
        lines = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):
        return None
    rows = ([part.strip() for part in line.split("|", 2)] for line in lines if "|" in line)
    return {row[0]: (row[1], "".join(row[2:])) for row in rows}


def _cluster_of(job: Any) -> str | None:
    return next(filter(None, map(job.resources.get, ("cluster", "clusters", "slurm_cluster"))), None)


@dataclass
class Watch:
    failures: dict[Any, tuple[str, bool]] = field(default_factory=dict)
    """By Snakemake's job: what became of its latest attempt with the cure, and whether it failed by itself."""
    _absences: dict[str, int] = field(default_factory=dict)
    _stalled_since: dict[str, float] = field(default_factory=dict)

    def install(self) -> None:
        from snakemake_executor_plugin_slurm import Executor

        Executor.check_active_jobs = lambda executor, active: self.still_active(executor, active)

    def _hopeless(self, number: str, state: str, reason: str, others_run: bool, logger: Any) -> str | None:
        """Why a job that has not ended should be given up, if it should."""
        reason = reason if state == "PENDING" else "" if state in ("RUNNING", "SUSPENDED") else state
        for sign, cure in _NEVER_STARTS.items():
            if re.search(sign, reason):
                return f"would never start ({reason}). {cure}"
        if others_run or re.fullmatch(_ITS_TURN, reason):
            self._stalled_since.pop(number, None)
            return None
        cure = "Check your quota and limits, ask your cluster's staff, or name another partition in the profile."
        if number not in self._stalled_since and state == "PENDING":
            logger.warning(f"Slurm job {number} is held up ({reason}). If that lasts: {cure}")
        waited = time.monotonic() - self._stalled_since.setdefault(number, time.monotonic())
        return f"was held up for {PATIENCE / 3600:g} hours ({reason}). {cure}" if waited > PATIENCE else None

    def _state(self, info: Any, queue: dict[str, tuple[str, str]] | None) -> tuple[str, str]:
        number = info.external_jobid
        if queue is None:
            return "PENDING", "Slurm does not answer"
        self._absences[number] = 0 if number in queue else self._absences.get(number, 0) + 1
        if self._absences[number] < _POLLS_TO_APPEAR:
            return queue.get(number, ("PENDING", ""))
        # Slurm forgets a job some minutes after its end.
        return "COMPLETED" if all(Path(path).exists() for path in info.job.output) else "FAILED", ""

    async def still_active(self, executor: Any, active: list[Any]) -> AsyncIterator[Any]:
        """Report the jobs that have ended and yield the others, as an executor's `check_active_jobs` must."""
        settings = executor.workflow.executor_settings
        executor.next_seconds_between_status_checks = settings.init_seconds_before_status_checks
        clusters = {cluster for info in active if (cluster := _cluster_of(info.job))}
        queue = await asyncio.to_thread(_queue, clusters) if active else None
        others_run = any(state == "RUNNING" for state, _ in (queue or {}).values())
        for info in active:
            number, log, (state, reason) = info.external_jobid, info.aux["slurm_logfile"], self._state(info, queue)
            end = _PREFLIGHT_TIMEOUT if (state, info.job.name) == ("TIMEOUT", "preflight") else ENDS.get(state)
            ended = end or state == "COMPLETED"
            if not ended and (end := self._hopeless(number, state, reason, others_run, executor.logger)):
                await asyncio.to_thread(executor.cancel_jobs, [info])
            if state == "COMPLETED":
                self.failures.pop(info.job, None)
                executor.report_job_success(info)
                if not settings.keep_successful_logs:
                    log.unlink(missing_ok=True)
            elif end:
                self.failures[info.job] = f"Slurm job {number} {end}", state == "FAILED"
                executor.report_job_error(info, msg=f"Slurm job {number} ended as {state}. ", aux_logs=[str(log)])
            else:
                yield info
