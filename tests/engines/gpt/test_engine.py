"""The GPT engine against the built-in one, on a real GPT with one and two ranks."""

import math
import os
import pickle
import runpy
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from campaigns import LOCAL_MPI

import radlep
from radlep.engines.builtin import BuiltinEngine
from radlep.engines.interface import Exact, NotConverged
from radlep.errors import RadlepError
from radlep.gauge import generate, write_nersc

PYTHON = os.environ.get("RADLEP_GPT_PYTHON", "")
SCRIPT = Path(__file__).with_name("scenarios.py")
inputs = SimpleNamespace(**runpy.run_path(str(SCRIPT)))
SMALL = (4, 4, 4, 8)

pytestmark = [
    pytest.mark.gpt,
    pytest.mark.skipif(not PYTHON, reason="RADLEP_GPT_PYTHON does not name a Python that imports GPT"),
]


def quenched(lattice):
    return generate(lattice, "iwasaki", 2.4, sweeps=8, overrelaxation=1, seed=3)


def launch(scenario, folder, links, split, ranks=None, threads=1):
    write_nersc(folder / "links.nersc", links)
    ranks = ranks or math.prod(map(int, split.split(".")))
    launcher = ["mpirun", "-np", str(ranks), "--bind-to", "none"] if ranks > 1 else []
    environment = os.environ | {
        **LOCAL_MPI,
        "PYTHONPATH": os.pathsep.join([str(Path(radlep.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]),
        "OMP_NUM_THREADS": str(threads),
        "OMP_WAIT_POLICY": "passive",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
    }
    command = [*launcher, PYTHON, SCRIPT, scenario, folder, "--mpi", split, "--shm", "64"]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as job:
        try:
            return job.communicate(timeout=600)[1], job.returncode
        finally:
            job.terminate()  # mpirun passes this on to its ranks, which it cannot do when it is killed


class Results:
    """What the ranks of a successful job left. Indexing gives the leader's value."""

    def __init__(self, scenario, folder, links, split, threads=1):
        messages, status = launch(scenario, folder, links, split, threads=threads)
        assert status == 0, messages
        self.ranks = [pickle.loads(path.read_bytes()) for path in sorted(folder.glob("*.pickle"))]

    def __getitem__(self, name):
        return self.ranks[0][1][name]

    def field(self, name):
        whole = np.full((*self.ranks[0][0].lattice[::-1], 4, 4, 3, 3), np.nan, complex)
        for block, results in self.ranks:
            whole[block.slices] = getattr(results[name], "propagator", results[name])
        return whole


def slice_errors(found, expected):
    """Relative deviations, for each time slice and each column that is not zero."""
    deviation, size = (np.sqrt((abs(x) ** 2).sum(axis=(1, 2, 3, 4, 6))) for x in (found - expected, expected))
    filled = size.any(axis=0)
    assert not deviation[:, ~filled].any()
    return deviation[:, filled] / size[:, filled]


@pytest.fixture(scope="module")
def links():
    return quenched(inputs.LATTICE)


@pytest.fixture(scope="module")
def builtin(links):
    return BuiltinEngine(links)


@pytest.fixture(scope="module")
def heavy(builtin):
    return builtin.solver(inputs.HEAVY).solve(inputs.uneven_source(), Exact(1e-12, 1e-11)).propagator


@pytest.fixture(scope="module", params=["1.1.1.1", "1.1.1.2", "2.1.1.1"])
def gpt(request, tmp_path_factory, links):
    return Results("operators", tmp_path_factory.mktemp("gpt"), links, request.param)


@pytest.fixture(scope="module", params=[("1.1.1.1", 2), ("1.1.1.2", 1)], ids=["two threads", "two ranks"])
def deflated(request, tmp_path_factory):
    return Results("deflation", tmp_path_factory.mktemp("gpt"), quenched(SMALL), *request.param)


def test_one_rank_leads_and_all_get_the_sum(gpt):
    assert sum(results["is_leader"] for _, results in gpt.ranks) == 1
    for _, results in gpt.ranks:
        np.testing.assert_allclose(results["sum"], inputs.noise().sum(axis=(0, 1, 2, 3)).T, atol=1e-11)


def test_thin_and_stout_plaquettes_equal_the_builtin_engines(gpt, builtin):
    assert gpt["plaquettes"] == pytest.approx([builtin.plaquette(None), builtin.plaquette(inputs.STOUT)], abs=1e-13)


def test_stout_smearing_leaves_unit_links_alone(tmp_path):
    unit = np.broadcast_to(np.eye(3, dtype=complex), (*SMALL[::-1], 4, 3, 3))
    assert Results("unit_links", tmp_path, unit, "1.1.1.1")["plaquette"] == pytest.approx(1, abs=1e-14)


def test_gaussian_smearing_equals_the_builtin_engines(gpt, builtin):
    assert slice_errors(gpt.field("smeared"), builtin.smear(inputs.noise(), inputs.SMEARING)).max() < 1e-14


def test_light_propagator_equals_the_builtin_engines_in_large_tiny_and_zero_columns(gpt, builtin):
    expected = builtin.solver(inputs.LIGHT).solve(inputs.uneven_source(), Exact(1e-13)).propagator
    assert gpt["light"].residual <= 1e-10
    assert slice_errors(gpt.field("light"), expected)[1].max() < 1e-8


def test_heavy_propagator_is_right_on_every_slice_only_with_a_slice_tolerance(gpt, heavy):
    assert abs(heavy[17]).max() < 1e-6 * abs(heavy[1]).max()
    assert slice_errors(gpt.field("heavy"), heavy).max() < 1e-8
    assert slice_errors(gpt.field("heavy in norm"), heavy).max() > 1e-6


def test_sloppy_solve_stops_at_whichever_limit_comes_first(gpt, heavy):
    assert gpt["counted"].iterations == 2 * 7
    assert gpt["counted"].residual > 1e-3
    assert 1e-5 < gpt["sloppy"].residual <= 1e-4
    assert 1e-6 < slice_errors(gpt.field("sloppy"), heavy)[1].max() < 1e-3


def test_zero_source_takes_no_iteration(gpt):
    assert gpt["zero"].iterations == 0
    assert not gpt.field("zero").any()


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("too few", NotConverged, "after 5 iterations, and the target is 1e-08"),
        ("too few sloppy", NotConverged, "after 5 iterations, and the target is 1e-05"),
        ("out of reach", NotConverged, "the target is 1e-20"),
        ("nan", RadlepError, "NaN"),
    ],
)
def test_failed_solve_is_an_error_on_every_rank(gpt, name, kind, words):
    for _, results in gpt.ranks:
        assert results[name][0] is kind
        assert words in results[name][1]


def test_solution_does_not_depend_on_earlier_solves(gpt):
    assert np.array_equal(gpt.field("heavy"), gpt.field("heavy again"))


@pytest.fixture(scope="module", params=["1.1.1.1", "1.1.1.2"])
def clover(request, tmp_path_factory, links):
    return Results("clover", tmp_path_factory.mktemp("gpt"), links, request.param)


@pytest.mark.parametrize(
    ("name", "action"),
    [("light", "CLOVER"), ("deflated", "CLOVER"), ("bottom", "BOTTOM"), ("twisted", "TWISTED"), ("partner", "PARTNER")],
)
def test_clover_propagator_equals_the_builtin_engines_on_every_slice(clover, builtin, name, action):
    expected = builtin.solver(getattr(inputs, action)).solve(inputs.uneven_source(), Exact(1e-12, 1e-11)).propagator
    assert slice_errors(clover.field(name), expected).max() < 1e-7


def test_between_open_boundaries_a_deflated_solve_equals_the_builtin_engines(clover, builtin):
    expected = builtin.solver(inputs.OPEN).solve(inputs.in_the_bulk(inputs.uneven_source()), Exact(1e-12, 1e-11))
    assert not clover.field("open")[[0, -1]].any()
    assert slice_errors(clover.field("open")[1:-1], expected.propagator[1:-1]).max() < 1e-7


def test_clover_solve_stops_at_its_limits_or_says_that_it_cannot(clover):
    assert clover["counted"].iterations == 2 * 7
    for name in "sloppy", "sloppy deflated":
        assert 1e-6 < slice_errors(clover.field(name), clover.field("light"))[1].max() < 1e-2
    for _, results in clover.ranks:
        assert results["too few"][0] is results["out of reach"][0] is NotConverged


def test_deflation_saves_iterations_and_leaves_the_solution(deflated):
    assert deflated["exact"].iterations < 0.95 * deflated["plain"].iterations
    assert slice_errors(deflated.field("exact"), deflated.field("plain")).max() < 1e-7


def ran_lanczos(log):
    return any(message.startswith("Lanczos") for _, message in log)


@pytest.mark.parametrize("name", ["resumed", "mended"])
def test_stored_modes_spare_the_lanczos_and_give_the_same_bits(deflated, name):
    assert ran_lanczos(deflated["first log"])
    assert not ran_lanczos(deflated[f"{name} log"])
    assert np.array_equal(deflated.field(name), deflated.field("first"))


@pytest.mark.parametrize(
    ("name", "words"),
    [("damaged", "checksum"), ("other action", "not modes of this operator"), ("unwritable", "cannot be written")],
)
def test_scratch_that_does_not_serve_gives_a_warning_and_a_new_lanczos(deflated, name, words):
    (warning,) = (message for level, message in deflated[f"{name} log"] if level == "WARNING")
    assert words in warning
    assert ran_lanczos(deflated[f"{name} log"])


def test_lanczos_gives_the_same_bits_each_time(deflated):
    assert np.array_equal(deflated.field("damaged"), deflated.field("first"))


def test_more_modes_than_the_lattice_can_give_are_refused(deflated):
    assert "10000 modes" in deflated["too many"][1]


@pytest.mark.parametrize(
    ("scenario", "split", "ranks", "words", "is_a_bug"),
    [
        ("one_rank_fails", "1.1.1.2", 2, "rank 1: only this rank is in trouble", False),
        ("leader_has_a_bug", "1.1.1.2", 2, "KeyError: 'a bug'", True),
        ("all_ranks_fail", "1.1.1.2", 2, "the residual is 0.5", False),
        ("all_ranks_fail", "1.1.1.1", 1, "the residual is 0.5", False),
        ("unit_links", "1.1.1.1", 2, "GPT runs on 2 ranks", False),
        ("unit_links", "1.1.3.1", 3, "Grid cannot split the lattice 4x4x4x8", False),
    ],
)
def test_error_on_any_rank_ends_the_job_with_one_message(tmp_path, scenario, split, ranks, words, is_a_bug):
    messages, status = launch(scenario, tmp_path, quenched(SMALL), split, ranks)
    assert status == 1
    assert messages.count(words) == 1
    assert ("Traceback" in messages) == is_a_bug
