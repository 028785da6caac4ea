"""What the tests have GPT's interpreter do: `python scenarios.py SCENARIO FOLDER [Grid's flags]`.

Each rank pickles its own results into the folder. The tests import this module too, for the inputs.
"""

import dataclasses
import logging.handlers
import pickle
import sys
from pathlib import Path

import numpy as np

from radlep.engines.interface import Deflation, Exact, NotConverged, Sloppy
from radlep.errors import RadlepError
from radlep.physics.actions import Clover, Mobius, Smearing, Stout, Twisted

LATTICE = (4, 4, 4, 32)
STOUT = Stout(rho=0.1, steps=3)
HEAVY = Mobius(mass=0.9, M5=1.0, b=1.5, c=0.5, Ls=6, stout=STOUT)
LIGHT = Mobius(mass=0.05, M5=1.8, b=1.0, c=0.0, Ls=4)
CLOVER = Clover(mass=-0.05, c_sw=1.0, stout=STOUT)
OPEN = Clover(mass=0.1, c_sw=1.3, zeta=1.2, c_F=1.1)
BOTTOM = Clover(mass=8.45, c_sw=5.8, zeta=3.1, d1=0.12)
TWISTED = Twisted(mass=-0.07, c_sw=1.0, mu=0.3, stout=STOUT)
PARTNER = TWISTED.partner
SMEARING = Smearing(sigma=1.5, steps=5)
DEFLATION = Deflation(modes=12)


def noise(lattice=LATTICE):
    shape = (*lattice[::-1], 4, 4, 3, 3)
    return np.random.default_rng(1).normal(size=(*shape, 2)).view(complex).reshape(shape)


def uneven_source(lattice=LATTICE):
    """Noise on one time slice, in two columns of very different size. The other ten are zero."""
    source, size = np.zeros_like(noise(lattice)), np.zeros((4, 1, 3))
    size[0, 0, 1], size[3, 0, 2] = 1.0, 1e-25
    source[1] = noise(lattice)[1] * size
    return source


def error_of(function, *arguments):
    try:
        function(*arguments)
    except RadlepError as error:
        return type(error), str(error)
    return None


def operators(engine, _):
    source = uneven_source()[engine.block.slices]
    heavy, light = engine.solver(HEAVY), engine.solver(LIGHT)
    return {
        "is_leader": engine.is_leader,
        "sum": engine.global_sum(noise()[engine.block.slices].sum(axis=(0, 1, 2, 3)).T),
        "plaquettes": (engine.plaquette(None), engine.plaquette(STOUT)),
        "smeared": engine.smear(noise()[engine.block.slices], SMEARING),
        "light": light.solve(source, Exact(1e-10)),
        "heavy": heavy.solve(source, Exact(1e-8, 1e-9)),
        "heavy in norm": heavy.solve(source, Exact(1e-8)),
        "counted": heavy.solve(source, Sloppy(iterations=7, tolerance=1e-6)),
        "sloppy": heavy.solve(source, Sloppy(iterations=500, tolerance=1e-4)),
        "zero": heavy.solve(0 * source, Exact(1e-8, 1e-5)),
        "too few": error_of(heavy.solve, source, Exact(1e-8, max_iterations=5)),
        "too few sloppy": error_of(heavy.solve, source, Sloppy(tolerance=1e-5, max_iterations=5)),
        "out of reach": error_of(heavy.solve, source, Exact(1e-20)),
        "nan": error_of(heavy.solve, source + (np.nan if engine.is_leader else 0), Exact(1e-8)),
        "heavy again": heavy.solve(source, Exact(1e-8, 1e-9)),
    }


def in_the_bulk(source):
    source = np.roll(source, 2, axis=0)
    source[[0, -1]] = 0
    return source


def clover(engine, _):
    source = uneven_source()[engine.block.slices]
    light, bottom, deflated = engine.solver(CLOVER), engine.solver(BOTTOM), engine.solver(CLOVER, Deflation(4, 1e-3))
    inside = in_the_bulk(uneven_source())[engine.block.slices]
    return {
        "open": engine.solver(OPEN, Deflation(4, 1e-3)).solve(inside, Exact(1e-10, 1e-9)),
        "light": light.solve(source, Exact(1e-10, 1e-9)),
        "deflated": deflated.solve(source, Exact(1e-10, 1e-9)),
        "sloppy deflated": deflated.solve(source, Sloppy(tolerance=1e-4)),
        "twisted": engine.solver(TWISTED).solve(source, Exact(1e-10, 1e-9)),
        "partner": engine.solver(PARTNER, Deflation(4, 1e-3)).solve(source, Exact(1e-10, 1e-9)),
        "bottom": bottom.solve(source, Exact(1e-10, 1e-9)),
        "counted": light.solve(source, Sloppy(iterations=7, tolerance=1e-6)),
        "sloppy": light.solve(source, Sloppy(tolerance=1e-4)),
        "too few": error_of(light.solve, source, Exact(1e-8, max_iterations=5)),
        "out of reach": error_of(bottom.solve, source, Exact(1e-20)),
    }


def deflation(engine, folder):
    """A solver is made again after each change to the scratch copy. Each time gives its log and its sloppy solution."""
    records = logging.handlers.BufferingHandler(10_000)
    logging.basicConfig(level="INFO", handlers=[records])
    source = uneven_source(engine.block.lattice)[engine.block.slices]
    scratch, results = folder / "scratch", {}

    def attempt(name, action=LIGHT, place=scratch):
        records.flush()
        engine.global_sum(np.zeros(1))  # until the leader has made its change
        solver = engine.solver(action, DEFLATION, place)
        results[f"{name} log"] = [(record.levelname, record.getMessage()) for record in records.buffer]
        results[name] = solver.solve(source, Sloppy(iterations=20))
        return solver

    results["exact"] = attempt("first").solve(source, Exact(1e-10))
    results["plain"] = engine.solver(LIGHT).solve(source, Exact(1e-10))
    attempt("resumed")
    if engine.is_leader:
        last = max(scratch.iterdir())
        content = bytearray(last.read_bytes())
        content[len(content) // 2] ^= 1
        last.write_bytes(content)
    attempt("damaged")
    attempt("mended")
    attempt("other action", dataclasses.replace(LIGHT, mass=0.2))
    attempt("unwritable", place=folder / "links.nersc" / "scratch")
    results["too many"] = error_of(engine.solver, LIGHT, Deflation(modes=10_000))
    return results


def unit_links(engine, _):
    return {"plaquette": engine.plaquette(STOUT)}


def one_rank_fails(engine, _):
    if not engine.is_leader:
        raise RadlepError("only this rank is in trouble")
    engine.global_sum(np.zeros(1))


def leader_has_a_bug(engine, _):
    if engine.is_leader:
        raise KeyError("a bug")
    engine.global_sum(np.zeros(1))


def all_ranks_fail(*_):
    raise NotConverged(0.5, 1e-8, 5)


if __name__ == "__main__":
    from radlep.engines.gpt import GptEngine, abort_all_ranks_on_error
    from radlep.gauge import open_gauge

    with abort_all_ranks_on_error():
        folder = Path(sys.argv[2])
        engine = GptEngine(open_gauge(folder / "links.nersc"))
        results = globals()[sys.argv[1]](engine, folder)
        (folder / f"{engine.block.offset}.pickle").write_bytes(pickle.dumps((engine.block, results)))
