"""The package outside the checkout: built as a wheel from a clone, and installed into an environment of its own."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import yaml
from campaigns import TABLE, TINY, Campaign

pytestmark = pytest.mark.wheel

CHECKOUT = Path(__file__).parents[2]


def test_the_installed_wheel_gives_the_checkouts_table(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    source = f"git+{CHECKOUT.as_uri()}"
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, source], check=True)
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    subprocess.run([*pip, "--python", python, "install", "--no-deps", *tmp_path.glob("*.whl")], check=True)
    # The dependencies are borrowed. A folder added like this has its own .pth files, and so the checkout, ignored.
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    folder = tmp_path / "campaign"
    subprocess.run([python.with_name("radlep"), "init", folder], check=True)
    (folder / "config" / "config.yaml").write_text(yaml.safe_dump(TINY))
    subprocess.run([python, "-m", "snakemake", "results/figures"], cwd=folder, check=True)
    where = subprocess.check_output([python, "-c", "import radlep; print(radlep.workflow_file())"], text=True)
    assert where.startswith(str(site))
    assert list(folder.glob("results/figures/*.pdf"))
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=CHECKOUT, text=True).strip()
    assert commit in (folder / "results/tables/provenance.json").read_text()

    for template in "quenched", "study", "eta_c":
        subprocess.run([python.with_name("radlep"), "init", tmp_path / template, "--template", template], check=True)
        folders = (each / "data" / template for each in (tmp_path / template, CHECKOUT))
        shipped = [{path.relative_to(each): path.read_bytes() for path in each.rglob("*.*")} for each in folders]
        assert shipped[0] == shipped[1] != {}

    ours = Campaign(tmp_path / "from the checkout")
    ours.run(TABLE)
    assert (folder / TABLE).read_bytes() == ours.read(TABLE)
