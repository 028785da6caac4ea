"""No file or path ends in a traceback, and no message asks to delete what cannot be made again."""

import json
import re
import shutil
from pathlib import Path

import h5py
import pytest

import radlep
from radlep.engines.launch import Runner
from radlep.errors import RadlepError
from radlep.gauge import open_gauge
from radlep.measure.verify import read_case, verify
from radlep.store.attempts import read_attempts
from radlep.store.correlators import read_contracted
from radlep.store.flow import read_flow, read_flows
from radlep.store.manifest import read_manifest
from radlep.workflow.cluster.profiles import time_limit

SAMPLES = Path(__file__).parents[1] / "samples"
REFERENCE = SAMPLES.with_name("reference")
LATTICE = (4, 4, 4, 8)
FLOW = {
    "format": "radlep-flow",
    "format_version": 1,
    "lattice": LATTICE,
    "t": [0, 0.5, 1, 1.5],
    "energy_density": [1.2, 0.5, 0.3, 0.2],
    "charge": [0.3, -0.1, 0, 0],
}
DEEP = "[" * 100_000 + "]" * 100_000


def flow_file(path, **changes):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(FLOW | changes))
    return path


def refusal(read, *arguments):
    with pytest.raises(RadlepError) as error:
        read(*arguments)
    return str(error.value)


def asks_to_delete(message):
    return bool(re.search(r"\b(delete|remove)\b", message, re.IGNORECASE))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"energy_density": [0] * 4}, "`energy_density` is 0 at t = 0"),
        ({"energy_density": [1.2, 0.5, -0.3, 0.2]}, "`energy_density` is -0.3 at t = 1"),
        ({"energy_density": [614, 256, 154, 102]}, "for one site"),
        ({"energy_density": [1.2, float("nan"), 0.3, 0.2]}, "`energy_density`[1] should be a finite number"),
        ({"charge": [0, 0, 10**400, 0]}, "`charge`[2] should be a finite number"),
        ({"charge": [0, 0, 1e9, 0]}, "more than the lattice has sites"),
        ({"charge": [0, True, 0, 0]}, "`charge`[1] should be a valid number"),
        ({"charge": None}, "`charge` should be a valid array"),
        ({"charge": [0]}, "of one length"),
        ({"t": [0, 1, 1, 2]}, "`t` should rise"),
        ({"t": [-1, 0, 1, 2]}, "`t` runs from -1"),
        ({"t": ["0", "0.5", "1", "1.5"]}, "`t`[0] should be a valid number"),
        ({"lattice": "4448"}, "`lattice` should be a valid array"),
        ({"lattice": [8, 4, 4, 4]}, "the order is x, y, z, t"),
        ({"field": 7}, "`field` should be a valid string"),
        ({"format": None}, "not a file of flow"),
    ],
)
def test_a_users_flow_file_with_impossible_content_is_refused_and_kept(tmp_path, changes, cause):
    message = refusal(read_flows, [path := flow_file(tmp_path / "7.flow.json", **changes)], [None], LATTICE)
    assert message.startswith(f"{path}: ") and cause in message
    assert not asks_to_delete(message)


def test_a_flow_file_may_have_further_keys_and_whole_numbers_with_a_point(tmp_path):
    found = read_flow(flow_file(tmp_path / "a", author="me", lattice=[4.0, 4.0, 4.0, 8.0]))
    assert (found.lattice, found.t) == (list(LATTICE), FLOW["t"])


@pytest.mark.parametrize("odd", range(3))
@pytest.mark.parametrize("times", [[0, 0.25, 0.5, 0.75], [0, 1, 2, 3]])
def test_the_flow_file_with_the_odd_times_is_the_one_blamed(tmp_path, odd, times):
    longer = {name: [*FLOW[name], 2] for name in ("t", "energy_density", "charge")}
    files = [flow_file(tmp_path / str(n), **({"t": times} if n == odd else longer)) for n in range(3)]
    assert refusal(read_flows, files, [None] * 3, LATTICE).startswith(f"{files[odd]}: has other flow times")


@pytest.mark.parametrize("read", [read_flow, read_manifest, read_case])
@pytest.mark.parametrize(
    "content", [b"", b"[]", b"\xff\xfe\xfd", DEEP.encode(), b"9" * 5000, b'{"t": 1, "t": 2}'], ids=range(6)
)
def test_what_is_no_json_record_is_refused_in_words(tmp_path, read, content):
    (path := tmp_path / "file.json").write_bytes(content)
    assert refusal(read, path).startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tolerance": float("nan")}, "tolerance"),
        ({"source": [0, 0, 0, 10**12]}, "`source`"),
        ({"t_H": 10**400}, "infinity"),
        ({"photon_momentum": [0, 0, float("nan")]}, "momenta"),
        ({"quark": {"mass": 0.1, "M5": 1, "b": 1, "c": 0, "Ls": 10**9}}, "quark.Ls"),
        ({"quark": {"kind": "clover", "mass": 1, "c_sw": 1, "smearing": {"sigma": [], "steps": 1}}}, "smearing.sigma"),
    ],
)
def test_a_reference_case_with_absurd_numbers_is_refused_before_any_solve(tmp_path, change, cause):
    case = json.loads((REFERENCE / "rest.json").read_text()) | {"gauge": str(REFERENCE / "4x4x4x8.nersc")}
    (path := tmp_path / "case.json").write_text(json.dumps(case | change))
    assert cause in refusal(lambda: verify(read_case(path), Runner("builtin")))


@pytest.mark.parametrize("change", [{"started": "noon"}, {"nodes": 10**400}, {"finished": []}, {"seconds": None}])
def test_a_damaged_record_of_a_job_is_passed_over(tmp_path, change):
    (tmp_path / "attempts").mkdir()
    sound = json.loads((SAMPLES / "attempt-2.json").read_text())
    for name, content in ("sound", sound), ("damaged", sound | change):
        (tmp_path / "attempts" / f"{name}.json").write_text(json.dumps(content))
    assert [each.started for each in read_attempts(tmp_path)] == [sound["started"]]


@pytest.mark.parametrize(("key", "text"), [("lattice", DEEP), ("lattice", f"[{'9' * 400}, 2, 2, 2]")], ids=range(2))
def test_absurd_json_inside_a_file_of_correlators_is_refused_in_words(tmp_path, key, text):
    path = Path(shutil.copy(SAMPLES / "correlators-2.h5", tmp_path))
    with h5py.File(path, "r+") as file:
        del file.attrs[key]
        file[key] = text
    assert refusal(read_contracted, path).startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("name", "source", "read"),
    [
        ("results/correlators/7.h5", "results/propagators/store/7/exact-a/point.h5", read_contracted),
        ("results/mesons/K/correlators/7.h5", "results/propagators/store/7/exact-a/point.h5", read_contracted),
        ("results/flow/7.flow.json", "results/flow/store/digest.json", read_flow),
    ],
)
def test_a_damaged_file_is_to_be_deleted_only_if_its_campaign_can_make_it_again(tmp_path, name, source, read):
    def advice(name):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("damaged")
        return refusal(read, tmp_path / name).removeprefix(str(tmp_path))

    (tmp_path / "Snakefile").touch()
    assert not asks_to_delete(advice(name))
    (tmp_path / source).parent.mkdir(parents=True)
    (tmp_path / source).touch()
    assert "Delete it and run `snakemake`" in advice(name)
    assert not any(asks_to_delete(advice(f"{folder}/{Path(name).name}")) for folder in ("data", "results/mine"))


@pytest.mark.parametrize("read", [radlep.analyse, radlep.load, radlep.load_study, radlep.load_form_factors])
def test_no_path_ends_in_a_traceback(tmp_path, read):
    (tmp_path / "loop").symlink_to("loop")
    paths = ["~no_such_user/x", "x" * 300, "x/" * 3000, "a\0b", "\udcff", "\ud800", b"bytes", None, 7]
    assert all(refusal(read, path) for path in [*paths, tmp_path / "loop", Path(__file__) / "below"])


@pytest.mark.parametrize("name", ["x" * 300, "a\0b", "\udcff", "../..", "", 7, ["main"]], ids=range(7))
def test_no_name_ends_in_a_traceback(tmp_path, name):
    for folder in "config", "results/tables":
        (tmp_path / folder).mkdir(parents=True)
    for read in radlep.load, radlep.load_form_factors:
        assert refusal(read, tmp_path, name) and refusal(read, tmp_path, "main", name)
    shutil.copy(SAMPLES / "config.yaml", tmp_path / "config")
    assert refusal(radlep.analyse, tmp_path, None, name) and refusal(radlep.analyse, tmp_path, None, "main", name)


@pytest.mark.parametrize("read", [open_gauge, read_case, read_flow])
def test_no_files_name_ends_in_a_traceback(read):
    assert all(refusal(read, Path(name)) for name in ("x" * 300, "a\0b", "\udcff", "/"))


@pytest.mark.parametrize("content", ["a: " + "{a: " * 2000, r'a: "\UFFFFFFFF"', "[]"], ids=range(3))
def test_a_profile_that_is_no_yaml_has_no_time_limit(tmp_path, content):
    (tmp_path / "config.yaml").write_text(content)
    assert time_limit(tmp_path) is None
