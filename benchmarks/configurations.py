"""How the time and the memory of an analysis grow with the number of configurations.

The configurations are Gaussian, with the shapes, the mean and the covariance of the shipped campaign. Each count runs
in a process of its own, on one core. The files take 0.6 MB each in a temporary folder.
"""

import argparse
import json
import multiprocessing
import resource
import shutil
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from radlep.api import Analysis
from radlep.config.campaign import load_campaign
from radlep.disk import paths
from radlep.disk.bundle import initialise
from radlep.physics.arrays import arrays_of
from radlep.store import records
from radlep.store.correlators import read_correlators
from radlep.workflow.files.in_memory import start_pipeline

MEMORY = 16e9


def write_campaign(folder: Path, count: int) -> None:
    initialise(folder, "quenched")
    data, rng = folder / "data" / "quenched", np.random.default_rng(0)
    shipped = read_correlators(sorted(data.glob("*.h5")))
    model, real = shutil.copy(data / "1.h5", folder), len(shipped.configurations)
    for number in range(1, count + 1):
        weights = rng.normal(size=real) / np.sqrt(real - 1)
        weights += 1 / real - weights.mean()
        with h5py.File(shutil.copy(model, data / f"{number}.h5"), "r+") as file:
            for place, values in arrays_of(shipped).items():
                del file["/".join(place)]
                file["/".join(place)] = np.tensordot(weights, values, 1)[None]
            del file["efforts"]
            file.attrs["settings"] = json.dumps({})


def measure(folder: Path, count: int, whole: bool) -> dict[str, tuple[float, float]]:
    """For each step, its CPU seconds and the largest memory so far, in bytes."""
    steps, start = {}, time.process_time()

    def note(step: str) -> None:
        steps[step] = time.process_time() - start, 1024.0 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    campaign = load_campaign(folder / paths.CONFIG, folder, {"ensemble": {"configurations": [*range(1, count + 1)]}})
    pipeline = start_pipeline(folder, campaign, paths.MAIN_ANALYSIS, campaign.meson.name)
    records.save(folder / "resampled.h5", "jackknife", pipeline.resampled, {})
    note("jackknife")
    if whole:
        analysis = Analysis(pipeline, campaign.figures)
        for name in analysis.tables:
            analysis.table(name)
        for name in "history", "form_factors":
            analysis.figure(name).savefig(folder / f"{name}.pdf")
        note("whole")
    return steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs=2, default=[250, 1000], metavar=("FEW", "MANY"))
    parser.add_argument("--whole", action="store_true", help="go on to all tables, and to two figures")
    options = parser.parse_args()
    few, many = options.counts
    with (
        tempfile.TemporaryDirectory() as name,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        write_campaign(Path(name), many)
        small, large = (pool.apply(measure, (Path(name), count, options.whole)) for count in (few, many))
    for step, (seconds, memory) in large.items():
        each = (memory - small[step][1]) / (many - few)
        print(
            f"{step}: {many / few:g} times the configurations take {seconds / small[step][0]:.1f} times as long "
            f"({seconds:.0f} s). Each takes {each / 1e6:.2f} MB, so {many + (MEMORY - memory) / each:.0f} fill 16 GB."
        )


if __name__ == "__main__":
    main()
