"""A study runs each campaign as a Snakemake of its own, in the campaign's folder.

A Snakemake module would not do: its prefix moves a rule's files, but not the paths in parameters or the working
directory, and its records would be the study's, so the campaign could no longer run alone. Snakemake passes none of its
options to a Snakemake that a job starts, so this module passes on those that say where jobs run. Targets, --config and
--forceall stay the study's own, so they never repeat a solve.

On Slurm the campaigns run side by side, and the profile's `jobs` limits each one separately.
"""

import json
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from radlep.disk import paths
from radlep.errors import RadlepError
from radlep.workflow.rules.command_line import CommandLine


def command(line: CommandLine, correlators: str | None, own_profile: str | None = None) -> list[str]:
    """What brings a campaign up to date, when it is run in its folder. `line` is the study's."""
    words = [sys.executable, "-m", "snakemake", str(paths.FIGURES)]
    for name in line.profiles:  # Snakemake looks up a name that is no path
        words.append(f"--profile={own_profile or (Path(name).absolute() if Path(name).exists() else name)}")
    words += line.for_jobs()
    if correlators:
        words += ["--config", "ensemble=" + json.dumps({"correlators": correlators}, ensure_ascii=False)]
    return words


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
