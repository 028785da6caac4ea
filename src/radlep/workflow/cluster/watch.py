"""Looks after a run's Slurm jobs from beside Snakemake, with `squeue`, `scontrol` and `scancel`.

Snakemake's plugin would wait for ever for a job that was preempted and not requeued, or that Slurm will never start.
The first is requeued here and the second cancelled, which the plugin then sees as it sees any other change.
"""

import getpass
import re
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from snakemake.logging import logger

from radlep.disk import paths
from radlep.engines.launch import OUT_OF_MEMORY, WRONG_MPI
from radlep.errors import RadlepError
from radlep.workflow.cluster.slurm import ask

_RESUME = "Run the same command again, or raise `retries` in the profile: each attempt resumes where the last ended."
_ENDS = {
    "OUT_OF_MEMORY": f"ran out of memory. {OUT_OF_MEMORY}",
    "TIMEOUT": f"reached its time limit. {_RESUME} If it finished no source, raise `runtime` or set engine.scratch.",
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
    r"Partition(NodeLimit|Config)|BadConstraints|MaxMemPerLimit|Max\w*Per(Job|Node)|QOSMin[A-Z]": (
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

SETTLING = 120.0
"""Slurm gives the reason PartitionConfig to a new job until its scheduler has found the true one."""

_MOST_CAUSES = 5


@dataclass(frozen=True)
class _Job:
    number: str
    state: str
    reason: str
    comment: str
    """The plugin's: rule_NAME, or rule_NAME_wildcards_LABEL."""
    folder: str

    @property
    def log(self) -> str:
        return paths.log(self.comment.removeprefix("rule_").replace("_wildcards_", "/"))


@dataclass
class Watch:
    """Over the jobs that are submitted from `folder` after `start`."""

    folder: str
    options: tuple[str, ...] = ()
    """For every command of Slurm."""
    _earlier: set[str] = field(default_factory=set)
    _latest: dict[str, _Job] = field(default_factory=dict)
    _given_up: dict[str, str] = field(default_factory=dict)
    _stalled_since: dict[str, float] = field(default_factory=dict)
    _first_seen: dict[str, float] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    def _queue(self) -> list[_Job] | None:
        shown = "--noheader", "--all", "--states=all", "--sort=i", "--format=%i|%T|%r|%k|%Z"
        lines = ask("squeue", *shown, f"--user={getpass.getuser()}", *self.options)
        return None if lines is None else [_Job(*line.split("|", 4)) for line in lines if line.count("|") >= 4]

    def start(self, seconds: float) -> None:
        """Look that often, for as long as Snakemake runs."""
        if (queue := self._queue()) is None:
            raise RadlepError("`squeue` fails, so no job could be followed. Run the same command when Slurm answers.")
        self._earlier = {job.number for job in queue}

        def keep_looking() -> None:
            while True:
                time.sleep(seconds)
                self.look()

        threading.Thread(target=keep_looking, daemon=True).start()

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            logger.warning(text)

    def _hopeless(self, job: _Job, others_run: bool) -> str | None:
        """Why a job that has not ended should be given up, if it should."""
        reason = {"PENDING": job.reason, "RUNNING": "", "SUSPENDED": ""}.get(job.state, job.state)
        age = time.monotonic() - self._first_seen.setdefault(job.number, time.monotonic())
        if reason == "PartitionConfig" and age < SETTLING:
            return None
        for sign, cure in _NEVER_STARTS.items():
            if re.search(sign, reason):
                return f"would never start ({reason}). {cure}"
        if others_run or re.fullmatch(_ITS_TURN, reason):
            self._stalled_since.pop(job.number, None)
            return None
        cure = "Check your quota and limits, ask your cluster's staff, or name another partition in the profile."
        if job.state == "PENDING":
            self._warn(f"Slurm job {job.number} is held up ({reason}). If that lasts: {cure}")
        waited = time.monotonic() - self._stalled_since.setdefault(job.number, time.monotonic())
        return f"was held up for {PATIENCE / 3600:g} hours ({reason}). {cure}" if waited > PATIENCE else None

    def look(self) -> None:
        """Once. A command that fails is tried again the next time."""
        restart = "If Snakemake does not go on, end it with Ctrl-C and run the same command."
        if (queue := self._queue()) is None:
            self._warn(f"Slurm does not answer. {restart}")
            return
        others_run = any(job.state == "RUNNING" for job in queue)
        for job in queue:
            if job.folder != self.folder or job.number in self._earlier or not job.comment.startswith("rule_"):
                continue
            self._latest[job.comment] = job
            if job.state == "PREEMPTED":
                if ask("scontrol", *self.options, "requeue", job.number) is None:
                    self._warn(f"Slurm job {job.number} was preempted, and Slurm refuses to requeue it. {restart}")
            elif job.state not in (*_ENDS, "COMPLETED") and (cause := self._hopeless(job, others_run)):
                self._given_up[job.number] = cause
                if ask("scancel", *self.options, job.number) is None:
                    self._warn(f"Slurm job {job.number} {cause} Slurm refuses to cancel it, so far.")

    def _cause(self, job: _Job) -> str:
        if job.state == "FAILED":
            with suppress(OSError):
                if logged := Path(job.log).read_text(encoding="utf-8", errors="replace").partition(" Error: ")[2]:
                    return logged.strip()
        end = _PREFLIGHT_TIMEOUT if (job.state, job.comment) == ("TIMEOUT", "rule_preflight") else _ENDS[job.state]
        return f"Slurm job {job.number} {self._given_up.get(job.number, end)}"

    def failures(self) -> list[str]:
        """Slurm jobs speak to their logs alone, so the end of a run repeats why their last attempts failed."""
        self.look()
        lines = [f"{job.log}: {self._cause(job)}" for job in list(self._latest.values()) if job.state in _ENDS]
        if (more := len(lines) - _MOST_CAUSES) > 0:
            return [*lines[:_MOST_CAUSES], f"{more} more jobs failed; their logs are in {paths.LOGS}."]
        return lines
