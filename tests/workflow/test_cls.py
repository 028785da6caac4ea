"""The template of a CLS ensemble, and a tiny twin of it: from openQCD's files to the tables."""

import numpy as np
import pytest
import yaml
from campaigns import Campaign
from gauge_writers import openqcd
from ms1_writer import write_ms1

import radlep
from radlep.config.campaign import load_campaign
from radlep.disk.bundle import initialise, templates
from radlep.errors import RadlepError
from radlep.gauge import generate
from radlep.measure.settings import measurement_of
from radlep.store.correlators import read_correlators
from radlep.study.mass_points import mass_point_of
from radlep.workflow.commands.plan import make_plan

TEMPLATE, LATTICE, STREAMS = "CLS-N200", (2, 2, 8, 24), ("r000", "r001")


def n200(**changes):
    return load_campaign(templates()[TEMPLATE], changes=changes)


def test_the_weak_currents_take_the_published_factors_at_the_mean_of_their_masses():
    charm, strange, light = (1 / (2 * kappa) - 1 / (2 * 0.1371715) for kappa in (0.1278, 0.13672086, 0.13714))
    meson, mean, sea = n200().decaying_meson, (charm + strange) / 2, 2 * light + strange
    assert meson.quark.Z_V.value == pytest.approx(0.7356 * (1 + 1.494 * charm + 0.036 * sea))
    both = np.sqrt(meson.quark.Z_V.value * meson.antiquark.Z_V.value)
    assert meson.rho_V.value * both == pytest.approx(0.7356 * (1 + 1.494 * mean + 0.036 * sea))
    assert meson.rho_A.value * both == pytest.approx(0.77 * (1 + 1.26 * mean))
    assert meson.rho_A.error * both == pytest.approx(0.77 * 0.1 * mean, rel=0.01)


def test_only_the_em_currents_improvement_asks_for_further_traces():
    def pieces(**improvement):
        return {piece.name for each in measurement_of(n200(improvement=improvement)).tasks().values() for piece in each}

    plain = pieces(c_A=None, c_V=None)
    assert pieces(em_current=False) == pieces(c_V=None) == plain
    assert plain < pieces() == pieces(c_V=-0.1)
    assert make_plan(n200()).solves == make_plan(n200(improvement={"c_V": None})).solves


@pytest.mark.parametrize("lacking", [{"c_A": None}, {"c_V": None}, {"em_current": False}])
def test_a_quark_counts_as_improved_only_with_every_term(lacking):
    assert n200().decaying_meson.actions == ("improved clover",)
    assert n200(improvement=lacking).decaying_meson.actions == ("clover",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"improvement": {"b_A": None}}, "improvement.b_A.*need all of"),
        ({"improvement": {"sea_kappas": []}}, "improvement.sea_kappas"),
        ({"meson": {"rho_A": 1.02}}, "meson.rho_A.*also gives this factor"),
        ({"flavours": {"c": {"action": {"d1": 0.1}}}}, "without `zeta` and `d1`, and c is none"),
        ({"measure": {"four_d": [{"T": [5]}]}}, "measure.four_d.*no improved currents"),
    ],
)
def test_an_improvement_that_cannot_be_applied_is_refused(changes, message):
    with pytest.raises(RadlepError, match=message):
        n200(**changes)


def twin(folder):
    """The template with a tiny quenched field of weak coupling, heavy quarks, and one process."""
    initialise(folder, TEMPLATE)
    campaign, minus_log_weights = Campaign(folder), np.array([[0.1, -0.2], [0.3, 0.0]])
    for seed, stream in enumerate(STREAMS):
        write_ms1(folder / f"N200{stream}.ms1.dat", [1, 2], [minus_log_weights[seed].reshape(2, 1, 1)])
        for number in 1, 2:
            links = generate(LATTICE, "wilson", 30.0, 10, 1, 2 * seed + number, "open")
            (folder / f"N200{stream}n{number}").write_bytes(openqcd(links))
    config = yaml.safe_load(campaign.config.read_text())
    config = {key: value for key, value in config.items() if key not in ("tune", "cluster", "engine", "spectrum")}
    config["ensemble"] |= {
        "lattice": list(LATTICE),
        "streams": {stream: {"files": f"N200{stream}n{{number}}"} for stream in STREAMS},
        "reweighting": [f"N200{stream}.ms1.dat" for stream in STREAMS],
    }
    for name, kappa in ("c", 0.105), ("s", 0.115):
        config["flavours"][name]["action"]["kappa"] = kappa
    config["flavours"]["s"]["smearing"] = {"sigma": 2, "steps": 6}
    config["improvement"] |= {"Z_V": 0.98, "b_V": 1, "Z_A": 0.98, "b_A": "1.0(1)", "kappa_critical": 0.126}
    config["improvement"]["sea_kappas"] = [0.125] * 3
    config["measure"] |= {"t_H": [5, 7], "photon_momenta": [1], "point": {"exact": 1, "sloppy": 2}}
    campaign.config.write_text(yaml.safe_dump(config))
    return campaign, np.exp(-minus_log_weights).ravel()


@pytest.mark.slow
def test_the_twin_runs_from_openqcd_and_ms1_files_to_the_tables(tmp_path):
    campaign, weights = twin(tmp_path)
    campaign.run("results/tables/form_factors.csv")
    found = radlep.analyse(tmp_path)
    assert np.isfinite(found.table("form_factors")[["F_V", "F_V_err", "F_A_SD", "F_A_SD_err"]]).all(axis=None)
    each = read_correlators(sorted(tmp_path.glob("results/correlators/*.h5"))).three_point["point"]
    mean = found._pipeline.resampled.three_point["point"].derivatives["em_time"][0]
    np.testing.assert_allclose(mean, np.average(each.derivatives["em_time"], axis=0, weights=weights), atol=1e-15)
    checks = found.table("checks")
    assert set(checks[checks["check"].isin(["Z_V", "near against far from a boundary"])]["status"]) <= {
        "pass",
        "too noisy",
        "inconclusive",
    }
    assert mass_point_of(found._pipeline, "D_s+").leading_power == 2

    campaign.change({"ensemble": {"time_boundary": "periodic"}})
    assert "Set `ensemble.time_boundary: open`" in campaign.run("results/propagators/r000-1.json", fails=True).output
