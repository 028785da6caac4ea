"""The job of the rule `preflight`: `python -m radlep.workflow.preflight LOG REQUEST CONFIGURATIONS OUTPUT`.

It runs with the production layout, checks the engine, times it, and writes what the campaign will cost.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in production

import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from radlep.disk.bundle import REFERENCE_CASE
from radlep.disk.files import write_atomically
from radlep.engines import cevec
from radlep.engines.launch import Runner, on_engine
from radlep.engines.splitting import ONE_SITE, without_split
from radlep.errors import RadlepError
from radlep.gauge import open_gauge
from radlep.measure import verify
from radlep.measure.configuration import Request
from radlep.measure.timing import time_solves
from radlep.workflow.job import logging_to, settings
from radlep.workflow.wording import columns, counted, rounded

_WRONG = "Do not run the campaign. Run GPT's own tests with this launcher and these flags, or rebuild the engine."
_PLAQUETTE_TOLERANCE = 1e-9


def _check_reference(runner: Runner) -> str:
    """The case's lattice has room for two ranks. They are put on two nodes, where the launcher lets itself be told."""
    ranks = min(runner.ranks, 2)
    nodes = runner.nodes and min(runner.nodes, ranks)
    small = replace(runner, ranks=ranks, nodes=nodes, gpus=min(runner.gpus, ranks), flags=without_split(runner.flags))
    small = replace(small, solver=None, block=ONE_SITE)  # both are made for the campaign's lattice and actions
    case = verify.read_case(REFERENCE_CASE)
    worst = max(verify.verify(case, replace(small, threads=min(runner.threads, 4))).values())
    if not worst <= case.tolerance:
        raise RadlepError(
            f"The reference case is off by {worst:.1e}, and its tolerance is {case.tolerance:g}. {_WRONG}"
        )
    return f"passed on {counted(ranks, 'rank')}, with a worst deviation of {worst:.1e}"


def preflight(request: Request, configurations: int) -> str:
    """The report. The configuration of the request is solved on, and nothing of it is stored."""
    runner, measurement = request.runner, request.measurement
    if runner.solver:
        runner.solver.check_syntax()
        runner = replace(runner, solver=replace(runner.solver, strict=True))
    for action, deflation in measurement.operators:
        cevec.check_given(measurement.lattice, action, deflation, request.configuration)
    rows = [("reference case", _check_reference(runner))]
    gauge = open_gauge(request.gauge_file, measurement.lattice, measurement.time_boundary)
    plaquette = gauge.check(request.accept_wrong_plaquette).plaquette
    work = partial(time_solves, measurement, request.configuration, own_solver=bool(runner.solver))
    timing = on_engine(work, request.gauge_file, runner, Path.cwd(), lattice=measurement.lattice)
    if not abs(timing.plaquette - plaquette) <= _PLAQUETTE_TOLERANCE:
        raise RadlepError(f"The ranks find the plaquette {timing.plaquette}, and the file has {plaquette}. {_WRONG}")

    nodes = runner.nodes or 1
    size = f"{counted(runner.ranks, 'rank')} of {counted(runner.threads, 'thread')} on {counted(nodes, 'node')}"
    rows.append(("layout", f"{size}; the plaquette of configuration {request.configuration} is right"))
    for quark, solve in zip(measurement.quarks, timing.solves, strict=True):
        method = "with engine.solver" if runner.solver else f"{solve[True].iterations} iterations"
        text = f"{rounded(solve[True].seconds)} s exact ({method})"
        if quark.sloppy:
            text += f", {rounded(solve[False].seconds)} s sloppy ({solve[False].iterations})"
        if quark.madwf or quark.operator(exact=True).deflation:
            text += f"; {'MADWF' if quark.madwf else 'low modes'} will shorten the exact one"
        rows.append((f"a solve of {quark.name}", text))
    hours = {name: seconds / 3600 for name, seconds in timing.seconds(measurement).items()}
    rows.append(("a configuration", f"{rounded(sum(hours.values()))} hours"))
    for name, part in hours.items():
        rows.append((f"  {name}", f"{rounded(part)} (assumed, not timed)" if name == "low modes" else rounded(part)))
    total = configurations * sum(hours.values())
    cost = f"{rounded(total * nodes)} node-hours, {rounded(total * runner.ranks * runner.threads)} core-hours"
    if runner.gpus:
        cost += f", {rounded(total * runner.gpus)} GPU-hours"
    return columns([*rows, ("the campaign", f"{cost} for {counted(configurations, 'configuration')}")])


if __name__ == "__main__":
    with logging_to(Path(sys.argv[1])):
        report = preflight(settings(Request, json.loads(sys.argv[2])["request"]), int(sys.argv[3]))
        write_atomically(Path(sys.argv[4]), f"{report}\n".encode())
