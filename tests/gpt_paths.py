"""What tests/engines/gpt/test_production.py has GPT's interpreter do, on the reference cases' field."""

import logging
import logging.handlers
import shutil
from dataclasses import replace

import numpy as np

from radlep.engines.interface import Compression, Deflation, Exact, Sloppy
from radlep.engines.user_solver import UserSolver
from radlep.errors import RadlepError
from radlep.physics.actions import Clover, Mobius, Twisted

LIGHT = Mobius(mass=0.1, M5=1.8, b=1.0, c=0.0, Ls=8)
SHORT = replace(LIGHT, Ls=4, b=1.5, c=0.5)
# A fit of six coefficients to the sign function of LIGHT.
Z_MOBIUS = replace(LIGHT, Ls=6, omega=((1.42, 0), (1.13, 0), (0.778, 0), (0.548, 0), (0.457, 0.262), (0.457, -0.262)))
CLOVER, TWISTED = Clover(mass=0.05, c_sw=1.4), Twisted(mass=-0.3, c_sw=1.5, mu=0.09)
COMPRESSED = Deflation(14, 1e-3, "weighted", Compression(10, (2, 2, 2, 2, 4), "{number}", make_missing=True))


def source(block_slices=(), columns=1):
    """Points at the origin."""
    whole = np.zeros((8, 4, 4, 4, 4, 4, 3, 3), complex)
    for spin, colour in list(np.ndindex(4, 3))[:columns]:
        whole[0, 0, 0, 0, spin, spin, colour, colour] = 1
    return whole[block_slices]


def _whole(engine, solution):
    field = 0 * source()
    field[engine.block.slices] = solution.propagator
    return replace(solution, propagator=engine.global_sum(field))


def _solved(engine, solver, stop, columns=1):
    return _whole(engine, solver.solve(source(engine.block.slices, columns), stop))


def _outcome(function, *arguments):
    """The result or the error's text, and the warnings."""
    records = logging.handlers.BufferingHandler(10_000)
    records.setLevel("WARNING")
    logging.getLogger().addHandler(records)
    try:
        result = function(*arguments)
    except RadlepError as error:
        result = str(error)
    logging.getLogger().removeHandler(records)
    return result, " ".join(record.getMessage() for record in records.buffer)


def methods(engine):
    """Three columns, so that one of two groups is idle at the end."""
    light, tight = engine.solver(LIGHT), Exact(1e-10)
    found = {
        form: _solved(engine, light, Sloppy(tolerance=1e-5, preconditioner=form)) for form in ("weighted", "eo2", "eo1")
    }
    found |= {action: _solved(engine, engine.solver(action), tight, 3) for action in (LIGHT, CLOVER, TWISTED)}
    found["zMobius"] = _solved(engine, engine.solver(Z_MOBIUS), Sloppy(tolerance=1e-6, preconditioner="weighted"))
    plain = engine.solver(replace(SHORT, b=1.0, c=0.0, omega=((0.5, 0.0),) * 4))
    found["constant omega"] = _solved(engine, plain, Sloppy(tolerance=1e-6))
    given = source(engine.block.slices)
    for name, cheaper in {"MADWF": Z_MOBIUS, "poor MADWF": replace(SHORT, mass=0.9, M5=0.3)}.items():
        solution, warnings = _outcome(light.solve_through, engine.solver(cheaper), given, tight)
        found[name] = _whole(engine, solution), warnings
    return found


def compressed(folder, engine):
    """The modes are made, read again, and then read from copies that each have a fault."""
    from radlep.engines.gpt.library import g

    given = replace(COMPRESSED, compression=replace(COMPRESSED.compression, make_missing=False))
    stop, made = Sloppy(tolerance=1e-5, preconditioner="weighted"), folder / "made"

    def attempt(deflation, place, action=SHORT):
        engine.global_sum(np.zeros(1))  # until the leader has made its change
        return _outcome(lambda: _solved(engine, engine.solver(action, deflation, place), stop))

    def changed(name, part, change):
        if engine.is_leader:
            shutil.copytree(made, folder / name)
            (folder / name / part).write_bytes(change((made / part).read_bytes()))
        return folder / name

    found = {"none": attempt(None, None), "made": attempt(COMPRESSED, made), "read": attempt(given, made)}
    found["missing"] = attempt(given, folder / "missing")
    found["truncated"] = attempt(given, changed("truncated", "00/0000000000.compressed", lambda data: data[:-9]))
    found["other mass"] = attempt(given, made, replace(SHORT, mass=0.2))
    found["other form"] = attempt(replace(given, preconditioner="eo1"), made)
    found["other Ls"] = attempt(
        replace(given, compression=replace(given.compression, block=(2, 2, 2, 2, 8))), made, LIGHT
    )
    if g.ranks() == 1:  # else only the rank that reads the part raises
        flipped = changed("damaged", "00/0000000000.compressed", lambda data: data[:99] + b"wrong" + data[104:])
        found["damaged"] = attempt(given, flipped)
    return found


def as_a_group_would(folder, engine):
    """Modes of `eo1` from a plain script, partly in half precision and split otherwise than the job that reads them."""
    from radlep.engines.gpt.library import g
    from radlep.gauge import open_gauge

    def written(links, name):
        parameters = {"mass": SHORT.mass, "M5": SHORT.M5, "b": SHORT.b, "c": SHORT.c, "Ls": SHORT.Ls}
        operator = g.qcd.fermion.mobius(g.convert(links, g.single), **parameters, boundary_phases=[1, 1, 1, -1])
        normal = g.qcd.fermion.preconditioner.eo1_ne()(operator).Mpc
        polynomial = g.algorithms.polynomial.chebyshev(low=0.25, high=6.0, order=12)
        lanczos = g.algorithms.eigen.irl(Nstop=20, Nk=24, Nm=44, resid=1e-8, betastp=0.0, maxiter=30, Nminres=0)
        modes = lanczos(polynomial(normal), g.random("test").cnormal(normal.vector_space[0].lattice()))[0]
        values = g.algorithms.eigen.evals(normal, modes, real=True, calculate_eps2=False)
        blocks = g.block.map(g.block.grid(operator.F_grid_eo, [4, 2, 2, 2, 2]), g.copy(modes))
        blocks.orthonormalize()
        layout = g.format.cevec(nsingle=10, max_read_blocks=8, mpi=[1, 1, 1, 2, 2])
        g.save(str(folder / name), [blocks.basis, blocks.project(modes), values], layout)
        g.barrier()

    from radlep.engines.gpt import GptEngine

    written(g.load(str(folder / "links")), "modes")
    deflation = Deflation(20, preconditioner="eo1", compression=Compression(20, (2, 2, 2, 2, 4), "{number}"))
    other = GptEngine(open_gauge(folder / "other links"))
    return {
        "none": _solved(engine, engine.solver(SHORT), Sloppy(tolerance=1e-5, preconditioner="eo1")),
        "sloppy": _solved(
            engine,
            solver := engine.solver(SHORT, deflation, folder / "modes"),
            Sloppy(tolerance=1e-5, preconditioner="eo1"),
        ),
        "exact": _solved(engine, solver, Exact(1e-10)),
        "other field": _outcome(other.solver, SHORT, deflation, folder / "modes")[0],
    }


def user_solvers(gauge_file, file, cases, _):
    """For each function's name and whether it is strict: the outcome of one solve."""
    from radlep.engines.gpt import GptEngine
    from radlep.gauge import open_gauge

    def solve(name, strict):
        engine = GptEngine(open_gauge(gauge_file), user_solver=UserSolver(file, name, strict))
        return _solved(engine, engine.solver(CLOVER), Exact(1e-10))

    return {case: _outcome(solve, *case) for case in cases}


def has_multigrid(_):
    from radlep.engines.gpt.library import g

    return hasattr(g.qcd.fermion, "coarse")
