"""A job takes no more threads than it has cores."""

import subprocess
import sys

import pytest
from campaigns import environment

from radlep.disk.bundle import ROOT

SCRIPTS = {str(path.relative_to(ROOT)): path.read_text(encoding="utf-8") for path in ROOT.glob("workflow/*/*.py")}
FORKING = sorted(name for name, text in SCRIPTS.items() if "snakemake.threads" in text and "--cores" not in text)


@pytest.mark.parametrize("name", FORKING)
def test_a_script_that_forks_starts_no_threads_for_linear_algebra(name):
    """Snakemake sets the variable to the job's cores."""
    code = SCRIPTS[name].partition("\nwith running")[0] + "import psutil; print(psutil.Process().num_threads())"
    assert int(subprocess.check_output([sys.executable, "-c", code], env=environment(OPENBLAS_NUM_THREADS="2"))) == 1
