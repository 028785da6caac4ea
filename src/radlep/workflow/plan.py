"""What a campaign will cost, from its settings alone."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from radlep.config.campaign import Campaign
from radlep.core.errors import RadlepError
from radlep.core.lattice import in_lattice_units
from radlep.engines import gpt_memory
from radlep.engines.builtin import memory as builtin_memory
from radlep.gauge import open_gauge
from radlep.measure.methods import Piece
from radlep.measure.propagators import Recipe, Smeared, with_prerequisites
from radlep.measure.schedule import Measurement, solves_of
from radlep.measure.settings import measurement_of
from radlep.workflow.inventory import field_fingerprints, refuse_twins

_COMPLEX = 16
_INTERPRETER = 90e6  # bytes of a process that holds no field yet
_FILE_OVERHEAD = 8192


@dataclass(frozen=True)
class MethodPlan:
    method: str
    source: str
    exact: int
    sloppy: int
    solves_per_source: int


@dataclass(frozen=True)
class Plan:
    """A solve is one propagator: twelve columns."""

    lattice: tuple[int, ...]
    configurations: int
    missing_files: tuple[str, ...]
    damaged_files: tuple[str, ...]
    """One message for each."""
    methods: tuple[MethodPlan, ...] = ()
    solves_per_configuration: int = 0
    solves: int = 0
    memory_bytes: int = 0
    """The peak of one job, summed over its ranks."""
    storage_bytes: int = 0
    """Of the store of traces and of generated fields."""
    scratch_bytes: int = 0
    x_gamma: tuple[float, ...] | None = None
    """Of each pair of meson and photon momenta. It needs the meson's mass and the lattice spacing."""


def _propagators_held(measurement: Measurement, pieces: list[Piece]) -> int:
    """The most at one time, the source and the solution of a solve in flight among them."""

    def count(recipes: set[Recipe]) -> int:
        return sum(not isinstance(r, Smeared) or bool(measurement.quarks[r.direct.leg].smearing) for r in recipes)

    needs = [with_prerequisites(piece.needs) for piece in pieces]
    held = (set().union(*needs[: i + 1]) & set().union(*needs[i:]) for i in range(len(pieces)))
    return max(count(recipes) + (3 if piece.own else 1) for recipes, piece in zip(held, pieces, strict=True))


def peak_memory(campaign: Campaign) -> int:
    measurement, engine = measurement_of(campaign), campaign.engine
    lattice, sites = measurement.lattice, prod(measurement.lattice)
    solvers = [
        gpt_memory.solver_bytes(lattice, action, deflation)
        if engine.name == "gpt"
        else builtin_memory.solver_bytes(lattice, action, deflation, engine.threads)
        for action, deflation in {(quark.action, quark.deflation) for quark in measurement.quarks}
    ]
    distinct = {tuple(pieces) for pieces in measurement.tasks().values()}
    propagators = max(_propagators_held(measurement, list(pieces)) for pieces in distinct)
    fields = _COMPLEX * sites * (144 * propagators + 36) + sum(kept for kept, _ in solvers) + max(s[1] for s in solvers)
    # Every rank holds the largest piece a few times over: open loops, their sum, the file's image.
    traces = 4 * _COMPLEX * max(prod(piece.shape(lattice)) for pieces in distinct for piece in pieces)
    per_rank = gpt_memory.rank_bytes(engine.flags) if engine.name == "gpt" else _INTERPRETER
    return int(fields + engine.ranks * (per_rank + traces))


def _x_gamma(campaign: Campaign) -> tuple[float, ...] | None:
    mass, spacing, lattice = campaign.meson.mass, campaign.ensemble.inverse_spacing, campaign.ensemble.lattice
    if not (mass and spacing and campaign.measure):
        return None
    m = mass.value / spacing.value
    pairs = (
        (in_lattice_units(point.meson, lattice), in_lattice_units(point.photon, lattice))
        for point in campaign.measure.requested
    )
    return tuple(float(2 * (np.sqrt(m**2 + p @ p) * np.linalg.norm(k) - p @ k) / m**2) for p, k in pairs)


def _costs(campaign: Campaign) -> dict[str, Any]:
    measurement, count = measurement_of(campaign), len(campaign.configurations)
    lattice, sites, tasks = measurement.lattice, prod(measurement.lattice), measurement.tasks().values()
    solves = sum(len(solves_of(pieces)) for pieces in tasks)
    stored = sum(_COMPLEX * prod(piece.shape(lattice)) + _FILE_OVERHEAD for pieces in tasks for piece in pieces)
    modes = sum(48 * sites * q.action.Ls * q.deflation.modes for q in measurement.quarks if q.deflation)
    return {
        "methods": tuple(
            MethodPlan(s.method, s.source, s.exact, s.sloppy, len(solves_of(s.pieces(0, lattice))))
            for s in measurement.series
        ),
        "solves_per_configuration": solves,
        "solves": count * solves,
        "memory_bytes": peak_memory(campaign),
        "storage_bytes": count * (stored + (36 * _COMPLEX * sites if campaign.ensemble.generate else 0)),
        "scratch_bytes": count * modes if campaign.engine.scratch else 0,
        "x_gamma": _x_gamma(campaign),
    }


def make_plan(campaign: Campaign) -> Plan:
    missing, damaged = [], []
    for each in campaign.configurations:
        path = each.correlator_file or each.gauge_file
        if path and not path.exists():
            missing.append(str(path))
        elif path and campaign.solves:
            try:
                open_gauge(path, campaign.ensemble.lattice)
            except RadlepError as error:
                damaged.append(str(error))
    found = campaign.ensemble.lattice, len(campaign.configurations), tuple(missing), tuple(damaged)
    if not campaign.solves:
        return Plan(*found)
    refuse_twins(campaign.configurations, field_fingerprints(campaign.configurations, campaign.ensemble.lattice))
    return Plan(*found, **_costs(campaign))


def _size(count: float) -> str:
    unit, name = next((pair for pair in ((1e12, "TB"), (1e9, "GB")) if count >= pair[0]), (1e6, "MB"))
    return f"{count / unit:.3g} {name}"


def described(plan: Plan) -> str:
    rows = [("lattice", "×".join(map(str, plan.lattice))), ("configurations", str(plan.configurations))]
    if plan.missing_files:
        rows.append(("files not there yet", f"{len(plan.missing_files)}, such as {plan.missing_files[0]}"))
    for each in plan.methods:
        samples = (
            f"{each.exact} exact and {each.sloppy} sloppy sources" if each.sloppy else f"{each.exact} exact sources"
        )
        rows.append((f"{each.method}, {each.source}", f"{each.solves_per_source} solves per source; {samples}"))
    if not plan.methods:
        return _columns([*rows, ("solves", "none: the campaign starts from correlators")])
    rows.append(("solves", f"{plan.solves_per_configuration} per configuration, {plan.solves} in all, of 12 columns"))
    rows += [
        ("memory", f"{_size(plan.memory_bytes)} per job, over all its ranks"),
        ("storage", _size(plan.storage_bytes)),
    ]
    if plan.scratch_bytes:
        rows.append(("scratch", f"{_size(plan.scratch_bytes)} of low modes, if none is deleted"))
    reach = "needs meson.mass and ensemble.inverse_spacing"
    if plan.x_gamma:
        beyond = sum(x > 1 for x in plan.x_gamma)
        reach = f"{min(plan.x_gamma):.2f} to {max(plan.x_gamma):.2f}, at {len(plan.x_gamma)} points"
        reach += f"; {beyond} beyond the physical range, which ends at 1" if beyond else ""
    return _columns([*rows, ("x_gamma", reach)])


def _columns(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<21}{text}" for name, text in rows)
