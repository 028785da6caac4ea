"""The options and the report of a calibration on synthetic campaigns."""

import argparse
import os
from collections.abc import Mapping, Sequence

from radlep.physics.correlators import Array


def parse_options(description: str | None, campaigns: int) -> argparse.Namespace:
    """`campaigns` is the default for each row."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--campaigns", type=int, default=campaigns, help=f"for each row ({campaigns})")
    parser.add_argument("--seed", type=int, default=0, help="from which the campaigns' seeds follow (0)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes; the result does not depend on it")
    options = parser.parse_args()
    if min(options.campaigns, options.jobs) <= 0 or options.seed < 0:
        parser.error("campaigns and jobs must be positive, and the seed not negative")
    return options


def report(title: str, passes: bool, columns: Sequence[str], lines: Mapping[str, Array]) -> None:
    print(f"\n{title if passes else title + ': MISSED':36}" + "".join(f"{name:>8}" for name in columns))
    for name, values in lines.items():
        print(f"{name:36}" + "".join(f"{value:8.3f}" for value in values), flush=True)
