"""The reference cases and a whole campaign on a real GPT."""

import os
import subprocess
from pathlib import Path

import pytest
from campaigns import BIN, LOCAL_MPI, TINY, Campaign, assert_same_correlators, environment

pytestmark = [
    pytest.mark.gpt,
    pytest.mark.skipif("RADLEP_GPT_PYTHON" not in os.environ, reason="GPT is absent: RADLEP_GPT_PYTHON is not set"),
]

REFERENCE = Path(__file__).parents[2] / "reference"
TWO_RANKS = {"ensemble": {"lattice": [4, 4, 4, 16]}, "engine": {"name": "gpt", "ranks": 2}}


@pytest.mark.parametrize("ranks", ["1", "2"])
@pytest.mark.parametrize("case", ["rest", "moving", "paper-actions", "clover", "rhq", "twisted", "currents", "open"])
def test_reference_case_passes(case, ranks, tmp_path):
    command = [BIN / "radlep", "verify", REFERENCE / f"{case}.json", "--engine", "gpt", "--ranks", ranks]
    result = subprocess.run(command, cwd=tmp_path, env=environment(**LOCAL_MPI), capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.splitlines()[-1].startswith("passed")


def test_every_method_gives_the_same_correlators_on_both_engines(tmp_path):
    """Two ranks that divide z, so that planes, phases and noise all straddle them. Sloppy solves are tight here."""
    both_ways = {"exact": 1, "sloppy": 2}
    tight = {"sloppy": {"iterations": None, "tolerance": 1e-7}, "deflation": {"modes": 4}}
    cheaper = tight | {"sloppy": {"tolerance": 1e-7, "Ls": 2, "b": 1.75, "c": 0.75}}
    sea = {"charge": "1/3", "action": TINY["flavours"]["l"]["action"] | {"mass": 0.3}}
    settings = {
        "ensemble": {"lattice": [4, 4, 8, 8]},
        "flavours": {"h": {"action": {"Ls": 4}, "solver": cheaper}, "l": {"solver": tight}, "u": sea},
        "measure": {
            "t_H": [2],
            "meson_momenta": [1],
            "point": both_ways,
            "wall": both_ways,
            "loops": {"quarks": ["h", "l", "u"]} | both_ways,
            "four_d": [{"T": 1, "source": "wall", "split": False, "meson_momenta": [1]}],
        },
    }
    engine = {"engine": TWO_RANKS["engine"] | {"flags": "--mpi 1.1.2.1", "scratch": str(tmp_path / "low modes")}}
    builtin, gpt = Campaign(tmp_path / "builtin", settings), Campaign(tmp_path / "on gpt", settings | engine)
    targets = ["results/correlators/1.h5"]
    assert builtin.run(*targets).solves == gpt.run(*targets, **LOCAL_MPI).solves
    assert_same_correlators(gpt, builtin, 2e-5)
    assert list(tmp_path.glob("low modes/1-*/*"))


def test_a_rank_that_raises_ends_the_job_and_the_same_command_resumes(tmp_path):
    """The second sample's folder cannot be made, which only the rank that writes finds out."""
    whole, broken = (Campaign(tmp_path / name, TWO_RANKS) for name in ("whole", "broken"))
    target = "results/correlators/1.h5"
    needed = whole.run(target, **LOCAL_MPI).solves
    (folder,) = whole.stored("1/sloppy-*")
    obstacle = broken.folder / folder.relative_to(whole.folder)
    obstacle.parent.mkdir(parents=True)
    obstacle.touch()
    assert "cannot be written" in broken.run(target, fails=True, **LOCAL_MPI).output
    obstacle.unlink()
    broken.run(target, **LOCAL_MPI)
    assert broken.solves() <= needed + needed // 3
    assert_same_correlators(broken, whole, 0)
