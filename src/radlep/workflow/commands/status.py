"""How far a campaign has come. This reads the store alone and writes nothing, so it works while jobs run."""

import time
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import median

from radlep.config.campaign import Campaign
from radlep.disk import paths
from radlep.measure.joint import JointMeasurement, Step, Tasks, count_solves
from radlep.measure.schedule import Sample
from radlep.measure.settings import joint_measurement_of, sea_of
from radlep.measure.solving import Job, file_name
from radlep.store.attempts import Attempt, read_attempts
from radlep.store.gauge_record import read_gauge_record
from radlep.store.lock import PULSE
from radlep.store.traces import field_of
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.wording import columns, counted, rounded

_HOUR = 3600
_MOST_LABELS = 8


@dataclass(frozen=True)
class Sources:
    source: str
    """"point", "wall", or the "noise" of loops."""
    solves: str
    """"exact" or "sloppy"."""
    done: int
    wanted: int


@dataclass(frozen=True)
class Status:
    configurations: int
    finished: tuple[str, ...]
    running: tuple[str, ...] = ()
    sources: tuple[Sources, ...] = ()
    """Summed over the configurations."""
    core_hours: float = 0.0
    node_hours: float = 0.0
    gpu_hours: float = 0.0
    """These three are spent, by all jobs that the store records: lost work and earlier settings are included."""
    unrecorded: int = 0
    """Sources that are done, and in no job's record."""
    core_hours_left: float | None = None
    """None until a job has finished a source."""
    loops: "Status | None" = None
    """The same for the jobs of `measure.loops`."""


def _field(files: GaugeFiles, folder: Path) -> str | None:
    if read_gauge_record(files.folder / paths.STORE / folder.name):
        record = files.record(folder.name)
        return record.field if record else None
    folders = sorted(folder.glob("exact-*"), key=lambda path: -path.stat().st_mtime)
    return next(filter(None, (field_of(path) for each in folders for path in each.glob("*.h5"))), None)


def _solves_left(
    joint: JointMeasurement, files: dict[Sample, dict[Step, str]], store: Path, label: str, field: str | None
) -> dict[Sample, int]:
    """Of each sample that is not done."""
    jobs = [Job(each, label, Path(), field or "", store) for each in joint.measurements]
    present = [{exact: {p.name for p in job.folder(exact).glob("*.h5")} for exact in (True, False)} for job in jobs]
    lacking: Tasks = {
        sample: [step for step, name in names.items() if name not in present[step.meson][sample.exact]]
        for sample, names in files.items()
    }
    return {sample: count_solves(steps) for sample, steps in lacking.items() if steps}


def _core_seconds_left(
    attempts: list[Attempt], usual: dict[Sample, int], left: list[dict[Sample, int]]
) -> float | None:
    """A solve costs what those of its kind have, and each unfinished configuration needs one more start.

    `usual` gives a sample's solves where a job's record does not.
    """
    by_name = {sample.name: sample for sample in usual}
    timed: dict[bool, list[float]] = defaultdict(list)
    firsts = []
    for attempt in attempts:
        ends = [(by_name.get(name), attempt.cores * seconds) for name, seconds in attempt.finished.items()]
        solves = {sample: attempt.solves.get(sample.name, usual[sample]) for sample, _ in ends if sample}
        firsts += [(sample, solves[sample], end) for sample, end in ends[:1] if sample]
        for (_, start), (sample, end) in pairwise(ends):
            if sample:
                timed[sample.exact].append((end - start) / solves[sample])
    if not firsts:
        return None if any(left) else 0.0
    # A job's first source bears its start: reading the links, and the low modes.
    exact = median(timed[True] or [end / count for _, count, end in firsts])
    per_solve = {True: exact, False: median(timed[False] or [exact])}
    start = median(max(end - count * per_solve[sample.exact], 0) for sample, count, end in firsts)
    return sum(start + sum(count * per_solve[s.exact] for s, count in each.items()) for each in left if each)


def _is_running(attempt: Attempt) -> bool:
    return not attempt.ended and time.time() - attempt.started - attempt.seconds < 6 * PULSE


def read_status(campaign: Campaign, folder: Path) -> Status:
    """Of the campaign in this folder."""
    labels = [each.label for each in campaign.configurations]
    if not campaign.solves:
        named = (each for alone in campaign.each_alone for each in alone.configurations)
        absent = {each.label for each in named if not (each.correlator_file and each.correlator_file.exists())}
        return Status(len(labels), tuple(label for label in labels if label not in absent), core_hours_left=0.0)
    status = _of_store(campaign, folder, joint_measurement_of(campaign), folder / paths.STORE)
    if sea := sea_of(campaign):
        return replace(status, loops=_of_store(campaign, folder, sea.joint, folder / paths.LOOPS / paths.STORE.name))
    return status


def _of_store(campaign: Campaign, folder: Path, measurement: JointMeasurement, store: Path) -> Status:
    labels, tasks = [each.label for each in campaign.configurations], measurement.tasks()
    files = {sample: {step: file_name(sample, step.piece) for step in steps} for sample, steps in tasks.items()}
    gauge_files = GaugeFiles(campaign, folder, opens="none")
    to_do = [_solves_left(measurement, files, store, label, _field(gauge_files, store / label)) for label in labels]
    done = {label: tasks.keys() - samples for label, samples in zip(labels, to_do, strict=True)}
    attempts = {path.name: read_attempts(path) for path in store.glob("*/")}
    every = [attempt for each in attempts.values() for attempt in each]
    recorded = {(label, name) for label, each in attempts.items() for attempt in each for name in attempt.finished}
    running = [label for label in labels if any(map(_is_running, attempts.get(label, ())))]

    wanted = Counter((sample.kind, sample.exact) for sample in tasks)
    counts = Counter((sample.kind, sample.exact) for samples in done.values() for sample in samples)
    # A job that recorded no solves had one meson, and shared nothing between its constituents.
    usual = {
        sample: len({name for step in steps if step.meson == steps[0].meson for name in step.recipes})
        for sample, steps in tasks.items()
    }
    left = _core_seconds_left(every, usual, to_do)
    return Status(
        configurations=len(labels),
        finished=tuple(label for label in labels if len(done[label]) == len(tasks)),
        running=tuple(running),
        sources=tuple(
            Sources(kind, "exact" if exact else "sloppy", counts[kind, exact], each * len(labels))
            for (kind, exact), each in wanted.items()
        ),
        core_hours=sum(attempt.seconds * attempt.cores for attempt in every) / _HOUR,
        node_hours=sum(attempt.seconds * attempt.nodes for attempt in every) / _HOUR,
        gpu_hours=sum(attempt.seconds * attempt.gpus for attempt in every) / _HOUR,
        unrecorded=sum(
            (label, sample.name) not in recorded
            for label in labels
            if not attempts.get(label)
            for sample in done[label]
        ),
        core_hours_left=left and left / _HOUR,
    )


def described(status: Status) -> str:
    progress = f"{len(status.finished)} of {status.configurations} finished"
    if status.running:
        names = [*status.running[:_MOST_LABELS], "…"] if len(status.running) > _MOST_LABELS else status.running
        progress += f", {len(status.running)} running ({', '.join(names)})"
    rows = [("configurations", progress)]
    if not status.sources:
        return columns([*rows, ("solves", "none: the campaign starts from correlators")])
    done, wanted = sum(each.done for each in status.sources), sum(each.wanted for each in status.sources)
    rows.append(("sources", f"{done} of {wanted} done"))
    rows += [(f"  {each.solves} {each.source}", f"{each.done} of {each.wanted}") for each in status.sources]

    def hours(core_hours: float) -> str:
        share = core_hours / (status.core_hours or 1)
        text = f"{rounded(core_hours)} core-hours, {rounded(share * status.node_hours)} node-hours"
        return f"{text}, {rounded(share * status.gpu_hours)} GPU-hours" if status.gpu_hours else text

    unknown = f", besides {counted(status.unrecorded, 'source')} with no record" if status.unrecorded else ""
    rows.append(("spent", hours(status.core_hours) + unknown))
    left = "not known until a job has finished a source; `radlep preflight` estimates it"
    if status.core_hours_left is not None:
        left = f"about {hours(status.core_hours_left)}" if done < wanted else "nothing"
    text = columns([*rows, ("left", left)])
    return f"{text}\n\nLoops\n{described(status.loops)}" if status.loops else text
