"""The measuring code against correlators that other codes computed."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from radlep.cli import app
from radlep.engines.builtin import instruction_sets
from radlep.errors import RadlepError
from radlep.measure.verify import deviation, read_case

REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.mark.parametrize(
    ("case", "instruction_set"),
    [
        *product(["rest", "moving", "paper-actions", "clover", "rhq", "twisted", "open"], instruction_sets()),
        pytest.param("currents", instruction_sets()[0], marks=pytest.mark.slow),  # its loops take 1024 solves
    ],
)
def test_reference_case_passes(case, instruction_set, monkeypatch):
    monkeypatch.setenv("RADLEP_SIMD", instruction_set)
    monkeypatch.setattr("os.cpu_count", lambda: 1)  # threads change no bit, and cost time on so few sites
    result = CliRunner().invoke(app, ["verify", str(REFERENCE / f"{case}.json")])
    assert result.exit_code == 0, result.output
    assert result.output.splitlines()[-1].startswith("passed")


def test_a_slightly_wrong_mass_fails(tmp_path):
    case = json.loads((REFERENCE / "rest.json").read_text())
    case["gauge"] = str(REFERENCE / case["gauge"])
    case["quark"]["mass"] += 1e-6
    (tmp_path / "case.json").write_text(json.dumps(case))
    result = CliRunner().invoke(app, ["verify", str(tmp_path / "case.json")])
    assert result.exit_code == 1
    assert "FAILED" in result.output


@pytest.mark.parametrize(("change", "cause"), [({"kind": "overlap"}, "the kind 'overlap'"), ({"c_sw": None}, "c_sw")])
def test_a_case_with_an_unknown_or_incomplete_action_is_named(tmp_path, change, cause):
    case = json.loads((REFERENCE / "rhq.json").read_text())
    (tmp_path / "case.json").write_text(json.dumps(case | {"quark": case["quark"] | change}))
    with pytest.raises(RadlepError, match=f"cannot be read as a reference case: .*{cause}"):
        read_case(tmp_path / "case.json")


def test_an_error_on_a_small_time_slice_is_not_hidden_by_a_large_one():
    assert deviation(np.array([[1.0, 2e-12]]), np.array([[1.0, 1e-12]])) == pytest.approx(1)
    assert deviation(np.array([[np.nan]]), np.array([[1.0]])) > 1


@pytest.mark.parametrize("content", ["", "[]", '{"format": "radlep-reference-case", "version": 1}'])
def test_a_broken_case_is_named(tmp_path, content):
    (tmp_path / "case.json").write_text(content)
    with pytest.raises(RadlepError, match=r"case\.json: cannot be read as a reference case"):
        read_case(tmp_path / "case.json")
