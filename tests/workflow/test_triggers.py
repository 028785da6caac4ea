"""The code that reruns a rule, against the imports that Python really makes."""

import tomllib
from pathlib import Path

import grimp
import pytest

from radlep.disk.bundle import ROOT
from radlep.workflow.rules.triggers import STAGES, sources_of


def module_of(file):
    return ".".join(Path(file).relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__")


def test_the_stages_are_the_layers_that_the_linter_holds():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    layers = {each["containers"][0]: each["layers"] for each in contracts if each["type"] == "layers"}
    held = [f"{package}/{layer}" for package in ("analysis", "present") for layer in layers[f"radlep.{package}"][::-1]]
    assert [*STAGES, "present/study"] == [layer for layer in held if (ROOT / "src" / "radlep" / layer).is_dir()]


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_imports_nothing_but_its_sources_and_settings(stage):
    graph = grimp.build_graph("radlep", cache_dir=None, exclude_type_checking_imports=True)
    own = graph.find_descendants("radlep." + stage.replace("/", "."))
    imported = {name for module in own for name in graph.find_modules_directly_imported_by(module)}
    assert {name for name in imported if not name.startswith("radlep.config.")} <= {*map(module_of, sources_of(stage))}


def test_plotting_code_reruns_no_table_and_fitting_code_no_sum():
    assert not [file for file in sources_of("present/tables") if "figures" in module_of(file)]
    assert not [file for file in sources_of("analysis/time_sums") if "fitting" in module_of(file)]
