"""The settings of GPT's faster paths: their keys, their memory, and what is refused without GPT."""

import re
from pathlib import Path

import pytest

from radlep.config.campaign import load_campaign
from radlep.disk.bundle import templates
from radlep.engines import cevec
from radlep.engines.interface import Compression, Deflation
from radlep.engines.user_solver import UserSolver
from radlep.errors import RadlepError
from radlep.measure.settings import measurement_of
from radlep.physics.actions import Mobius
from radlep.workflow.commands.plan import make_plan

KEYS = Path(__file__).parents[1] / "samples" / "keys.yaml"
OMEGA = {"sloppy": {"omega": [1.1, "0.3+0.1j", "0.3 - 0.1i", 0.5]}}
BLOCKS = {"basis": 20, "block": [2, 2, 2, 2]}


def on_gpt(solver, /, **engine):
    return load_campaign(KEYS, changes={"flavours": {"s": {"solver": solver}}, "engine": {"name": "gpt"} | engine})


def keys(solver, /, **engine):
    return [measurement_of(on_gpt(solver, **engine)).key("1", "", exact) for exact in (True, False)]


def compressed(**changes):
    return {"deflation": {"compressed": BLOCKS | changes}}


def test_a_new_kind_of_sloppy_solve_has_a_new_key_and_the_exact_solves_keep_theirs():
    kinds = {}, {"preconditioner": "weighted"}, {"preconditioner": "eo2"}, OMEGA, compressed(), compressed(basis=30)
    exact, sloppy = zip(*map(keys, kinds), strict=True)
    assert len(set(map(str, exact))) == 1
    assert len(set(map(str, sloppy))) == len(kinds)


def test_what_only_changes_the_speed_changes_no_key():
    assert keys({}, groups=2, solver="mine.py:light") == keys({})
    assert keys(OMEGA | {"madwf": True}) == keys(OMEGA)
    assert keys(compressed(files="modes/{number}", make_missing=True)) == keys(compressed())
    assert keys({"preconditioner": "weighted"}, name="builtin") == keys({}, name="builtin")


def test_omega_gives_the_slices_and_goes_with_a_unit_scale():
    campaign = load_campaign(KEYS, changes={"flavours": {"c": {"solver": OMEGA}}, "engine": {"name": "gpt"}})
    action = campaign.flavours["c"].sloppy_action
    assert (action.Ls, action.b, action.c, action.omega[1:3]) == (4, 1, 0, ((0.3, 0.1), (0.3, -0.1)))


@pytest.mark.parametrize(
    ("solver", "engine", "message"),
    [
        (OMEGA, {"name": "builtin"}, r"sloppy\.omega.*needs `engine.name: gpt`"),
        ({}, {"name": "builtin", "solver": "a.py:b"}, r"engine\.solver.*for GPT"),
        ({}, {"solver": "light"}, r"engine\.solver.*my_solvers.py:light"),
        ({}, {"ranks": 2, "groups": 4}, r"engine\.groups.*divide the 2"),
        ({"sloppy": {"omega": [1, "0.3+0.1j"]}}, {}, r"omega.*without its complex conjugate"),
        ({"sloppy": {"omega": [1, "nan"]}}, {}, r"omega.*complex number"),
        ({"sloppy": {"omega": [1, 0.5], "Ls": 4}}, {}, r"sloppy\.Ls.*has 2 entries"),
        ({"madwf": True}, {}, r"madwf.*needs a cheaper action"),
        (compressed(basis=50), {}, r"basis.*at most the 40"),
        (compressed(block=[2, 2, 2, 6]), {}, r"block.*should divide"),
        (compressed(make_missing=True), {}, r"make_missing.*needs `files`"),
    ],
)
def test_settings_that_cannot_work_are_refused(solver, engine, message):
    with pytest.raises(RadlepError, match=message):
        on_gpt(solver, **engine)


def test_the_kaon_needs_a_tenth_of_the_memory_of_whole_modes_and_its_ranks_keep_the_blocks():
    whole = {"madwf": False, "sloppy": {"omega": None}, "deflation": {"compressed": None}}
    kaon, plain = (
        make_plan(load_campaign(templates()["48I-kaon"], changes={"flavours": {"u": {"solver": solver}}}))
        for solver in ({}, whole)
    )
    assert 200 * 48 * 14 * 48**3 * 96 < kaon.memory_bytes < plain.memory_bytes / 10
    assert all(extent // ranks % 8 == 0 for extent, ranks in zip(kaon.lattice, kaon.layout.split, strict=True))


def test_a_folder_of_modes_is_named_by_stream_and_number():
    deflation = Deflation(40, compression=Compression(20, (2,) * 5, "/modes/{stream}/{number:05d}"))
    assert cevec.given_file(deflation, "a-120") == Path("/modes/a/00120")


@pytest.mark.parametrize(
    ("metadata", "words"),
    [(None, "metadata.txt cannot be read"), (b"\xff\x00", "not as the format"), (b"", "not as the")],
)
def test_a_folder_that_holds_no_modes_is_refused(tmp_path, metadata, words):
    if metadata is not None:
        (tmp_path / "metadata.txt").write_bytes(metadata)
    deflation = Deflation(40, compression=Compression(20, (2,) * 5, "{number}"))
    with pytest.raises(RadlepError, match=f"{re.escape(str(tmp_path))}.*{words}"):
        cevec.check(tmp_path, (4, 4, 4, 8), Mobius(0.1, 1.8, 1, 0, 4), deflation)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "cannot be read"),
        ("def light(:\n", r"no valid Python.*line 1"),
        ("\nimport no_such_module\n", r"on import at line 2 \(ModuleNotFoundError"),
        ("def heavy(operator): ...\n", "is no function of that file"),
    ],
)
def test_a_fault_in_the_file_of_a_solver_is_named(tmp_path, monkeypatch, text, words):
    monkeypatch.syspath_prepend(tmp_path)  # so that the path is restored
    if text is not None:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(RadlepError, match=f"engine.solver: .*mine.py:light .*{words}"):
        _ = UserSolver.named(f"{tmp_path}/mine.py:light").function
