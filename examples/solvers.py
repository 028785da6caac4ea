"""Solvers for `engine.solver`. Copy this file into your campaign, and name one of them: `solvers.py:multigrid`.

Each takes radlep's operator in double precision, and returns a GPT inverter. radlep calls that on the residual until
the true residual is small enough, so one call need not reach the tolerance. See docs/production.md.
"""

import gpt as g

inverter, preconditioner = g.algorithms.inverter, g.qcd.fermion.preconditioner


def mixed_cg(operator):
    """For any action: CG on the even-odd normal equation, in single precision."""
    cg = inverter.preconditioned(preconditioner.eo2_ne(), inverter.cg(eps=1e-5, maxiter=10_000))
    return inverter.mixed_precision(cg, g.single, g.double)


def multigrid(operator, block=(4, 4, 4, 4), vectors=15):
    """For light clover quarks: FGMRES, preconditioned by two levels. It needs GPT 2024-10, which has `coarsened`.

    Each rank's extents should be multiples of four blocks, and twice `vectors` a multiple of 4 or 10.
    """
    if getattr(operator, "name", "") != "wilson_clover" or operator.params["mass"] > 0.5:
        return NotImplemented  # radlep's own solver is the better one for the other flavours
    single = operator.converted(g.single)

    def fgmres(eps, steps, **more):
        solver = inverter.fgmres(eps=eps, maxiter=steps, restartlen=min(steps, 20), checkres=False, **more)
        solver.verbose = False
        return solver

    # What is left of noise after a rough solve of D x = 0 is what the solver finds hard.
    noise = g.random("multigrid", "vectorized_ranlux24_24_64")
    basis = g.orthonormalize(noise.cnormal([g.vspincolor(single.F_grid) for _ in range(vectors)]))
    relax = fgmres(1e-3, 50)(single)
    for vector in basis:
        if single.params["boundary_phases"][3] == 0:
            g.qcd.fermion.apply_open_boundaries(vector)
        vector -= relax * single * vector
    g.qcd.fermion.coarse.split_chiral(basis)
    coarse_grid = g.block.grid(single.F_grid, list(block))
    g.block.map(coarse_grid, basis).orthonormalize()

    g.default.set_verbose("coarse_grid", False)
    coarse_solver = inverter.preconditioned(preconditioner.eo2(), fgmres(0.05, 50))
    cycle = inverter.sequence(inverter.coarse_grid(coarse_solver, coarse_grid, basis), fgmres(1e-14, 8))
    return fgmres(1e-5, 1000, prec=cycle)(single)
