"""The workflow's own cost, through Snakemake on two cores: building the DAG, and correlators to tables.

Exit status 1 if a target is missed.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from synthetic_campaign import write_campaign

from radlep.core.bundle import initialise
from radlep.testing.synthetic import Design, along_z

MOMENTA = along_z(0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.4, 1.8, 2.2, 2.4)


def snakemake(folder: Path, *arguments: str) -> tuple[float, float]:
    """Seconds, and the largest resident memory of all its processes together, in GB."""
    command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "2"]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            except psutil.NoSuchProcess:  # a job ended meanwhile
                continue
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed in {folder}")
    return time.perf_counter() - start, peak / 1e9


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        initialise(folder / "24I", "24I")
        thousand = "ensemble={configurations: {first: 1, last: 1000, step: 1}}"
        rows = [
            ("DAG of 24I, s", snakemake(folder / "24I", "--dry-run")[0], 10),
            ("DAG of 1,000 configurations, s", snakemake(folder / "24I", "--dry-run", "--config", thousand)[0], 60),
        ]
        runs = []
        for count in (25, 250):
            write_campaign(folder / str(count), Design(points=MOMENTA, configurations=count))
            runs.append(snakemake(folder / str(count), "results/tables/form_factors.csv"))
    (seconds, memory), (tenfold, _) = runs
    rows += [
        ("correlators to tables at the paper's size, s", seconds, 60),
        ("its memory, GB", memory, 2),
        ("ten times the configurations, times as long", tenfold / seconds, 12),
    ]
    for text, value, limit in rows:
        print(f"{text:<48}{value:6.1f}   at most {limit}{'' if value <= limit else '   MISSED'}")
    return int(any(value > limit for _, value, limit in rows))


if __name__ == "__main__":
    sys.exit(main())
