"""The manual shows what radlep does today. `make manual` renews the output in the tutorial and the notebook."""

import re

import nbformat
import pytest
import yaml
from manual import DOCS, FIGURES, NOTEBOOK, TUTORIAL, run_notebook

from radlep.config.campaign import load_campaign

pytestmark = pytest.mark.xdist_group("quenched")

NUMBER = r"(-?\d+(?:\.\d+)?)(?:\(([\d.]+)\))?"


def assert_same_output(shown, found):
    """The same words, and numbers that differ by no more than another CPU's rounding could make them."""
    assert re.sub(NUMBER, "#", shown).split() == re.sub(NUMBER, "#", found).split(), "run `make manual`"
    for (old, old_error), (new, new_error) in zip(re.findall(NUMBER, shown), re.findall(NUMBER, found), strict=True):
        last_digit = 10.0 ** -len(old.partition(".")[2]) if "." in old else 0
        assert float(new) == pytest.approx(float(old), abs=1.5 * last_digit), "run `make manual`"
        assert float(new_error or 0) == pytest.approx(float(old_error or 0), abs=1), "run `make manual`"


def printed(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    return "\n".join(output.get("text") or output["data"]["text/plain"] for output in outputs)


def test_the_tutorial_shows_the_real_output_of_its_commands(analysed):
    page = TUTORIAL.read_text(encoding="utf-8")
    assert_same_output(page, analysed.tutorial)
    assert all(f"]({shown})" in page for shown in FIGURES)
    assert all((analysed.folder / "results/figures" / name).exists() for name in re.findall(r"\w+\.pdf", page))


def test_the_tutorials_change_adds_an_analysis_and_keeps_the_fits_that_exist(analysed, tmp_path):
    (lines,) = re.findall(r"```yaml\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL)
    campaign = analysed.copy(tmp_path / "copy")
    campaign.config.write_text(campaign.config.read_text() + lines)
    assert load_campaign(campaign.config, campaign.folder).analyses.keys() == yaml.safe_load(lines)["analyses"].keys()
    run = campaign.run("--dry-run")
    assert "spectrum" not in run.jobs
    assert run.jobs["fit"] == 1


def test_the_notebook_runs_and_shows_its_real_output(analysed):
    fresh = run_notebook(analysed.folder.parent)
    assert_same_output(printed(nbformat.read(NOTEBOOK, as_version=4)), printed(fresh))
    assert any("image/png" in output.get("data", {}) for cell in fresh.cells for output in cell.get("outputs", ()))


@pytest.mark.parametrize("page", [*sorted(DOCS.glob("*.md")), DOCS.parent / "README.md"], ids=lambda page: page.name)
def test_every_link_and_every_named_test_file_exists(page):
    text = page.read_text(encoding="utf-8")
    files = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    files += [DOCS.parent / name for name in re.findall(r"`((?:tests|benchmarks|src)/[\w/]+\.py)`", text)]
    assert [file for file in files if not file.exists()] == []
