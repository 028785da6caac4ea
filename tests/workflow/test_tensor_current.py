"""The tensor current in a campaign that has made its own solves without it."""

import numpy as np
import pandas as pd
import pytest
from campaigns import TABLE

import radlep

Z_T = {"value": "0.9(1)", "scheme": "$RI_{MOM}", "scale": 3}


@pytest.mark.slow
def test_a_solved_campaign_gets_F_TV_and_F_TA_with_no_new_solve(finished, copied):
    run = copied.change({"measure": {"currents": ["vector", "axial", "tensor"]}, "meson": {"Z_T": Z_T}}).run(TABLE)
    assert run.solves == 0 and "propagators" not in run.jobs
    before, after = (pd.read_csv(each.folder / TABLE) for each in (finished, copied))
    pd.testing.assert_frame_equal(after.iloc[:, : before.shape[1]], before)
    assert set(after.tensor_scheme) == {Z_T["scheme"]} and set(after.tensor_scale) == {3}
    assert [each.sdev for each in radlep.load_form_factors(copied.folder)["F_TA_l"]] == pytest.approx(after.F_TA_l_err)
    loaded = radlep.load(copied.folder)
    np.testing.assert_allclose(loaded.means["F_TV"], after.F_TV)
    assert loaded.table("checks").detail.str.startswith("F_TA").any()
    assert {"compare_directions_tensor", "fits_F_TV_0"} <= set(loaded.figures)
    loaded.figure("form_factors_tensor").savefig(copied.folder / "tensor.png")
