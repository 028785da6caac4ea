"""The template `eta_c`, from the correlators that ship with it to HPQCD's width (arXiv:2305.06231)."""

import gvar
import pytest
from campaigns import Campaign
from manual import DOCS

import radlep
from radlep.disk.bundle import ROOT, initialise

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("eta_c")]

HPQCD = {"F_V": 0.350, "F_V_m_over_f": 2.62, "width_keV": 6.788}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shipped") / "eta_c"
    initialise(folder, "eta_c")
    Campaign(folder).run("results/tables/continuum.csv")
    return radlep.load_study(folder)


def two_photons(study):
    row = study.table("two_photons").iloc[0]
    return {name: gvar.gvar(row[name], row[f"{name}_err"]) for name in HPQCD}


def test_the_limit_agrees_with_the_published_one(study):
    for name, found in two_photons(study).items():
        assert abs(found.mean - HPQCD[name]) < 2 * found.sdev < 0.6 * HPQCD[name], name


def test_the_actions_agree_the_quarks_are_tuned_and_no_fit_is_flagged(study):
    ensembles = study.table("ensembles")
    assert (abs(ensembles.m - 2.9841) < 3 * ensembles.m_err).all()
    assert study.table("actions").tension.max() < 2
    assert set(study.table("continuum").status_F_V) == {"ok"}


@pytest.mark.parametrize("page", [DOCS / "published.md", ROOT / "README.md"], ids=lambda page: page.name)
def test_the_docs_give_what_the_shipped_files_give(study, page):
    text = page.read_text(encoding="utf-8")
    assert all(f"| {found} |" in text for found in two_photons(study).values())
