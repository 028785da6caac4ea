"""The solves behind cost.py: the templates `24I` and `24I-fast` on a small lattice, source by source.

Every configuration is a new quenched field with one point source and one wall. Traces and CPU times are stored, so
that a run resumes, and so that the evaluation needs no solve.
"""

import time
from collections.abc import Iterator
from pathlib import Path

from radlep.config.campaign import Campaign, load_campaign
from radlep.disk.bundle import templates
from radlep.disk.files import write_atomically
from radlep.engines.builtin import BuiltinEngine
from radlep.gauge import generate
from radlep.measure import solving
from radlep.measure.joint import JointMeasurement
from radlep.measure.pieces import Piece
from radlep.measure.schedule import Measurement, Sample
from radlep.measure.settings import measurement_of
from radlep.store.traces import Traces, is_stored, read_traces

LATTICE = (6, 6, 6, 24)
T_H = 7
HEAT_BATH = {"action": "iwasaki", "beta": 2.4, "sweeps": 40, "overrelaxation": 1}
KINDS = ("point", "wall")
PAIRED_EVERY = 8
"""One configuration in so many is solved in all ways. The others have the cheapest sloppy solves alone."""


def shrunk(template: str) -> Campaign:
    """A template's actions and solvers on the small lattice.

    At the density of 24I's low modes it would have two, so it has none. The charm quark's sloppy iterations go with
    the time extent, as those of its exact solve do.
    """
    given = load_campaign(templates()[template])
    charm, shorter = given.flavours["c"].solver.sloppy, LATTICE[3] / given.ensemble.lattice[3]
    changes = {
        "seed": "cost",
        "ensemble": {"lattice": LATTICE},
        "flavours": {
            "c": {"solver": {"sloppy": charm and {"iterations": round(charm.iterations * shorter)}}},
            "s": {"smearing": {"sigma": 2.5}, "solver": {"deflation": None}},
        },
        "engine": {"name": "builtin", "python": None},
        "measure": {"t_H": [T_H]},
    }
    return load_campaign(templates()[template], changes=changes)


class Sources:
    """The store of one benchmark. A run is one way to solve a source: exactly, or with one pair of sloppy solvers."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.paper, self.fast = (measurement_of(shrunk(name)) for name in ("24I", "24I-fast"))
        mixed = self.paper.quarks[0], self.fast.quarks[1]
        strange = Measurement(LATTICE, self.paper.seed, self.paper.engine, mixed, self.paper.series)
        self.runs = {"fast": self.fast, "paper": self.paper, "strange": strange, "exact": self.paper}

    def _task(self, number: int, run: str, kind: str) -> tuple[solving.Job, Sample, list[Piece], Path]:
        measurement = self.runs[run]
        job = solving.Job(measurement, str(number), Path(), f"{LATTICE} {HEAT_BATH}", self.folder)
        series = measurement.series[KINDS.index(kind)]
        sample = Sample(series.source, 0, run == "exact")
        return job, sample, series.pieces(0, LATTICE), job.folder(sample.exact) / f"{kind}.seconds"

    def _lacking(self, number: int) -> Iterator[tuple[str, str]]:
        for kind in KINDS:
            for run in self.runs if number % PAIRED_EVERY == 0 else ["fast"]:
                job, sample, pieces, timed = self._task(number, run, kind)
                if not (timed.exists() and all(is_stored(job.path(sample, piece)) for piece in pieces)):
                    yield run, kind

    def is_done(self, number: int) -> bool:
        return not any(self._lacking(number))

    def solve(self, number: int) -> float:
        """Whatever the store lacks of a configuration, through the campaign's own code. Returns the CPU seconds."""
        lacking, began = list(self._lacking(number)), time.process_time()
        if not lacking:
            return 0.0
        engine = BuiltinEngine(generate(LATTICE, **HEAT_BATH, seed=number))
        for quark in self.paper.quarks:
            engine.solver(quark.action)  # a campaign smears its links once for all sources
        for run, kind in lacking:
            job, sample, pieces, timed = self._task(number, run, kind)
            steps, start = JointMeasurement((job.measurement,)).steps(sample.exact, [pieces]), time.process_time()
            solving.solve_and_store([job], {sample: steps}, engine)
            write_atomically(timed, str(time.process_time() - start).encode())
        return time.process_time() - began

    def traces(self, number: int, run: str, kind: str) -> dict[Piece, Traces]:
        job, sample, pieces, _ = self._task(number, run, kind)
        return {piece: read_traces(job.path(sample, piece)) for piece in pieces}

    def seconds(self, number: int, run: str, kind: str) -> float:
        """Of CPU, for the whole source: solves, smearing, traces and writing."""
        return float(self._task(number, run, kind)[3].read_text())
