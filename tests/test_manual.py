"""The manual shows what radlep does today. `make manual` renews the output in the tutorial and the notebook."""

import re

import nbformat
import pytest
import yaml
from manual import DOCS, FIGURES, NOTEBOOK, TUTORIAL, run_notebook

from radlep.config.campaign import load_campaign

ROOT = DOCS.parent
PAGES = [*sorted(DOCS.glob("*.md")), NOTEBOOK, ROOT / "README.md", ROOT / "results/README.md"]
PAGES += sorted(ROOT.glob("config/**/README.md"))
TEXT_SUFFIXES = {".py", ".smk", ".yaml", ".md", ".rst", ".cpp", ".hpp"}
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
    assert run.jobs["scan"] == 1


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_real_output(analysed):
    fresh = run_notebook(analysed.folder.parent)
    assert_same_output(printed(nbformat.read(NOTEBOOK, as_version=4)), printed(fresh))
    assert any("image/png" in output.get("data", {}) for cell in fresh.cells for output in cell.get("outputs", ()))


def anchors(page):
    """Of the page's headings, as GitHub spells them."""
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", text)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_its_anchor_exists(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_named_test_and_benchmark_exists(page):
    names = re.findall(r"`((?:tests|benchmarks|src)/[\w/]+\.(?:py|json))", page.read_text(encoding="utf-8"))
    assert [name for name in names if not (ROOT / name).exists()] == []


def test_every_page_that_the_code_names_exists():
    folders = [ROOT / name for name in ("src", "workflow", "config", "profiles", "benchmarks", "tests")]
    files = [file for folder in folders for file in folder.rglob("*") if file.suffix in TEXT_SUFFIXES]
    named = {
        (file, name)
        for file in [*files, ROOT / "Makefile"]
        for name in re.findall(r"docs/([\w-]+\.\w+)", file.read_text(encoding="utf-8"))
    }
    assert named
    assert {(file, name) for file, name in named if not (DOCS / name).exists()} == set()


def test_the_readme_lists_every_page():
    index = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in DOCS.glob("*.md") if f"](docs/{page.name})" not in index] == []
