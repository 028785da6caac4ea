import json
import tracemalloc

import numpy as np
import pytest
from mobius import REFERENCE, point_source, random_links, random_source, reference_links, unit_links

from radlep.engines.builtin import BuiltinEngine, instruction_sets
from radlep.engines.builtin.memory import solver_bytes
from radlep.engines.interface import Deflation, Sloppy
from radlep.errors import RadlepError
from radlep.physics.actions import Mobius, Smearing, Stout

CASES = [path for path in sorted(REFERENCE.glob("*.json")) if "quark_plaquette" in path.read_text()]


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_stout_plaquettes_equal_those_of_gpt(path):
    case = json.loads(path.read_text())
    engine = BuiltinEngine(reference_links())
    for flavour in ("quark", "antiquark"):
        stout = Stout(**case[flavour]["stout"]) if case[flavour].get("stout") else None
        assert engine.plaquette(stout) == pytest.approx(case["expected"][f"{flavour}_plaquette"], abs=1e-13)


@pytest.mark.parametrize("simd", instruction_sets())
def test_smearing_equals_its_definition(simd):
    lattice, smearing = (4, 2, 6, 4), Smearing(sigma=1.7, steps=5)
    links, source = random_links(lattice), random_source(lattice)
    source[1] = source[2, :-1] = 0
    expected = source
    for _ in range(smearing.steps):
        laplacian = -6 * expected
        for mu in range(3):
            U, axis = links[..., mu, None, None, :, :], 3 - mu
            laplacian += U @ np.roll(expected, -1, axis) + np.roll(U.conj().swapaxes(-1, -2) @ expected, 1, axis)
        expected = expected + smearing.sigma**2 / (4 * smearing.steps) * laplacian
    alone, threaded = (BuiltinEngine(links, threads, simd).smear(source, smearing) for threads in (1, 3))
    np.testing.assert_allclose(alone, expected, atol=1e-14, rtol=0)
    assert threaded.tobytes() == alone.tobytes()


def test_environment_chooses_the_instruction_set(monkeypatch):
    links = unit_links((2, 2, 2, 2))
    monkeypatch.delenv("RADLEP_SIMD", raising=False)
    assert BuiltinEngine(links).versions["instruction_set"] == instruction_sets()[0]
    monkeypatch.setenv("RADLEP_SIMD", "portable")
    assert BuiltinEngine(links).versions["instruction_set"] == "portable"
    monkeypatch.setenv("RADLEP_SIMD", "mmx")
    with pytest.raises(RadlepError, match=r"RADLEP_SIMD.*portable"):
        BuiltinEngine(links)


@pytest.mark.parametrize(
    ("links", "threads", "message"),
    [
        (unit_links((2, 3, 2, 2)), 1, "even extents"),
        (np.nan * unit_links((2, 2, 2, 2)), 1, "NaN"),
        (unit_links((2, 2, 2, 2)), 0, "threads"),
    ],
)
def test_unusable_input_is_refused(links, threads, message):
    with pytest.raises(RadlepError, match=message):
        BuiltinEngine(links, threads)


@pytest.mark.parametrize("simd", instruction_sets())
@pytest.mark.parametrize("deflation", [None, Deflation(modes=8, tolerance=1e-2)])
def test_predicted_memory_is_what_a_solve_allocates(deflation, simd, monkeypatch):
    """Lanczos comes after a solve, whose working space and propagator are then still held."""
    monkeypatch.setenv("RADLEP_SIMD", simd)
    links, action = reference_links(), Mobius(mass=0.6, M5=1.0, b=1.5, c=0.5, Ls=12)
    source = point_source((4, 4, 4, 8))
    tracemalloc.start()
    engine = BuiltinEngine(links)
    held = engine.solver(action, None).solve(source, Sloppy(iterations=1)).propagator
    engine.solver(action, deflation)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(solver_bytes((4, 4, 4, 8), action, deflation, 1)) + held.nbytes == pytest.approx(peak, rel=0.1)
