"""GPT's faster paths against the built-in engine and the reference cases, on one and on two ranks."""

import os
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import gpt_paths as paths
import numpy as np
import pytest
from campaigns import LOCAL_MPI

from radlep.engines.builtin import BuiltinEngine
from radlep.engines.interface import Exact, Sloppy
from radlep.engines.launch import Runner, on_engine
from radlep.engines.user_solver import UserSolver
from radlep.gauge import generate, open_gauge, write_nersc
from radlep.measure.verify import read_case, verify

pytestmark = [
    pytest.mark.gpt,
    pytest.mark.skipif("RADLEP_GPT_PYTHON" not in os.environ, reason="GPT is absent: RADLEP_GPT_PYTHON is not set"),
]

TESTS = Path(__file__).parents[2]
GAUGE = TESTS / "reference" / "4x4x4x8.nersc"
SOLVERS = """
import gpt as g
import solvers

inverter = g.algorithms.inverter

def small_multigrid(operator):
    return solvers.multigrid(operator, block=(2, 1, 1, 1), vectors=5)

def raises(operator):
    return operator.no_such_thing

def forgets(operator):
    inverter.cg()

def lazy(operator):
    return inverter.preconditioned(g.qcd.fermion.preconditioner.eo2_ne(), inverter.cg(maxiter=1))

def wrong(operator):
    return g.matrix_operator(lambda out, source: g.eval(out, -3.0 * source))

def not_a_number(operator):
    return g.matrix_operator(lambda out, source: g.eval(out, float("nan") * source))

def fails_later(operator):
    return g.matrix_operator(lambda out, source: 1 / 0)

def even_sites(operator):
    return inverter.cg()(g.qcd.fermion.preconditioner.eo2_ne()(operator).Mpc)
"""


@pytest.fixture(scope="module", autouse=True)
def environment():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (LOCAL_MPI | {"OMPI_MCA_rmaps_base_oversubscribe": "1"}).items():
            patch.setenv(name, value)
        patch.setenv("PYTHONPATH", os.pathsep.join([str(TESTS), str(TESTS.parent / "examples")]))
        yield


@pytest.fixture(scope="module", params=[1, 2], ids=["one rank", "two ranks"])
def runner(request):
    return Runner("gpt", ranks=request.param, flags="--shm 32")


@pytest.fixture(scope="module")
def solvers(tmp_path_factory):
    (path := tmp_path_factory.mktemp("solvers") / "mine.py").write_text(SOLVERS)
    return path


@cache
def expected(action, columns=1):
    return BuiltinEngine(open_gauge(GAUGE).read()).solver(action).solve(paths.source(columns=columns), Exact(1e-12))


def error(solution, action, columns=1):
    truth = expected(action, columns).propagator
    return np.linalg.norm(solution.propagator - truth) / np.linalg.norm(truth)


@pytest.fixture(scope="module")
def methods(runner, tmp_path_factory):
    """Two ranks are two groups of a split grid."""
    return on_engine(paths.methods, GAUGE, replace(runner, groups=runner.ranks), tmp_path_factory.mktemp("gpt"))


@pytest.mark.parametrize("action", [paths.LIGHT, paths.CLOVER, paths.TWISTED], ids=lambda action: action.kind)
def test_exact_solve_equals_the_builtin_engines(methods, action):
    assert error(methods[action], action, 3) < 1e-8


def test_every_form_solves_the_same_system_and_the_weighted_one_in_the_fewest_iterations(methods):
    assert all(1e-7 < error(methods[form], paths.LIGHT) < 1e-3 for form in ("weighted", "eo2", "eo1"))
    assert methods["weighted"].iterations < 0.95 * methods["eo2"].iterations


def test_zmobius_with_one_omega_is_a_mobius_action(methods):
    assert error(methods["constant omega"], paths.SHORT) < 1e-4


def test_zmobius_approximates_the_longer_action(methods):
    assert 1e-5 < error(methods["zMobius"], paths.LIGHT) < 0.02


def test_madwf_is_exact_even_through_a_poor_approximation(methods):
    (good, silence), (poor, warning) = methods["MADWF"], methods["poor MADWF"]
    assert max(error(good, paths.LIGHT), error(poor, paths.LIGHT)) < 1e-8
    assert not silence
    assert "MADWF makes no progress" in warning


@pytest.fixture(scope="module")
def compressed(runner, tmp_path_factory):
    folder = tmp_path_factory.mktemp("modes")
    return on_engine(partial(paths.compressed, folder), GAUGE, runner, folder)


def test_compressed_modes_save_iterations_and_give_the_same_bits_from_their_file(compressed):
    none, made, read = (compressed[name][0] for name in ("none", "made", "read"))
    assert made.iterations < none.iterations
    assert error(made, paths.SHORT) < 1e-3
    assert np.array_equal(made.propagator, read.propagator)


def test_a_faulty_file_of_modes_is_refused_with_its_name_and_the_cause(compressed):
    causes = {
        "missing": "missing: these low modes cannot be used: there is no such folder",
        "truncated": "00/0000000000.compressed is cut short",
        "damaged": "damaged: a checksum of these low modes is wrong",
        "other mass": "belong to another operator or gauge field",
        "other form": "`solver.preconditioner`, which is eo1",
        "other Ls": "and this quark has [4, 4, 4, 8, 8]",
    }
    for name in compressed.keys() - {"none", "made", "read"}:
        assert causes[name] in compressed[name][0]


def test_modes_that_a_plain_script_wrote_serve_on_their_own_field_alone(runner, tmp_path):
    write_nersc(tmp_path / "links", open_gauge(GAUGE).read())
    write_nersc(tmp_path / "other links", generate((4, 4, 4, 8), "iwasaki", 2.4, sweeps=8, overrelaxation=1, seed=3))
    found = on_engine(partial(paths.as_a_group_would, tmp_path), GAUGE, runner, tmp_path)
    assert found["sloppy"].iterations < 0.9 * found["none"].iterations
    assert error(found["exact"], paths.SHORT) < 1e-8
    assert "belong to another operator or gauge field" in found["other field"]


def test_a_poor_solver_costs_only_time_and_a_faulty_one_is_named(runner, solvers, tmp_path):
    poor = [(name, False) for name in ("lazy", "wrong", "not_a_number")]
    faults = {
        ("raises", False): "mine.py:raises failed to make an inverter at line 11 (AttributeError",
        ("forgets", False): "gives None, and should return a GPT inverter",
        ("fails_later", False): "failed in a solve at line 26 (ZeroDivisionError",
        ("even_sites", False): "an inverter for other fields",
        ("wrong", True): "does not solve",
        ("not_a_number", True): "from 1 to nan",
    }
    found = on_engine(partial(paths.user_solvers, GAUGE, solvers, [*poor, *faults]), GAUGE, runner, tmp_path)
    for solution, warning in (found[case] for case in poor):
        assert error(solution, paths.CLOVER) < 1e-8
        assert "radlep's own solver takes over" in warning
    for case, words in faults.items():
        assert words in found[case][0]


def assert_passes(name, runner, change=lambda quark: quark):
    case = read_case(TESTS / "reference" / f"{name}.json")
    case = replace(case, quarks=(case.quarks[0], change(case.quarks[1])))
    assert max(verify(case, runner).values()) <= case.tolerance


@pytest.fixture
def takes_over(caplog, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    caplog.set_level("INFO")
    return lambda: "takes over" in caplog.text


def test_reference_case_passes_with_madwf_zmobius_and_compressed_modes_on_a_split_grid(runner, takes_over):
    modes = replace(
        paths.COMPRESSED, compression=replace(paths.COMPRESSED.compression, block=(2, 2, 2, 2, 6), files=None)
    )
    through = partial(replace, sloppy=Sloppy(10), sloppy_action=paths.Z_MOBIUS, deflation=modes, madwf=True)
    assert_passes("rhq", replace(runner, groups=runner.ranks), through)
    assert not takes_over()


def test_reference_case_passes_with_the_example_of_cg(runner, takes_over):
    assert_passes("rhq", replace(runner, solver=UserSolver(TESTS.parent / "examples/solvers.py", "mixed_cg", True)))
    assert not takes_over()


def test_reference_case_passes_with_the_example_of_multigrid(runner, solvers, takes_over, tmp_path):
    if not on_engine(paths.has_multigrid, GAUGE, replace(runner, ranks=1), tmp_path):
        pytest.skip("this GPT has no coarse operator")
    assert_passes("clover", replace(runner, solver=UserSolver(solvers, "small_multigrid", True)))
    assert not takes_over()
