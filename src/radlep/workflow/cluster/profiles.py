"""A profile's time limits, as its file spells them."""

import os
import re
from contextlib import suppress
from pathlib import Path

import yaml

from radlep.errors import RadlepError

_CLOCK = re.compile(r"""^[^#]*\bruntime["']?\s*[:=]\s*(?:&\S+\s+)?["']?(\d+(?:[-:]\d+)+|0\d+)["']?\s*(?:[#,}\]]|$)""")


def _files(profile: Path | str) -> list[Path]:
    """Snakemake looks for a name that is no path in the folders of the user's and the site's settings."""
    homes = os.environ.get("XDG_CONFIG_HOME") or "~/.config", *os.environ.get("XDG_CONFIG_DIRS", "/etc/xdg").split(":")
    for place in Path(profile), *(Path(home).expanduser() / "snakemake" / profile for home in homes):
        if place.exists():
            return [place] if place.is_file() else sorted(place.glob("*.yaml"))
    return []


def refuse_clock_times(profile: Path | str) -> None:
    """Snakemake takes 24:00:00 for 86400 minutes, the two days 2-00 for two minutes, and 060 for 48."""
    for file in _files(profile):
        for number, line in enumerate(file.read_text(errors="replace").splitlines(), start=1):
            if found := _CLOCK.search(line):
                raise RadlepError(
                    f"{file}: line {number}: runtime: Snakemake does not read {found[1]} as Slurm does, and would "
                    "ask for another time. Give one number with its unit, such as 24h or 90m."
                )


def time_limit(profile: Path) -> str | None:
    """That of the solves, if the profile gives one."""
    for file in _files(profile):
        for keys in ("set-resources", "propagators", "runtime"), ("default-resources", "runtime"):
            with suppress(yaml.YAMLError, KeyError, TypeError, RecursionError, ValueError, OverflowError):
                found = yaml.load(file.read_bytes(), yaml.BaseLoader)
                for key in keys:
                    found = found[key]
                return f"{found} minutes" if str(found).isdecimal() else str(found)
    return None
