"""Loops are added to campaigns that are solved already, and so are momenta as values of x_γ."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from campaigns import FIRST, TABLE, TINY, Campaign, radlep
from measuring import assert_close

from radlep.config.campaign import load_campaign
from radlep.errors import RadlepError
from radlep.physics.kinematics import at_x_gamma
from radlep.physics.lattice import in_lattice_units
from radlep.store.correlators import read_contracted

LIGHT = TINY["flavours"]["l"] | {"action": TINY["flavours"]["l"]["action"] | {"mass": 0.3}}
SEA = {"u": LIGHT | {"charge": "2/3"}, "d": LIGHT}
LOOPS = {"flavours": SEA, "measure": {"loops": {"quarks": ["u", "d", "l"], "exact": 1, "sloppy": 2}}}


def loop_solves(campaign):
    return sum(log.read_text().count(" solved ") for log in campaign.folder.glob("results/logs/loops/*.history"))


@pytest.mark.slow
def test_loops_and_new_momenta_repeat_no_solve_and_more_noise_keeps_the_earlier(copied):
    copied.change(LOOPS).change({"measure": {"x_gamma": [0.3, 0.6], "photon_momenta": []}})
    plan = json.loads(radlep("plan", copied.folder, "--json").stdout)["loops"]
    run = copied.run(TABLE)
    assert (run.solves, "propagators" in run.jobs, run.jobs["loops"]) == (0, False, 3)
    assert loop_solves(copied) == 3 * plan["solves_per_configuration"] == 3 * 3 * 2
    rows = pd.read_csv(copied.folder / TABLE)
    assert list(rows.x_gamma) == pytest.approx([0.3, 0.6], rel=0.01)
    assert list(rows.F_V) == pytest.approx(list(rows.F_V_h + rows.F_V_l + rows.F_V_disc))
    assert not copied.due().keys() - {"figures"}

    before = read_contracted(copied.folder / FIRST).three_point["point"].disconnected
    copied.change({"measure": {"loops": {"sloppy": 3}}}).run(FIRST)
    assert loop_solves(copied) == 18 + 2
    assert json.loads(radlep("status", copied.folder, "--json").stdout)["loops"]["finished"] == ["1"]
    assert not np.array_equal(read_contracted(copied.folder / FIRST).three_point["point"].disconnected, before)


@pytest.mark.slow
def test_a_released_source_takes_its_two_direct_solves_again_once_and_only_for_loops(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "samples" / "released-campaign.tar.xz") as archive:
        archive.extractall(tmp_path / "released", filter="data")
    released = Campaign(tmp_path / "released")
    settings = load_campaign(released.config, released.folder)
    released.change({"measure": {"loops": {"quarks": [settings.meson.antiquark]}}})
    needed = 2 * (settings.measure.point.exact + settings.measure.point.sloppy)
    assert json.loads(radlep("plan", released.folder, "--json").stdout)["loops"]["meson_factor_solves"] == needed
    assert released.run(FIRST).solves == needed
    assert json.loads(radlep("plan", released.folder, "--json").stdout)["loops"]["meson_factor_solves"] == 0

    fresh = Campaign(tmp_path / "fresh")
    fresh.config.write_text(released.config.read_text())
    fresh.run(FIRST)
    found, expected = (read_contracted(each.folder / FIRST).three_point["point"] for each in (released, fresh))
    assert_close(found.disconnected, expected.disconnected, 1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"measure": {"loops": {"quarks": ["u", "x"]}}}, "no such flavour"),
        ({"measure": {"loops": {"quarks": ["u", "d"]}}}, "Z_V is not measured"),
        ({"flavours": {"l": LIGHT}}, "their loop vanishes"),
        ({"meson": None, "mesons": [TINY["meson"] | {"measure": LOOPS["measure"]}]}, "serves all mesons"),
        ({"measure": {"photon_momenta": []}}, "or give `x_gamma`"),
    ],
)
def test_settings_that_give_no_diagram_are_refused(tmp_path, changes, cause):
    campaign = Campaign(tmp_path, LOOPS)
    with pytest.raises(RadlepError, match=cause):
        load_campaign(campaign.config, tmp_path, changes)


@pytest.mark.parametrize("meson", [(0, 0, 0), (0, 0, -1), (1, 0, 2)])
def test_a_momentum_has_the_x_gamma_that_was_asked_for(meson):
    lattice, mass = (16, 16, 24, 32), 0.4
    point = at_x_gamma(0.7, meson, mass, lattice)
    p, k = (in_lattice_units(each, lattice) for each in (point.meson, point.photon))
    assert 2 * (np.hypot(mass, np.linalg.norm(p)) * np.linalg.norm(k) - p @ k) / mass**2 == pytest.approx(0.7, 5e-3)
