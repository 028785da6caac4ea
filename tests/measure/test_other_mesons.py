"""Light mesons, by the config alone, from the solves to the fits.

Each field is binned with its complex conjugate, so the ensemble is exactly symmetric under charge conjugation.
"""

from pathlib import Path

import numpy as np
import pytest
from campaigns import TINY
from measuring import measure_all

from radlep.analysis.pipeline import analyse
from radlep.config.campaign import Campaign
from radlep.gauge import generate
from radlep.measure.settings import measurement_of
from radlep.store.correlators import stacked

FLAVOURS = {
    name: {
        "charge": charge,
        "action": {"mass": mass, "M5": 1.0, "b": 1.5, "c": 0.5, "Ls": 2},
        "solver": {"tolerance": 1e-11},
    }
    for name, charge, mass in (("u", "2/3", 0.35), ("d", "-1/3", 0.35), ("s", "-1/3", 0.5))
}


def form_factors(quark, antiquark):
    """By form factor and flavour."""
    meson, measure = {"quark": quark, "antiquark": antiquark}, {"t_H": [4], "photon_momenta": [0.5, 1]}
    campaign = Campaign.model_validate(TINY | {"flavours": FLAVOURS, "meson": meson, "measure": measure})
    fields = [generate(campaign.ensemble.lattice, "wilson", 6.0, 10, 1, seed) for seed in range(4)]
    fields = [each for field in fields for each in (field, field.conj())]
    parts = [measure_all(field, measurement_of(campaign), campaign.measure.requested)[0] for field in fields]
    correlators = stacked(
        parts, [Path(str(index)) for index in range(len(parts))], [str(index) for index in range(len(parts))]
    )
    result = analyse(correlators, campaign.decaying_meson, bin_size=2, auxiliary=False).results.form_factors
    values = {
        (name, flavour): result.estimate(name, diagram).value
        for name in ("F_V", "F_A_SD")
        for diagram, flavour in meson.items()
    }
    assert all(np.abs(each).min() > 1e-4 for each in values.values())
    return values


def test_a_pions_diagrams_agree_up_to_their_charges_and_the_sign_of_charge_conjugation():
    pion = form_factors("u", "d")
    assert pion["F_V", "u"] == pytest.approx(-2 * pion["F_V", "d"], rel=1e-4)
    assert pion["F_A_SD", "u"] == pytest.approx(2 * pion["F_A_SD", "d"], rel=1e-4)


@pytest.mark.slow
def test_swapping_a_kaons_quark_and_antiquark_keeps_F_V_and_turns_F_A():
    positive, negative = form_factors("u", "s"), form_factors("s", "u")
    for (name, flavour), values in positive.items():
        assert negative[name, flavour] == pytest.approx(values if name == "F_V" else -values, rel=1e-4)
