import logging

import numpy as np
import pytest
from mobius import domain_wall, point_source, random_links, reference_links, unit_links, wilson, worst_slice

from radlep.engines.builtin import BuiltinEngine, deflation, fifth, instruction_sets
from radlep.engines.interface import Deflation, Exact, Sloppy
from radlep.errors import RadlepError
from radlep.physics.actions import Mobius

LIGHT = Mobius(mass=0.02, M5=1.6, b=1.5, c=0.5, Ls=4)
TINY = (2, 2, 2, 4)
MODES = Deflation(modes=7)


def sloppy(links=None, scratch=None, **options):
    engine = BuiltinEngine(random_links(TINY) if links is None else links, **options)
    return engine.solver(LIGHT, MODES, scratch).solve(point_source(TINY), Sloppy(iterations=4)).propagator


@pytest.mark.parametrize("simd", instruction_sets())
def test_eigenvalues_are_the_lowest_of_the_dense_operator(simd):
    links = random_links(TINY)
    M = domain_wall(wilson(links, LIGHT.M5), LIGHT)[0].toarray()
    odd = np.tile(np.repeat(np.indices(TINY[::-1]).sum(axis=0).ravel() % 2 == 1, 12), LIGHT.Ls)
    to_odd, to_even = (M[a][:, ~a] @ np.linalg.inv(M[~a][:, ~a]) for a in (odd, ~odd))
    W = fifth.weights(LIGHT)
    root = np.sqrt(np.tile(np.repeat([W, W[::-1]], 6, axis=0).T, np.prod(TINY) // 2).ravel())
    S = root[:, None] * (np.eye(odd.sum()) - to_odd @ to_even) / root
    solver = BuiltinEngine(links, instruction_set=simd).solver(LIGHT, MODES)
    np.testing.assert_allclose(solver.modes.eigenvalues, np.linalg.eigvalsh(S @ S.conj().T)[: MODES.modes], rtol=1e-4)


def test_deflation_saves_iterations_and_keeps_the_solution():
    engine = BuiltinEngine(reference_links())
    source, stop = point_source(engine.block.lattice), Exact(1e-10, 1e-9)
    plain, deflated = (engine.solver(LIGHT, modes).solve(source, stop) for modes in (None, Deflation(modes=30)))
    assert deflated.iterations < 0.7 * plain.iterations
    assert worst_slice(deflated.propagator, plain.propagator) < 1e-8


def test_degenerate_spectrum_of_unit_links_does_no_harm():
    engine = BuiltinEngine(unit_links(TINY))
    plain, deflated = (engine.solver(LIGHT, modes).solve(point_source(TINY), Exact(1e-10)) for modes in (None, MODES))
    assert worst_slice(deflated.propagator, plain.propagator) < 1e-8


def test_modes_are_the_same_for_any_threads():
    assert sloppy(threads=3).tobytes() == sloppy().tobytes()


def test_scratch_copy_replaces_lanczos_on_any_instruction_set(tmp_path, monkeypatch):
    computed = sloppy(scratch=tmp_path / "new")
    monkeypatch.delattr(deflation, "lowest_modes")
    assert sloppy(scratch=tmp_path / "new").tobytes() == computed.tobytes()
    assert worst_slice(sloppy(scratch=tmp_path / "new", instruction_set="portable"), computed) < 1e-4


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-3000],
        lambda content: content + b"0",
        lambda content: content[:5000] + bytes([content[5000] ^ 1]) + content[5001:],
        lambda content: content.replace(b'"format_version": ', b'"format_version":9'),
    ],
    ids=["empty", "truncated", "extended", "flipped bit", "other version"],
)
def test_damaged_scratch_copy_is_computed_again(tmp_path, caplog, damage):
    expected = sloppy(scratch=tmp_path)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    with caplog.at_level(logging.WARNING):
        assert sloppy(scratch=tmp_path).tobytes() == expected.tobytes()
    assert f"{path}: cannot be used" in caplog.text
    assert path.read_bytes() == whole


def test_scratch_copy_of_other_links_is_not_used(tmp_path):
    sloppy(random_links(TINY, seed=5), tmp_path)
    assert sloppy(scratch=tmp_path).tobytes() == sloppy().tobytes()


def test_unwritable_scratch_is_only_a_warning(tmp_path, caplog):
    (tmp_path / "file").touch()
    assert sloppy(scratch=tmp_path / "file" / "modes").tobytes() == sloppy().tobytes()
    assert "cannot be written" in caplog.text


@pytest.mark.parametrize(
    ("wish", "message"), [(Deflation(10_000), "between 1 and"), (Deflation(2, 1e-10), "tolerance")]
)
def test_impossible_deflation_is_refused(wish, message):
    with pytest.raises(RadlepError, match=message):
        BuiltinEngine(random_links(TINY)).solver(LIGHT, wish)
