"""Holds the measuring code, on either engine, to a reference case that another code computed."""

import dataclasses
import tempfile
import typing
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from radlep.engines.interface import Engine, Exact
from radlep.engines.launch import Runner, on_engine
from radlep.errors import RadlepError
from radlep.gauge import open_gauge
from radlep.measure.flavours import Quark
from radlep.measure.loops import Loop
from radlep.measure.pieces import Piece, PointThreeD
from radlep.measure.projection import fourier_sum
from radlep.measure.solving import Solvers
from radlep.measure.sources import Frame, Source, complete_set, draw_noise
from radlep.measure.two_point import TwoPointFunctions
from radlep.physics.actions import Action, Mobius, Smearing, Stout
from radlep.physics.correlators import CHANNELS, CONSTITUENTS, ORIGINS, SINKS
from radlep.physics.dirac import WEAK_CURRENT
from radlep.physics.lattice import AT_REST, Z_AXIS, Momentum, Site, TimeBoundary
from radlep.physics.symmetry import along
from radlep.store.json_records import read_json

_NUMBERS = {field.name for each in (*typing.get_args(Action), Smearing, Stout) for field in dataclasses.fields(each)}
_CASE_VERSION = 3
"""Version 1 has Möbius actions alone, which still need no `kind`. Before 3, the weak current has 8 components."""
_READERS: dict[str, Callable[[Any], Any]] = {"Ls": int, "r": int, "stout": lambda given: Stout(**given)}
_TWO_POINT = ("pseudoscalar", "axial", "vector")
_THREE_POINT = tuple(product(ORIGINS, CONSTITUENTS))


@dataclass(frozen=True)
class Case:
    """One source on one gauge field. Sites are x, y, z, t, and momenta are in units of 2π/L."""

    gauge: Path
    quarks: tuple[Quark, ...]
    source: Site
    t_H: int
    meson: Momentum
    photon: Momentum
    tolerance: float
    expected: dict[str, np.ndarray]
    """By name. The last axis is time."""
    currents: int
    """The components of the weak current that it has."""


def _action(entry: dict[str, Any]) -> Action:
    kinds = {each.kind: each for each in typing.get_args(Action)}
    given = {key: value for key, value in entry.items() if key not in ("kind", "smearing") and value not in (None, {})}
    if (kind := entry.get("kind", Mobius.kind)) not in kinds:
        raise ValueError(f"it has an action of the kind {kind!r}, and this release knows {', '.join(kinds)}")
    known = (field.name for field in dataclasses.fields(kinds[kind]))
    action: Action = kinds[kind](**{key: _READERS.get(key, float)(given[key]) for key in known if key in given})
    return action


def _require_numbers(place: str, entry: dict[str, Any]) -> None:
    """A case may go beyond a config's ranges, but not beyond what an engine can be asked."""
    for key, value in entry.items():
        if key in ("stout", "smearing"):
            _require_numbers(f"{place}.{key}", value or {})
        elif key in ("Ls", "steps") and not (type(value) is int and 0 <= value <= 10_000):
            raise ValueError(f"{place}.{key} should be a whole number up to 10000")
        elif key in _NUMBERS and value is not None and not (type(value) in (int, float) and abs(value) <= 10_000):
            raise ValueError(f"{place}.{key} should be a number of a sensible size")


def _quark(name: str, entry: dict[str, Any], tolerance: float) -> Quark:
    action, smearing = _action(entry), entry.get("smearing")
    _require_numbers(name, entry)
    # The error of a solution is its residual times a condition number.
    stop = Exact(tolerance=max(1e-4 * tolerance, 1e-13), slice_tolerance=max(1e-2 * tolerance, 1e-12))
    return Quark(name, action, stop, Smearing(**smearing) if smearing else None)


def read_case(path: Path) -> Case:
    """Read a reference case of any version, as docs/formats.md describes it."""
    try:
        content = read_json(path)
        if content["format"] != "radlep-reference-case" or content["version"] > _CASE_VERSION:
            raise ValueError(f"this release reads the format radlep-reference-case, up to version {_CASE_VERSION}")
        if (boundary := content.get("time_boundary", "periodic")) not in typing.get_args(TimeBoundary):
            raise ValueError(f"its time boundary is {boundary}, and this release has periodic and open ones")
        given, tolerance = content["expected"], float(content["tolerance"])
        if not 0 < tolerance < 1:
            raise ValueError("its tolerance should lie between 0 and 1")
        pairs = {f"two_point/{name}": given["two_point"][name] for name in _TWO_POINT}
        pairs |= {f"{origin}/{diagram}": given["three_point"][origin][diagram] for origin, diagram in _THREE_POINT}
        expected = {name: np.array(values, float) @ np.array([1, 1j]) for name, values in pairs.items()}
        if "disconnected" in given:  # a correlator with one time slice
            expected["disconnected/meson"] = np.array(given["disconnected"]["meson"], float) @ np.array([[1], [1j]])
            expected |= {
                f"disconnected/{name}": np.array(given["disconnected"][name], float) @ np.array([1, 1j])
                for name in CONSTITUENTS
            }
        plaquettes = ("plaquette", *(f"{name}_plaquette" for name in CONSTITUENTS)) if boundary == "periodic" else ()
        expected |= {name: np.array([given[name]], float) for name in plaquettes}
        x, y, z, t = map(int, content["source"])
        (px, py, pz), (kx, ky, kz) = (map(float, content[f"{name}_momentum"]) for name in ("meson", "photon"))
        quarks = tuple(_quark(name, content[name], tolerance) for name in CONSTITUENTS)
        if any((quark.action.c_F is not None) != (boundary == "open") for quark in quarks):
            raise ValueError("open boundaries need clover quarks with `c_F`, and periodic ones have no `c_F`")
        gauge, t_H = path.parent / content["gauge"], int(content["t_H"])
        currents = len(WEAK_CURRENT) if content["version"] >= 3 else 8
        return Case(gauge, quarks, (x, y, z, t), t_H, (px, py, pz), (kx, ky, kz), tolerance, expected, currents)
    except (OSError, ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        cause = f"it lacks the key {error}" if isinstance(error, KeyError) else error
        raise RadlepError(f"{path}: cannot be read as a reference case: {cause}. See docs/formats.md.") from None


def _exact_loop(case: Case, solvers: Solvers, quark: Quark) -> np.ndarray:
    """Σ e^{-i k·x} Tr[γμ S(x, x)] from a complete set of sources. Axes: μ, t from the case's source."""
    engine, frame = solvers.engine, Frame(solvers.engine.block, Source(case.source))
    lattice, is_open = engine.block.lattice, quark.action.c_F is not None
    sources = (draw_noise("", "", index, lattice, is_open) for index in range(complete_set(lattice)))
    total = sum(Loop(split=False).on_block(solvers.propagators(each, [quark], exact=True)) for each in sources)
    found = np.zeros((4, lattice[3]), complex)
    found[:, frame.times] = 1j * np.einsum("zyx,tzyxm->mt", frame.wave(case.photon).conj(), total)
    return engine.global_sum(found) / complete_set(lattice)


def measure_case(case: Case, engine: Engine) -> dict[str, np.ndarray]:
    direction = along(case.photon if case.photon != AT_REST else Z_AXIS)[0]
    pieces: list[Piece] = [TwoPointFunctions(((case.meson,),)), PointThreeD(case.meson, case.t_H, (direction,))]
    solvers = Solvers(engine, str(case.gauge))
    propagators = solvers.propagators(Source(case.source), case.quarks, exact=True)
    two_point, three_point = (piece.measure(propagators) for piece in pieces)
    tensor = fourier_sum(three_point, case.photon)[..., : case.currents, :]
    smeared = two_point["traces"][:, SINKS.index("smeared"), 0]
    found = {f"two_point/{name}": smeared[CHANNELS.index(name)] for name in _TWO_POINT}
    found |= dict(zip(map("/".join, _THREE_POINT), np.concatenate(tensor), strict=True))
    found["disconnected/meson"] = np.einsum("nab,ba->n", WEAK_CURRENT, three_point["meson_factor"])[:, None]
    loops = {f"disconnected/{quark.name}": quark for quark in case.quarks}
    found |= {name: _exact_loop(case, solvers, quark) for name, quark in loops.items() if name in case.expected}
    stouts = {"plaquette": None} | {f"{quark.name}_plaquette": quark.action.stout for quark in case.quarks}
    return found | {name: np.array([engine.plaquette(stout)]) for name, stout in stouts.items()}


def deviation(found: np.ndarray, expected: np.ndarray) -> float:
    """The worst time slice's largest deviation over its largest expected modulus: one norm would hide late times."""
    if found.shape != expected.shape:
        return np.inf
    worst, scale = (np.abs(each).reshape(-1, each.shape[-1]).max(axis=0) for each in (found - expected, expected))
    return float(np.nan_to_num(worst / np.maximum(scale, np.finfo(float).tiny), nan=np.inf).max())


def verify(case: Case, runner: Runner) -> dict[str, float]:
    """Measure a case with the campaign's own code. Returns each correlator's and plaquette's `deviation`."""
    report, is_open = open_gauge(case.gauge).check(), case.quarks[0].action.c_F is not None
    if (report.time_boundary == "open") != is_open:
        raise RadlepError(f"{case.gauge}: is {report.time_boundary} in time. Correct the case's `time_boundary`.")
    lattice = report.dimensions
    inside = all(0 <= position < extent for position, extent in zip(case.source, lattice, strict=True))
    inside &= not is_open or 0 < case.source[3] < lattice[3] - 1
    if not (inside and abs(case.t_H) < lattice[3] and np.all(np.abs([case.meson, case.photon]) <= lattice[:3])):
        raise RadlepError(
            f"{case.gauge}: has the extents {list(lattice)}, which the case's `source`, `t_H` and momenta "
            "must fit. Correct the case."
        )
    # Ranks on other nodes see the working folder, but not this node's folder for temporary files.
    shared = Path.cwd() if runner.ranks > 1 else Path(tempfile.gettempdir())
    found = on_engine(partial(measure_case, case), case.gauge, runner, shared)
    return {name: deviation(found[name], expected) for name, expected in case.expected.items()}
