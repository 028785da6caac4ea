"""`snakemake results/figures` in a `quenched` campaign of the first release, with that release and with this code.

Both run in turn on fresh copies of one folder, on two cores. Exit status 1 if this code takes over half the time.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from host_work import RELEASE, ROOT, released_code


def run(code: Path, folder: Path, *command: str) -> float:
    """Seconds."""
    environment = os.environ | {"PYTHONPATH": str(code / "src")}
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *command], cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the median counts (default: 3)")
    parser.add_argument("--released", type=Path, help=f"a checkout of {RELEASE} (default: taken from git)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        versions = {"released": (options.released or released_code(folder)).absolute(), "now": ROOT}
        init = "from radlep.cli import main; main()", "init", "campaign", "--template", "quenched"
        run(versions["released"], folder, "-c", *init)
        times: dict[str, list[float]] = {version: [] for version in versions}
        for repeat in range(options.repeats):
            for version, code in versions.items():
                copy = shutil.copytree(folder / "campaign", folder / f"{version}-{repeat}")
                times[version].append(run(code, copy, "-m", "snakemake", "results/figures", "--cores", "2"))
    for version, seconds in times.items():
        print(f"{version:<10}", *(f"{each:6.1f} s" for each in seconds))
    ratio = statistics.median(times["now"]) / statistics.median(times["released"])
    print(f"This code takes {ratio:.2f} of the release's time.")
    return int(ratio > 0.5)


if __name__ == "__main__":
    sys.exit(main())
