"""F_TV and F_TA in a study. They are multiples of a synthetic study's F_V and F_A,SD, which gives their truth."""

from dataclasses import replace

import gvar
import numpy as np
import pytest

from radlep.api import Study
from radlep.config.output import FigureSettings
from radlep.physics.meson import Measured, TensorFactor
from radlep.present.study.summary import summary
from radlep.present.study.tables import write_tables
from radlep.store import records
from radlep.study.limit import continuum_limit
from radlep.study.mass_points import CampaignResults
from radlep.study.records import Limit
from radlep.testing.studies import StudyDesign, synthetic_study

FACTORS = np.array([0.9, 2.0])
Z_T = TensorFactor(Measured(0.8), "MS-bar", 2.0)
STUDY = synthetic_study(StudyDesign(spacings=(0.14, 0.12, 0.1, 0.083), chiral=True), fit={"x_gamma": [0.3, 0.5, 0.8]})


def limit_with(action="domain-wall", **schemes):
    """The named campaigns have the tensor current, with these Z_T."""
    campaigns = dict(STUDY.campaigns)
    for name, factor in schemes.items():
        (point,) = campaigns[name].mass_points
        results = point.results | {"tensor": point.results["form_factors"] * FACTORS[:, None, None]}
        x_poles = point.x_poles | dict(zip(("F_TV", "F_TA"), point.x_poles.values(), strict=True))
        point = replace(point, results=results, x_poles=x_poles, tensor_status=point.status, Z_T=factor)
        point = replace(point, actions=(action,))
        campaigns[name] = CampaignResults((point,))
    return continuum_limit(campaigns, STUDY.settings)


@pytest.fixture(scope="module")
def without():
    return limit_with()


def test_the_campaigns_that_have_them_give_their_limit_and_move_no_other(without, tmp_path):
    records.save(tmp_path / "limit.h5", "study", limit_with(e1=replace(Z_T, scale=5), e2=Z_T, e3=Z_T, e4=Z_T), {})
    limit = records.load(tmp_path / "limit.h5", "study", Limit)
    np.testing.assert_allclose(limit.mean, without.mean, rtol=1e-6)
    np.testing.assert_allclose(limit.covariance, without.covariance, atol=1e-10)
    study = Study(limit, FigureSettings(), decay=False)
    rows, truth = study.table("continuum"), STUDY.world.form_factors(limit.x_gamma) * FACTORS[:, None, None]
    for name, parts in zip(("F_TV", "F_TA"), truth, strict=True):
        for column, exact in {name: parts.sum(axis=0), f"{name}_c": parts[0], f"{name}_s": parts[1]}.items():
            assert np.all(np.abs(rows[column] - exact) < 2.5 * rows[f"{column}_err"])
            assert gvar.sdev(study.form_factors[column]) == pytest.approx(rows[f"{column}_err"])
    assert set(rows.tensor_scheme) == {"MS-bar"} and set(rows.tensor_scale) == {2}
    assert set(study.table("tensor_interpolated").campaign) == {"e2", "e3", "e4"}
    assert {"continuum_tensor", "extrapolation_1_tensor"} <= set(study.figures)
    text = " ".join(summary("", limit).split())
    assert "F_TV and F_TA leave out e1" in text and "come from the campaigns e2, e3, e4" in text

    write_tables(tmp_path / "tables", "", limit, decay=False)
    assert "F_TA_s" in (tmp_path / "tables" / "error_budget.csv").read_text()
    write_tables(tmp_path / "tables", "", without, decay=False)
    assert not list(tmp_path.glob("tables/tensor_*"))


def test_a_multiple_of_F_V_has_that_multiple_of_its_limit_and_a_bare_one_is_marked():
    limit = limit_with(**dict.fromkeys(STUDY.campaigns))
    study = Study(limit, FigureSettings(), decay=False)
    rows, shared = study.table("continuum"), gvar.cov(*(study.form_factors[name][1] for name in ("F_TV", "F_V")))
    # The two share their data, and each has its own artefacts.
    assert rows.F_V_err_stat[1] ** 2 < shared / FACTORS[0] < rows.F_V_err[1] ** 2
    np.testing.assert_allclose(rows[["F_TV", "F_TV_err"]], FACTORS[0] * rows[["F_V", "F_V_err"]], rtol=1e-4)
    assert set(rows.tensor_scheme) == {"bare"} and "[bias] F_TV and F_TA are bare" in "".join(limit.warnings)


@pytest.mark.slow
def test_improved_clover_quarks_have_artefacts_of_order_a_in_the_tensor_current_alone():
    limit = limit_with("improved clover", **dict.fromkeys(STUDY.campaigns, Z_T))
    assert [each.approaches[0].leading_power for each in limit.by_current] == [2, 1]


def test_too_few_spacings_give_no_limit_of_them_and_say_so(without):
    limit = limit_with(e1=Z_T, e4=Z_T)
    assert limit.tensor is None and "F_TV" not in Study(limit, FigureSettings(), decay=False).table("continuum")
    assert "F_TV and F_TA have no limit. The campaigns that have them in one scheme are e1, e4" in "".join(
        limit.warnings
    )
    assert "F_TV and F_TA are not given" in summary("", without)
