"""Follows the tutorial and runs the notebook. As a script (`make manual`) it renews their output, and all figures."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import gvar
import nbformat
import numpy as np
from campaigns import Campaign, environment
from nbclient import NotebookClient

from radlep.disk.bundle import initialise

DOCS = Path(__file__).parents[1] / "docs"
TUTORIAL, NOTEBOOK = DOCS / "tutorial.md", DOCS / "python.ipynb"
CAMPAIGN = "first-campaign"
FIGURES = {"quenched.png": "form_factors.png", "quenched-fits.png": "fits_F_V_4.png"}
STUDY_FIGURES = {
    "study": {"continuum.png": "continuum.png", "extrapolation.png": "extrapolation_4.png"},
    "eta_c": {"eta_c.png": "extrapolation_2.png"},
}


def follow_tutorial(place):
    """Runs each `$ command` in the folder `place`. Returns the page with their output, and all that they logged."""
    logged = []

    def transcript(block):
        nonlocal place
        text = ""
        for command in re.findall(r"^\$ (.*)", block[1], re.MULTILINE):
            text += f"$ {command}\n"
            if command.startswith("cd "):
                place = place / command.removeprefix("cd ")
                continue
            options = {"cwd": place, "env": environment(LC_ALL="C.UTF-8"), "encoding": "utf-8", "timeout": 900}
            run = subprocess.run(["sh", "-c", command], capture_output=True, check=False, **options)
            assert run.returncode == 0, run.stderr
            logged.append(run.stderr + run.stdout)
            text += re.sub(r"(?m)^(Made by radlep \S+) .*", r"\1 commit …", run.stdout.strip("\n")) + "\n"
        return f"```console\n{text}```"

    page = re.sub(r"```console\n(.*?)```", transcript, TUTORIAL.read_text(encoding="utf-8"), flags=re.DOTALL)
    return page, "".join(logged)


def section(page, title):
    """The text under a heading of the second level."""
    return page.split(f"\n## {title}\n")[1].split("\n## ")[0]


def stated_form_factors(text):
    """From the one table of form factors in the text: x_γ, and each column as gvars."""
    rows = re.findall(r"^\| (\d\.\d+) ((?:\| -?\d\.\d+\(\d+\) ){6})\|", text, re.MULTILINE)
    columns = np.array([gvar.gvar(cells.replace("|", "").split()) for _, cells in rows]).T
    names = [name + flavour for name in ("F_V", "F_A_SD") for flavour in ("", "_c", "_s")]
    return np.array([float(x) for x, _ in rows]), dict(zip(names, columns, strict=True))


def printed_form_factors(text):
    """The same from a campaign's summary, as the tutorial shows it."""
    header, *rows = (line.split() for line in re.search(r"(?m)^p_gamma .*(\n.+)+", text)[0].splitlines())
    columns = dict(zip(header[1:], np.array([gvar.gvar(row[1:]) for row in rows]).T, strict=True))
    return gvar.mean(columns.pop("x_gamma")), columns


def run_notebook(place):
    """The notebook with new output, from the folder in which the tutorial was followed."""
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True).execute(
        cwd=place, env=environment()
    )
    del notebook.metadata["language_info"]
    return notebook


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        TUTORIAL.write_text(follow_tutorial(Path(name))[0], encoding="utf-8")
        nbformat.write(run_notebook(name), NOTEBOOK)
        for shown, made in FIGURES.items():
            shutil.copyfile(Path(name, CAMPAIGN, "results", "figures", made), DOCS / shown)
        for template, figures in STUDY_FIGURES.items():
            initialise(Path(name, template), template)
            Campaign(Path(name, template)).run()
            for shown, made in figures.items():
                shutil.copyfile(Path(name, template, "results", "figures", made), DOCS / shown)
