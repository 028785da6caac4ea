"""A study runs each campaign as a Snakemake of its own, in the campaign's folder.

A Snakemake module would not do: its prefix moves a rule's files, but not the paths in parameters or the working
directory, and its records would be the study's, so the campaign could no longer run alone. Snakemake passes none of its
options to a Snakemake that a job starts, so this module does.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from radlep.core import paths
from radlep.core.errors import RadlepError

PASSED_ON = (
    *("executor", "jobs", "local_cores", "resources", "default_resources", "set_resources", "set_threads"),
    *("retries", "latency_wait", "keep_going", "rerun_triggers", "rerun_incomplete"),
    *("software_deployment_method", "conda_prefix", "printshellcmds"),
)
"""The options that say where and how jobs run, besides --profile and --slurm-*. Targets, --config and --force* are the
study's own."""


def _options(arguments: Sequence[str]) -> Iterator[tuple[str, str, list[str]]]:
    """Split a command line as Snakemake does: each option's destination, its long name, and its words."""
    from snakemake.cli import get_argument_parser

    found = []

    class Record(argparse.Action):
        def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
            long = next((name for name in self.option_strings if name.startswith("--")), option_string)
            found.append((self.dest, long, [values] if isinstance(values, str) else list(values or ())))

    mirror = argparse.ArgumentParser(add_help=False)
    for action in get_argument_parser()._actions:
        if action.option_strings:
            mirror.add_argument(*action.option_strings, dest=action.dest, nargs=action.nargs, action=Record)
    mirror.parse_known_args(arguments)
    yield from found


def _profile(name: str) -> str:
    """The study's, as seen from any folder. Snakemake looks up a name that is no path."""
    return str(Path(name).absolute()) if Path(name).exists() else name


class Nesting:
    """Makes the campaigns' commands from the study's command line."""

    def __init__(self, arguments: Sequence[str]) -> None:
        options = list(_options(arguments))
        self._profiles = [words[0] for dest, _, words in options if dest == "profile"]
        self._profiles = self._profiles or list(filter(None, [os.environ.get("SNAKEMAKE_PROFILE")]))
        self._passed_on = [
            word
            for dest, name, words in options
            if dest in PASSED_ON or name.startswith("--slurm-")
            for word in ([f"{name}={words[0]}"] if len(words) == 1 else [name, *words])
        ]

    def command(self, correlators: str | None, own_profile: str | None = None) -> list[str]:
        """What brings a campaign up to date, when it is run in its folder."""
        profiles = [f"--profile={own_profile or _profile(name)}" for name in self._profiles]
        changes = ["--config", "ensemble=" + json.dumps({"correlators": correlators}, ensure_ascii=False)]
        snakemake = [sys.executable, "-m", "snakemake", str(paths.FIGURES)]
        return [*snakemake, *profiles, *self._passed_on, *(changes if correlators else ())]


def jobs_left(name: str, folder: Path, command: Sequence[str]) -> str | None:
    """Ask the campaign's Snakemake in a dry run. Returns None if it is up to date, and else its jobs in words."""
    from snakemake.common import NOTHING_TO_BE_DONE_MSG

    words = [*command, "--dry-run", "--quiet", "rules"]
    done = subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    output = done.stdout + done.stderr
    if done.returncode:
        cause = re.sub(r"(?m)^(Using .*profile|WorkflowError in file|Building DAG|host: ).*\n", "", output)
        raise RadlepError(f"The campaign {name} cannot run. In {folder}:\n{cause.strip()}")
    if NOTHING_TO_BE_DONE_MSG in output:
        return None
    counts = dict(re.findall(r"(?m)^(\w+) +(\d+)$", output))
    return f"{counts.get('total', 'some')} jobs to run, and solves on {counts.get('propagators', 'no')} configurations"


def bring_up_to_date(name: str, folder: Path, command: Sequence[str], log: Path) -> None:
    """Run the campaign, with its name before each line that it prints."""
    with (
        log.open("a", encoding="utf-8", buffering=1) as file,
        subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
        ) as process,
    ):
        # Ctrl-C reaches the campaign's Snakemake too, which needs time to cancel its Slurm jobs and unlock its folder.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        for line in process.stdout or ():
            file.write(line)
            if line.strip():
                print(f"[{name}] {line}", end="", file=sys.stderr, flush=True)
    if process.returncode:
        raise RadlepError(
            f"The campaign {name} did not finish; its own message is above, and in {log}. All that it finished is "
            f"kept. Mend the cause in {folder}, and run the study again."
        )
