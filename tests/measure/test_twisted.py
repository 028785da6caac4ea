"""What twisted-mass quarks add to the correlators: against free quarks, the Ward identity, and the config."""

from dataclasses import replace

import numpy as np
import pytest
from campaigns import TINY
from measuring import TIGHT, assert_close, measure, measure_all
from mobius import unit_links

from radlep.analysis.statistics.estimate import Estimate
from radlep.analysis.two_point.tuning import Masses, tune
from radlep.analysis.two_point.twisted import pcac_mass
from radlep.config.campaign import Campaign
from radlep.config.tuning import Tuning
from radlep.engines.builtin import BuiltinEngine
from radlep.gauge import generate
from radlep.measure.flavours import Quark
from radlep.measure.joint import count_solves
from radlep.measure.settings import joint_measurement_of, joint_trials_of, measurement_of, trial_measurement
from radlep.measure.solving import Solvers
from radlep.measure.sources import Source
from radlep.measure.two_point import TwoPointFunctions
from radlep.physics.actions import Twisted
from radlep.physics.correlators import CHANNELS, TWISTED_CHANNELS
from radlep.physics.lattice import AT_REST
from radlep.store.correlators import read_contracted, write_contracted

AT_REST_ALONE = TwoPointFunctions(((AT_REST,),))
LATTICE = (2, 2, 4, 8)
ACTION = {"kind": "twisted", "mass": -0.1, "c_sw": 1.0}
FLAVOURS = {
    name: {"charge": charge, "action": ACTION | {"mu": mu}, "solver": {"sloppy": {"iterations": 3}} | more}
    for name, charge, mu, more in (("c", "2/3", 0.9, {}), ("s", "-1/3", 0.4, {"deflation": {"modes": 2}}))
}


@pytest.fixture(scope="module")
def links():
    return generate(LATTICE, "wilson", 6.0, 5, 1, seed=1)


def campaign(antiquark="s", tune=None, **measure):
    meson, ensemble = {"quark": "c", "antiquark": antiquark}, TINY["ensemble"] | {"lattice": LATTICE}
    settings = {"ensemble": ensemble, "flavours": FLAVOURS, "meson": meson, "tune": tune}
    return Campaign.model_validate(TINY | settings | {"measure": {"t_H": [2], "photon_momenta": [1]} | measure})


def pair(mass, mu_quark, mu_antiquark, c_sw=0.0):
    return Quark("q", Twisted(mass, c_sw, mu_quark), TIGHT), Quark("a", Twisted(mass, c_sw, mu_antiquark, -1), TIGHT)


@pytest.mark.parametrize(("mass", "mu"), [(0.0, 0.3), (0.1, 0.4), (-0.05, 0.3)])
def test_free_quarks_at_rest_give_the_masses_and_the_Z_factors_of_the_tree_level(mass, mu):
    """The energy E solves sinh² E = M² + μ², where M = mass + 1 - cosh E is the untwisted mass that the quark feels."""
    lattice, t = (2, 2, 2, 64), 5
    (arrays,) = measure(
        unit_links(lattice), Source((0, 0, 0, 0), np.ones((2, 2, 2))), [AT_REST_ALONE], pair(mass, mu, mu)
    )
    cosh = 1 + (mass**2 + mu**2) / (2 * (1 + mass))
    M, sinh = mass + 1 - cosh, np.sqrt(cosh**2 - 1)
    for opposite, equal in arrays["twisted"].real:
        P, A, V_t, vector = opposite
        assert np.log(P[t] / P[t + 1]) == pytest.approx(2 * np.arccosh(cosh), rel=1e-5)
        assert (V_t[t - 1] - V_t[t + 1]) / (4 * P[t]) == pytest.approx(M * cosh, rel=1e-5)
        assert 2 * mu * P[t] / ((A[t - 1] - A[t + 1]) / 2) == pytest.approx(1 / cosh, rel=1e-5)
        assert np.sqrt(equal[TWISTED_CHANNELS.index("vector"), t] / vector[t]) == pytest.approx(sinh / mu, rel=1e-5)


def test_the_summed_pseudoscalar_with_opposite_r_is_the_condensate(links):
    """The integrated Ward identity on one field: (μ_q + μ_a) Σ_t P(t) = Tr [S_q(0, 0) + S_a(0, 0)]."""
    quarks, source = pair(-0.2, 0.7, 0.3, c_sw=1.3), np.zeros((*LATTICE[::-1], 4, 4, 3, 3), complex)
    source[0, 0, 0, 0] = np.einsum("ab,ij->abij", np.eye(4), np.eye(3))
    solvers = Solvers(BuiltinEngine(links), "test")
    q, a = (np.einsum("aaii->", solvers.solve(quark, source).propagator[0, 0, 0, 0]) for quark in quarks)
    (arrays,) = measure(links, Source((0, 0, 0, 0)), [AT_REST_ALONE], quarks)
    summed = arrays["twisted"][:, 0, TWISTED_CHANNELS.index("pseudoscalar")].sum(axis=-1)
    assert summed.real * [0.7 + 0.3, 2 * 0.7, 2 * 0.3] == pytest.approx(np.real([q + a, 2 * q, 2 * a]), rel=1e-9)


@pytest.fixture(scope="module")
def contracted(links):
    both_ways = {"exact": 1, "sloppy": 1}
    settings = campaign(point=both_ways, wall=both_ways, four_d=[{"T": 1, "split": False}])
    return settings, *measure_all(links, measurement_of(settings), settings.measure.requested)


def test_a_config_gives_opposite_r_and_makes_the_solves_that_it_plans(contracted):
    settings, data, solves = contracted
    assert [quark.action.r for quark in measurement_of(settings).quarks] == [1, -1]
    assert solves == sum(map(count_solves, joint_measurement_of(settings).tasks().values()))
    assert data.efforts[0].solves_per_source == 2 * (2 + 1)


def test_a_flavours_own_pseudoscalar_has_opposite_r_and_its_own_vector_equal_r(contracted, tmp_path):
    write_contracted(tmp_path / "1.h5", contracted[1], {})
    for two_point in read_contracted(tmp_path / "1.h5").two_point.values():
        local = dict(zip(CHANNELS, two_point.values[0, :, 0, 0], strict=True))
        for own, (opposite, equal) in zip(("quark", "antiquark"), two_point.twisted[0, 1:], strict=True):
            assert_close(local[f"{own}_pseudoscalar"], opposite[TWISTED_CHANNELS.index("pseudoscalar")])
            assert_close(local[f"{own}_vector"], equal[TWISTED_CHANNELS.index("vector")])
            assert not np.allclose(opposite, equal, rtol=1e-3)


def test_a_meson_of_one_flavour_makes_no_solve_twice_and_equals_one_of_two_equal_flavours(links):
    settings = campaign(antiquark="c")
    measurement = measurement_of(settings)
    shared, solves = measure_all(links, measurement, settings.measure.requested)
    other = replace(measurement.quarks[1], exact=replace(measurement.quarks[1].exact, tolerance=0.99e-8))
    apart, more = measure_all(links, replace(measurement, quarks=(measurement.quarks[0], other)), shared.requested)
    assert (solves, more) == (3, 6)
    assert_close(shared.three_point["point"].values, apart.three_point["point"].values, 1e-5)


def test_trials_of_mu_take_one_solve_each_for_a_meson_of_one_flavour():
    tune = {"flavours": {"s": {"mu": [0.3, 0.5]}}, "targets": [{"quark": "s", "antiquark": "s", "mass": 0.7}]}
    trials = joint_trials_of(campaign(tune=tune | {"sources": 1}))
    assert sorted(each.quarks[0].action.mu for each in trials.measurements) == [0.3, 0.4, 0.5]
    assert sum(map(count_solves, trials.tasks().values())) == 3
    with pytest.raises(ValueError, match=r"needs the target.*maximal_twist: true"):
        campaign(tune=tune | {"flavours": {"s": {"mass": [-0.2, 0.0]}}})


def test_the_critical_mass_is_tried_for_every_twisted_flavour_at_once():
    targets = [{"quark": "s", "antiquark": "s", "maximal_twist": True}, {"quark": "c", "antiquark": "c", "mass": 3}]
    settings = campaign(tune={"flavours": {"s": {"mass": [-0.2, 0.0]}, "c": {"mu": [0.8, 1]}}, "targets": targets})
    charm = settings.tune.targets[1]
    actions = [trial_measurement(settings, charm, trial).quarks[0].action for trial in settings.tune.trials(charm)]
    assert {(each.mass, each.mu) for each in actions} == {
        (-0.1, 0.9),
        (-0.2, 0.9),
        (0, 0.9),
        (-0.1, 0.8),
        (-0.1, 1),
        (0, 1),
    }


def test_the_tuning_finds_the_mass_at_which_free_quarks_have_maximal_twist():
    """Their PCAC mass vanishes where mass = cosh E - 1, with sinh E = μ."""
    mu, lattice = 0.3, (2, 2, 2, 24)
    target = {"quark": "s", "antiquark": "s", "maximal_twist": True}
    settings, masses = Tuning(flavours={"s": {"mass": [0.02, 0.08]}}, targets=[target]), {}
    for trial in settings.trials(settings.targets[0]):
        source, quarks = Source((0, 0, 0, 0), np.ones((2, 2, 2))), pair(*settings.at(trial), mu, mu)
        P, _, V, _ = measure(unit_links(lattice), source, [AT_REST_ALONE], quarks)[0]["twisted"][0, 0].real
        masses[trial] = Masses(Estimate.of([1, 1, 1]), pcac_mass=pcac_mass(P[None], V[None]))
    assert tune(settings, [masses], Estimate.of(1))[0].value == pytest.approx(np.hypot(1, mu) - 1, abs=1e-4)


@pytest.mark.parametrize(
    ("action", "more", "words"),
    [
        (ACTION | {"mu": 0.4, "c_sw": 1.2}, {}, "same action, apart from `mu`"),
        (ACTION | {"kind": "clover"}, {}, "needs a twisted partner"),
        (ACTION | {"mu": 0.4}, {"rho_V": 1.0}, "factors are measured"),
    ],
)
def test_a_meson_whose_factors_cannot_be_measured_is_refused(action, more, words):
    flavours = FLAVOURS | {"s": FLAVOURS["s"] | {"action": action}}
    with pytest.raises(ValueError, match=words):
        Campaign.model_validate(TINY | {"flavours": flavours, "meson": {"quark": "c", "antiquark": "s"} | more})
