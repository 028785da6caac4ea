"""The errors of published factors of the currents."""

import pytest

from radlep.analysis.results.renormalisation import weak_current
from radlep.config.flavours import Flavour
from radlep.config.improvement import ImprovementSettings
from radlep.physics.meson import Constituent, Meson


def test_each_weak_current_has_the_error_of_its_own_published_factor():
    given = ImprovementSettings(Z_V="0.700(7)", b_V=1.5, Z_A="0.80(2)", b_A=1.2, kappa_critical=0.137)
    actions = {
        "c": {"kind": "clover", "kappa": 0.126, "c_sw": 1.8},
        "s": {"kind": "clover", "kappa": 0.136, "c_sw": 1.8},
    }
    flavours = {name: Flavour(charge=1, action=action) for name, action in actions.items()}
    meson = given.applied(Meson("D_s", Constituent("c", 2 / 3), Constituent("s", -1 / 3)), flavours)
    assert [weak_current(meson, each).error for each in ("vector", "axial")] == pytest.approx([0.01, 0.025])
