"""The example of docs/architecture.md: a new row is summed, fitted and tabulated with no other change."""

import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
from campaigns import environment

from radlep.disk.bundle import ROOT

ANALYSIS = """
import json, sys
from radlep.analysis.pipeline import analyse
from radlep.config.output import FigureSettings
from radlep.present.figures.catalogue import plots_of
from radlep.present.tables.catalogue import table
from radlep.testing.synthetic import Design, along_z, synthesize

data = synthesize(Design(points=along_z(0.4, 1.4), wall_points=()))
analysis = analyse(data.correlators, data.meson, auxiliary=False, virtualities=(0.02,))
names = "form_factors", "checks", "virtual_form_factors"
found = {name: table(analysis, name).frame.to_dict("list") for name in names}
json.dump(found | {"figures": [plot.name for plot in plots_of(analysis, FigureSettings())]}, sys.stdout)
"""


def test_the_documented_row_gives_x_gamma_times_F_V(tmp_path):
    (row,) = re.findall(
        r"```python\n(Observable.*?)\n```", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.S
    )
    package = shutil.copytree(ROOT / "src" / "radlep", tmp_path / "radlep", ignore=shutil.ignore_patterns("*.so"))
    table = package / "physics" / "observables.py"
    table.write_text(table.read_text("utf-8").replace("\n)\n\nOBSERVABLES", f"\n    {row},\n)\n\nOBSERVABLES"), "utf-8")
    run = subprocess.run(
        [sys.executable, "-c", ANALYSIS], env=environment(PYTHONPATH=str(tmp_path)), capture_output=True
    )
    assert run.returncode == 0, run.stderr.decode()
    found = json.loads(run.stdout)
    rows = pd.DataFrame(found["form_factors"])
    for part in "", "_c", "_s":
        assert (np.abs(rows[f"x_F_V{part}"] - rows.x_gamma * rows[f"F_V{part}"]) < 0.1 * rows[f"x_F_V{part}_err"]).all()
    np.testing.assert_allclose(rows.x_F_V_err, rows.x_gamma * rows.F_V_err, rtol=0.1)
    assert any("x_F_V of s" in detail for detail in found["checks"]["detail"])
    assert "fits_x_F_V_1" in found["figures"] and found["virtual_form_factors"]["p_gamma"] == [0.4, 1.4]
