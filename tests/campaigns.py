"""Tiny campaigns, run as a user runs them."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import yaml
from measuring import assert_close

from radlep.config.campaign import load_campaign
from radlep.config.reading import merged
from radlep.disk import paths
from radlep.disk.bundle import initialise
from radlep.store.correlators import read_correlators
from radlep.workflow.files.inventory import Inventory
from radlep.workflow.rules.steps import Steps

TINY = {
    "seed": "tiny",
    "ensemble": {
        "lattice": [2, 2, 12, 16],
        "generate": {"action": "wilson", "beta": 6.0, "sweeps": 10},
        "configurations": [1, 2, 3],
    },
    "flavours": {
        "h": {"charge": "2/3", "action": {"mass": 0.6, "M5": 1.0, "b": 1.5, "c": 0.5, "Ls": 2}},
        "l": {
            "charge": "-1/3",
            "action": {"mass": 0.4, "M5": 1.0, "b": 1.5, "c": 0.5, "Ls": 2},
            "smearing": {"sigma": 1.0, "steps": 2},
            "solver": {"sloppy": {"iterations": 10}},
        },
    },
    "meson": {"name": "H", "quark": "h", "antiquark": "l"},
    "measure": {
        "t_H": [4],
        "photon_momenta": [0.5, 1.0],
        "point": {"exact": 1, "sloppy": 2},
        "currents": ["vector", "axial"],
    },
    "figures": {"dpi": 50},
}
SOLVES_PER_SAMPLE = 4
JACKKNIFE = "results/jackknife/correlators.h5"
FIRST = "results/correlators/1.h5"
TABLE = "results/tables/form_factors.csv"
LOCAL_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
BIN = Path(sys.executable).parent


def environment(**more):
    return os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | more


@dataclass
class Run:
    status: int
    output: str
    solves: int

    @property
    def jobs(self):
        """By rule, from Snakemake's first table."""
        table = re.search(r"Job stats:\n.*\n.*\n((?:\S+ +\d+\n)+)", self.output)
        counts = dict(line.split() for line in table[1].splitlines()) if table else {}
        return {rule: int(count) for rule, count in counts.items() if rule not in ("all", "outdated", "total")}


class Campaign:
    def __init__(self, folder, changes=None):
        self.folder = folder
        if not (folder / "Snakefile").exists():
            initialise(folder, "demo")
            self.config.write_text(yaml.safe_dump(TINY))
        self.change(changes or {})

    @property
    def config(self):
        return self.folder / "config" / "config.yaml"

    def change(self, changes):
        if changes:
            self.config.write_text(yaml.safe_dump(merged(yaml.safe_load(self.config.read_text()), changes)))
        return self

    def copy(self, folder, changes=None):
        shutil.copytree(self.folder, folder)
        return Campaign(folder, changes)

    def solves(self):
        """Every solve that was ever finished here."""
        return sum(log.read_text().count(" solved ") for log in self.folder.glob("results/logs/propagators/*.history"))

    def stored(self, pattern="*/*/*.h5"):
        return sorted(self.folder.glob(f"results/propagators/store/{pattern}"))

    def read(self, name):
        return (self.folder / name).read_bytes()

    def due(self):
        """By rule, the jobs that the Snakefile finds outdated. test_reruns.py holds Snakemake to these."""
        steps = Steps(Inventory(load_campaign(self.config, self.folder), self.folder))
        names = (receipt.partition(f"{paths.RECEIPTS.name}/")[2] for receipt in steps.receipts.outdated)
        return Counter(name.removesuffix(".txt").partition("/")[0] for name in names)

    def start(self, *arguments, prefix=(), **variables):
        return subprocess.Popen(
            [*prefix, BIN / "snakemake", *arguments],
            cwd=self.folder,
            env=environment(**variables),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, fails=False, timeout=900, **options):
        before = self.solves()
        with self.start(*arguments, **options) as process:
            try:
                output = process.communicate(timeout=timeout)[0]
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)  # with its output closed, Snakemake would wait for ever
                raise
        assert bool(process.returncode) == fails, output
        assert "Traceback" not in output, output
        return Run(process.returncode, output, self.solves() - before)


def radlep(*arguments, folder=None, prefix=(), **variables):
    """The command, as a user calls it."""
    command = [*prefix, BIN / "radlep", *arguments]
    result = subprocess.run(command, cwd=folder, env=environment(**variables), capture_output=True, text=True)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def wait_for(condition, seconds=300, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return result


def assert_same_correlators(ours, theirs, tolerance):
    first, second = (read_correlators(sorted(each.folder.glob("results/correlators/*.h5"))) for each in (ours, theirs))
    assert first.configurations == second.configurations
    pairs = [(first.two_point[kind], second.two_point[kind]) for kind in second.two_point]
    pairs += [(first.three_point[kind], second.three_point[kind]) for kind in second.three_point]
    for found, expected in [*pairs, *zip(first.time_sums, second.time_sums, strict=True)]:
        assert_close(found.values, expected.values, tolerance)
    if (disconnected := second.three_point["point"].disconnected) is not None:
        assert_close(first.three_point["point"].disconnected, disconnected, 10 * tolerance)  # a difference of loops
