"""The built-in engine beside GPT and the machine's peak, and the GPT engine beside a plain script, as ratios.

It fails only where two solutions differ. All get the same links, cores and true residual. GPT takes part if
RADLEP_GPT_PYTHON names its interpreter.
It runs with the fastest of its flags and of the splits into ranks and threads, which this run finds first. The machine
should be otherwise idle.
"""

import argparse
import math
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy starts, as in a campaign's jobs

import cg_peak
import numpy as np
import plain_gpt
import workloads

from radlep.config.campaign import Campaign, load_campaign
from radlep.disk.bundle import templates
from radlep.engines.interface import Compression, Deflation, Engine, Exact, Sloppy
from radlep.engines.launch import GPT_PYTHON_VARIABLE, Runner, on_engine
from radlep.errors import RadlepError
from radlep.gauge import generate, write_nersc
from radlep.measure.settings import measurement_of
from radlep.measure.solving import Job
from radlep.physics.actions import Action, Clover, Mobius, Stout, Twisted
from radlep.physics.lattice import Extents
from radlep.workflow.cluster.memory import peak_memory

CHARM = {"mass": 0.6, "M5": 1.0, "b": 1.5, "c": 0.5, "Ls": 12, "stout": {"rho": 0.1, "steps": 3}}
STRANGE = {"mass": 0.0323, "M5": 1.8, "Ls": 16}
CLOVER_QUARKS = {
    "clover strange": Clover(mass=0.0, c_sw=1.0, stout=Stout(rho=0.1, steps=3)),
    "RHQ bottom": Clover(mass=8.45, c_sw=5.8, zeta=3.1),
}
TWISTED = Twisted(mass=-0.06, c_sw=1.0, mu=0.05, stout=Stout(rho=0.1, steps=3))
LIGHT = Mobius(mass=0.06, M5=1.0, b=1.5, c=0.5, Ls=4, stout=Stout(rho=0.1, steps=3))
MODES = Deflation(modes=64)
LIGHT_MODES = Deflation(60, 1e-4, "weighted", Compression(30, (2, 2, 2, 2, 14)))
KERNELS = ("--dslash-asm", "--dslash-unroll")
GRID_CACHE = "GRID_ALLOC_NCACHE_LARGE"
"""How many freed fields Grid keeps for reuse. More than its default is faster, and takes more memory."""
ROUNDS = 30
"""Short timings take turns, since a shared machine's speed drifts."""
ROWS = ("peak", "strange", "charm", "clover", "twisted", "source", "threads", "volume", "deflation", "memory")
GPT_ROWS = ("gpt_sloppy", "gpt_exact", "gpt_light", "gpt_groups")


@dataclass(frozen=True)
class Line:
    work: str
    figures: str
    value: float
    style: str = ".2f"

    def __str__(self) -> str:
        return f"{self.work:<38}{self.value:>6{self.style}}  {self.figures}"


def require_same(name: str, first: workloads.TimedPropagator, second: workloads.TimedPropagator) -> None:
    if not math.isclose(first.norm, second.norm, rel_tol=1e-6):
        raise RadlepError(f"The {name} propagators differ: their norms are {first.norm} and {second.norm}.")


def campaign(lattice: Extents, threads: int, small: bool, brief: bool = False) -> Campaign:
    """The paper's, without low modes. A `brief` one holds the same fields in memory, but hardly iterates."""
    loose = {"tolerance": 0.5, "slice_tolerance": None} if brief else {}
    smearing = {"sigma": 1, "steps": 2} if brief else {"sigma": 4.35, "steps": 30}
    fifth = {"Ls": 4} if small else {}
    sloppy = {"sloppy": {"iterations": 110}}
    settings = {
        "ensemble": {
            "lattice": lattice,
            "generate": {"action": "iwasaki", "beta": 2.4},
            "configurations": {"first": 1, "last": 25},
        },
        "flavours": {
            "c": {"charge": 2 / 3, "action": CHARM | fifth, "solver": loose},
            "s": {"charge": -1 / 3, "action": STRANGE | fifth, "smearing": smearing, "solver": loose | sloppy},
        },
        "meson": {"quark": "c", "antiquark": "s"},
        "measure": {
            "t_H": [2, 3] if lattice[3] < 32 else [9, 12],
            "photon_momenta": [0.5],
            "point": {"exact": 1, "sloppy": 1},
        },
        "engine": {"threads": threads},
    }
    return Campaign.model_validate(settings)


class Bench:
    """Each of `ROWS` is a method that gives its lines of the table."""

    def __init__(self, folder: Path, cores: int, small: bool, lattice: Extents | None) -> None:
        self.folder, self.cores, self.small = folder, cores, small
        self.with_gpt = bool(os.environ.get(GPT_PYTHON_VARIABLE))
        self.builtin = Runner(threads=cores)
        self.lattice: Extents = lattice or ((4, 4, 4, 16) if small else (8, 8, 8, 32))
        self.campaign = campaign(self.lattice, cores, small)
        self.c, self.s = measurement_of(self.campaign).quarks
        self.links = generate(self.lattice, "iwasaki", 2.4, sweeps=20, overrelaxation=2, seed=1)
        self.gauge_file = folder / "links"
        write_nersc(self.gauge_file, self.links)

    @cached_property
    def wide_links(self) -> np.ndarray:
        """Twice the extent in each direction of space."""
        return np.tile(self.links, (1, 2, 2, 2, 1, 1, 1))

    def on(self, runner: Runner, work: Callable[[Engine], Any], gauge_file: Path | None = None) -> Any:
        """In a process of its own, so that the peak memory is its own too."""
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(on_engine, work, gauge_file or self.gauge_file, runner, self.folder).result()

    @cached_property
    def gpt(self) -> Runner:
        """The kernel is chosen on one rank, and then the ranks."""
        seconds: dict[Runner, float] = {}

        def best_after(ranks: int, flags: str) -> Runner:
            runner = Runner("gpt", self.cores // ranks, ranks, flags=flags)
            try:
                seconds[runner] = self.on(runner, partial(workloads.iteration_seconds, self.s.action))
                outcome = f"{1e3 * seconds[runner]:.1f} ms per iteration"
            except RadlepError as error:  # not every build has assembly kernels
                seconds[runner], outcome = math.inf, f"fails: {error}"
            print(f"GPT with {flags}, ranks × threads = {ranks} × {runner.threads}: {outcome}", flush=True)
            return min(seconds, key=seconds.__getitem__)

        for kernel in KERNELS:
            best = best_after(1, f"{kernel} --shm 128")
        for flags in [best.flags, f"{best.flags} --comms-overlap"] if self.cores > 1 else []:
            best = best_after(self.cores, flags)
        return best

    def _iterations(self, links: np.ndarray, threads: int) -> cg_peak.Iterations:
        return cg_peak.Iterations(links, self.s.action, threads)

    def peak(self) -> Iterator[Line]:
        peak, seconds = cg_peak.fma_peak(self.cores), self._iterations(self.links, self.cores).seconds(200)
        rate = cg_peak.iteration_flops(self.lattice, self.s.action) / seconds
        figures = f"{rate / 1e9:.0f} of {peak / 1e9:.0f} Gflop/s"
        yield Line("CG, fraction of the peak", figures, rate / peak, style=".1%")

    def _propagator(self, name: str, action: Action, stop: Exact) -> Iterator[Line]:
        if not self.with_gpt:
            return
        work = partial(workloads.propagator, action, stop)
        ours, theirs = (self.on(runner, work) for runner in (self.builtin, self.gpt))
        require_same(name, ours, theirs)
        figures = " against ".join(
            f"{each.seconds:.1f} s ({each.iterations} iterations to {each.residual:.1e})" for each in (ours, theirs)
        )
        yield Line(f"{name} propagator, speed-up", figures, theirs.seconds / ours.seconds)

    def strange(self) -> Iterator[Line]:
        return self._propagator("strange", self.s.action, Exact(1e-8))

    def charm(self) -> Iterator[Line]:
        return self._propagator("charm", self.c.action, self.c.exact)

    def clover(self) -> Iterator[Line]:
        for name, action in CLOVER_QUARKS.items() if self.with_gpt else ():
            ours = self.on(self.builtin, partial(workloads.propagator, action, Exact(1e-8)))
            theirs = self.on(self.gpt, partial(workloads.best_clover_of_gpt, action, 1e-8))
            require_same(name, ours, theirs)
            figures = " against ".join(
                f"{each.seconds:.2f} s ({each.cpu_seconds:.2f} s of CPU, to {each.residual:.1e})"
                for each in (ours, theirs)
            )
            gain, figures = theirs.seconds / ours.seconds, f"{figures} by GPT's {theirs.method}"
            yield Line(f"{name} propagator, speed-up", figures, gain)

    def twisted(self) -> Iterator[Line]:
        """An iteration applies the even-odd operator twice, in CG and in BiCGStab alike."""
        actions = CLOVER_QUARKS["clover strange"], TWISTED, TWISTED.partner
        seconds = self.on(self.builtin, partial(workloads.iterations_in_turn, actions, ROUNDS))
        for r, own in zip((1, -1), seconds[1:], strict=True):
            low, ratio, high = np.quantile(own / seconds[0], (0.25, 0.5, 0.75))
            figures = f"{1e3 * np.median(own):.1f} against {1e3 * np.median(seconds[0]):.1f} ms of CPU"
            yield Line(
                f"twisted iteration (r = {r}) over clover", f"{figures}; quartiles {low:.2f} and {high:.2f}", ratio
            )
        yield from self._propagator("twisted strange", TWISTED, Exact(1e-8))

    def _source(self, runner: Runner, settings: Campaign, gauge_file: Path, exact: bool) -> workloads.TimedSource:
        job = Job(measurement_of(settings), "1", gauge_file, gauge_file.name, self.folder / runner.engine)
        return self.on(runner, partial(workloads.whole_source, job, exact), gauge_file)

    def source(self) -> Iterator[Line]:
        seconds = []
        for runner in [self.builtin, self.gpt] if self.with_gpt else [self.builtin]:
            timed = self._source(runner, self.campaign, self.gauge_file, exact=False)
            seconds.append(timed.seconds)
            rest = timed.seconds - timed.seconds_in_solves
            figures = f"{rest:.1f} of {timed.seconds:.1f} s"
            yield Line(f"not in solves, on {runner.engine}", figures, rest / timed.seconds, style=".1%")
        if self.with_gpt:
            ours, theirs = seconds
            figures = f"{ours:.1f} s against {theirs:.1f} s"
            yield Line("sloppy source with two t_H, speed-up", figures, theirs / ours)

    def _against_script(self, exact: bool) -> Iterator[Line]:
        """Without a tolerance on slices, which the script does not have."""
        if not self.with_gpt:
            return
        name, settings = "exact" if exact else "sloppy", measurement_of(self.campaign)
        c, s = (replace(quark, exact=Exact(1e-8)) for quark in settings.quarks)
        job = Job(replace(settings, quarks=(c, s)), "1", self.gauge_file, self.gauge_file.name, self.folder / "plain")
        script, engine = self.on(self.gpt, partial(plain_gpt.whole_source, job, exact)).seconds
        figures = f"{engine:.1f} s against {script:.1f} s of CPU"
        yield Line(f"{name} source, GPT engine over script", figures, script / engine)
        builtin = self.on(self.builtin, partial(workloads.whole_source, job, exact)).cpu_seconds
        yield Line(f"{name} source, built-in over script", f"{builtin:.1f} s of CPU", script / builtin)

    def gpt_sloppy(self) -> Iterator[Line]:
        return self._against_script(exact=False)

    def gpt_exact(self) -> Iterator[Line]:
        return self._against_script(exact=True)

    def gpt_light(self) -> Iterator[Line]:
        """The light quark of the template 48I-kaon, on a lattice small enough for a few modes to matter."""
        if not self.with_gpt:
            return
        gauge_file = self.folder / "light"
        write_nersc(gauge_file, generate((4, 4, 4, 16) if self.small else (8, 8, 8, 8), "iwasaki", 2.3, 30, 1, seed=1))
        light = replace(measurement_of(load_campaign(templates()["48I-kaon"])).quarks[0], deflation=LIGHT_MODES)
        race = self.on(self.gpt, partial(plain_gpt.light_quark, light, 2), gauge_file)
        script, engine = race.seconds
        figures = (
            f"{engine:.1f} s against {script:.1f} s of CPU, to {race.residual:.1e}; {race.set_up:.0f} s for the modes"
        )
        yield Line("light quark, MADWF over script", figures, script / engine)

    def gpt_groups(self) -> Iterator[Line]:
        if not self.with_gpt or self.cores == 1:
            return
        ranks = replace(self.gpt, threads=1, ranks=self.cores)
        work = partial(workloads.propagator, self.s.action, Sloppy(40, preconditioner="weighted"))
        whole, split = (self.on(replace(ranks, groups=groups), work) for groups in (1, self.cores))
        figures = f"{split.seconds:.1f} s against {whole.seconds:.1f} s, on {self.cores} ranks"
        yield Line("split grid, speed-up", figures, whole.seconds / split.seconds)

    def threads(self) -> Iterator[Line]:
        """Two separate solves, side by side, show how much this machine's second core can add at all."""
        one, other, two = (self._iterations(self.links, threads) for threads in (1, 1, 2))
        rounds = []
        with ThreadPoolExecutor(2) as pool:
            for _ in range(ROUNDS):
                rates = sum(pool.map(lambda each: 1 / each.seconds(20), (one, other)))
                rounds.append((one.seconds(20), two.seconds(40), 1 / rates))
        alone, together, apart = np.transpose(rounds)
        low, share, high = np.quantile(apart / together, (0.25, 0.5, 0.75))
        figures = (
            f"quartiles {low:.0%} and {high:.0%}; over one core, at {1e3 * np.median(alone):.1f} ms per iteration, "
            f"threads gain {np.median(alone / together):.2f} and separate solves {np.median(alone / apart):.2f}"
        )
        yield Line("two threads against separate solves", figures, share, style=".0%")

    def volume(self) -> Iterator[Line]:
        small, large = (self._iterations(links, self.cores) for links in (self.links, self.wide_links))
        narrow, wide = np.transpose([(small.seconds(40), large.seconds(5)) for _ in range(ROUNDS)])
        figures = f"{1e3 * np.median(wide):.1f} against {1e3 * np.median(narrow):.1f} ms per iteration"
        yield Line("time per site at 8 times the volume", figures, np.median(wide / (8 * narrow)))

    def deflation(self) -> Iterator[Line]:
        """On a lattice small enough for a few modes to matter."""
        gauge_file = self.folder / "narrow"
        write_nersc(
            gauge_file, generate((4, 4, 4, 16) if self.small else (4, 4, 16, 24), "iwasaki", 2.4, 30, 1, seed=1)
        )
        work = partial(workloads.propagator, LIGHT, Exact(1e-8))
        plain, deflated = (self.on(self.builtin, partial(work, deflation=low), gauge_file) for low in (None, MODES))
        require_same("deflated and the plain", plain, deflated)
        figures = f"{deflated.iterations} against {plain.iterations} iterations, with {MODES.modes} modes"
        yield Line("deflation, speed-up", figures, plain.seconds / deflated.seconds)

    def memory(self) -> Iterator[Line]:
        x, y, z, t = self.lattice
        brief, gauge_file = campaign((2 * x, 2 * y, 2 * z, t), self.cores, self.small, brief=True), self.folder / "wide"
        write_nersc(gauge_file, self.wide_links)
        ours, planned = self._source(self.builtin, brief, gauge_file, exact=True).peak_bytes, peak_memory(brief)
        figures = f"{ours / 1e9:.2f} GB against {planned / 1e9:.2f} GB, at 8 times the volume"
        yield Line("peak memory against the plan", figures, ours / planned)
        if self.with_gpt:
            work = partial(workloads.least_peak_bytes, (self.c.action, self.s.action), Exact(0.5))
            runner = replace(self.gpt, threads=self.cores, ranks=1)  # without halos, GPT needs the least
            with patch.dict(os.environ):
                del os.environ[GRID_CACHE]
                theirs = self.on(runner, work, gauge_file)
            figures = f"{ours / 1e9:.2f} GB against {theirs / 1e9:.2f} GB for GPT's solvers and one column alone"
            yield Line("peak memory against GPT's", figures, ours / theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--rows", nargs="+", choices=ROWS + GPT_ROWS, default=ROWS + GPT_ROWS, help="measure only these"
    )
    parser.add_argument("--cores", type=int, default=2, help="for either engine (default: 2)")
    parser.add_argument("--small", action="store_true", help="try it out on 4³×16 with Ls = 4")
    parser.add_argument("--lattice", type=int, nargs=4, help="x, y, z and t (default: 8 8 8 32)")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine, together with --cores 1")
    options = parser.parse_args()
    if options.cpu_time:
        os.environ[workloads.CPU_TIME] = "1"
    # GPT's interpreter must find `workloads`, and Grid's banners would bury the table.
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))
    os.environ["GPT_QUIET"] = "1"
    os.environ[GRID_CACHE] = "24"
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.cores, options.small, options.lattice and tuple(options.lattice))
        print(f"{'×'.join(map(str, bench.lattice))}, quenched, Iwasaki β = 2.4, on {options.cores} cores", flush=True)
        if bench.with_gpt and {"strange", "charm", "clover", "twisted", "source", "memory", *GPT_ROWS} & set(
            options.rows
        ):
            print(f"GPT runs with {bench.gpt.flags}, ranks × threads = {bench.gpt.ranks} × {bench.gpt.threads}")
        for row in options.rows:
            for line in getattr(bench, row)():
                print(line, flush=True)
    if not bench.with_gpt:
        print(f"No ratio to GPT: {GPT_PYTHON_VARIABLE} is not set.")


if __name__ == "__main__":
    try:
        main()
    except RadlepError as error:
        sys.exit(str(error))
