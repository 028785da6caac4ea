"""What holds exactly on one configuration, to the solver's precision."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from measuring import HEAVY, LIGHT, PAIRS, assert_close, measure, measure_each
from scipy.linalg import hadamard

from radlep.engines.interface import Exact
from radlep.errors import RadlepError
from radlep.gauge import adjoint, generate, open_gauge, random_su3
from radlep.measure.pieces import FourD, PointThreeD, WallThreeD, time_weights
from radlep.measure.projection import components, fourier_sum, with_weak_current
from radlep.measure.sources import Source
from radlep.measure.two_point import SpreadWall, TwoPointFunctions
from radlep.physics.correlators import CHANNELS, COMPONENTS, LONGITUDINAL, TENSOR
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, in_lattice_units
from radlep.physics.symmetry import AXES

LATTICE = (2, 4, 4, 8)
MOVING = (0.0, 1.0, -1.0)
ORIGIN = Source((1, 2, 3, 6))
PIECES = [TwoPointFunctions(((MOVING,),)), PointThreeD(MOVING, -3, AXES)]


@pytest.fixture(scope="module")
def links():
    return generate(LATTICE, "wilson", 6.0, 5, 1, seed=1)


@pytest.fixture(scope="module", params=PAIRS)
def quarks(request):
    return PAIRS[request.param]


@pytest.fixture(scope="module")
def measured(links, quarks):
    return measure(links, ORIGIN, PIECES, quarks)


def all_components(arrays, point):
    tensors = fourier_sum(arrays, point.photon), fourier_sum(arrays, AT_REST, point.photon)
    return components((*COMPONENTS, *LONGITUDINAL, *TENSOR), *tensors, point, LATTICE)


def assert_same(found, expected, tolerance=1e-8):
    for ours, theirs in zip(found, expected, strict=True):
        for name in {"traces", "twisted"} & theirs.keys():
            assert_close(ours[name], theirs[name], tolerance)


def test_correlators_are_gauge_invariant(links, quarks, measured):
    g = random_su3(np.random.default_rng(2), links.shape[:4])
    transformed = np.stack([g @ links[..., mu, :, :] @ adjoint(np.roll(g, -1, 3 - mu)) for mu in range(4)], axis=4)
    assert_same(measure(transformed, ORIGIN, PIECES, quarks), measured)


def test_correlators_do_not_change_when_links_and_source_move_together(links, quarks, measured):
    shift = (1, 3, 2, 5)  # odd, and across the boundary in time
    moved = Source(tuple((x + s) % L for x, s, L in zip(ORIGIN.origin, shift, LATTICE, strict=True)))
    assert_same(measure(np.roll(links, shift[::-1], (0, 1, 2, 3)), moved, PIECES, quarks), measured)


def test_a_public_field_and_its_gauge_fixed_twin_give_the_same_correlators(public, quarks):
    plain, fixed = (open_gauge(public / "gauge" / f"lat.sample.l4448{end}").read() for end in ("", ".gf"))
    assert_same(measure(fixed, ORIGIN, PIECES, quarks), measure(plain, ORIGIN, PIECES, quarks), 2e-5)


def test_sequential_propagator_closes_to_the_two_point_function(measured):
    two_point, three_point = measured
    assert three_point["axial"] == pytest.approx(two_point["traces"][CHANNELS.index("axial"), 1, 0, -3], rel=1e-8)


def test_time_weights_are_the_two_rules():
    t = np.arange(-3, 4)
    assert time_weights(t, 2, "both", "trapezoid").tolist() == [0, 0.5, 1, 1, 1, 0.5, 0]
    assert time_weights(t, 2, "<", "trapezoid").tolist() == [0, 0.5, 1, 0.5, 0, 0, 0]
    assert time_weights(t, 2, "<", "equal").tolist() == [0, 1, 1, 0, 0, 0, 0]
    assert time_weights(t, 2, ">", "equal").tolist() == [0, 0, 0, 1, 1, 1, 0]


@pytest.mark.parametrize(("rule", "meson"), [("trapezoid", AT_REST), ("equal", MOVING)])
def test_4d_method_equals_summed_3d_method_and_its_two_orderings_add_up(links, quarks, rule, meson):
    photon, t, t_H = (0.0, 1.0, 1.0), np.arange(-2, 3), -3
    sums = [FourD(photon, 2, part, rule, (meson,), wall=False) for part in ("<", ">", "both")]
    three_d, *four_d = measure(links, ORIGIN, [PointThreeD(meson, t_H, ((0, 1, 1),)), *sums], quarks)
    summand = fourier_sum(three_d, photon)[0][..., t] * np.exp(np.linalg.norm(in_lattice_units(photon, LATTICE)) * t)
    for piece, arrays in zip(sums, four_d, strict=True):
        found = with_weak_current(arrays["traces"][0], 2)[..., t_H]
        for diagram in range(2):
            assert_close(
                found[diagram, ..., None], (summand[diagram] @ time_weights(t, 2, piece.part, rule))[..., None]
            )
    assert_close(four_d[0]["traces"] + four_d[1]["traces"], four_d[2]["traces"])


@pytest.mark.slow
def test_a_complete_set_of_walls_equals_the_mean_of_all_point_sources(quarks):
    # Four sites along z, so that a momentum and its opposite differ. Rows of a Hadamard matrix are complete.
    lattice, meson, photon = (2, 2, 4, 6), (0.0, 0.0, 1.0), (1.0, 0.0, -1.0)
    links = generate(lattice, "wilson", 6.0, 5, 1, seed=3)

    def mean(sources, three_d, wall):
        pieces = [three_d, FourD(photon, 1, "both", "equal", (meson,), wall), TwoPointFunctions(((AT_REST,),))]
        every = measure_each(links, sources, pieces, quarks)
        for source, (arrays, *_) in zip(sources, every, strict=True):  # a wall's G(0, 0) has the photon's phase in it
            arrays["meson_factor"] *= np.exp(1j * in_lattice_units(photon, lattice) @ source.origin[:3])
        return [{name: np.mean([each[i][name] for each in every], axis=0) for name in every[0][i]} for i in range(3)]

    sites = [Source((*x, 4)) for x in product(*map(range, lattice[:3]))]
    points = mean(sites, PointThreeD(meson, -2, ((1, 0, -1),)), wall=False)
    noise = [Source((0, 0, 0, 4), row.reshape(4, 2, 2)) for row in hadamard(16)]
    walls = mean(noise, WallThreeD(meson, -2, photon), wall=True)
    assert_close(with_weak_current(walls[0]["traces"], 3)[..., 0, :], fourier_sum(points[0], photon))
    assert walls[0]["axial"] == pytest.approx(points[0]["axial"], rel=1e-8)
    assert_close(walls[0]["meson_factor"].reshape(-1, 1), points[0]["meson_factor"].reshape(-1, 1))
    assert_same(walls[1:], points[1:])


def test_a_spread_wall_equals_a_plain_one_in_the_mean_over_its_times(links, quarks):
    noise = np.random.default_rng(4).choice([-1, 1], LATTICE[2::-1])
    walls = [Source((0, 0, 0, t), noise) for t in range(LATTICE[3])]
    every = measure_each(links, walls, [SpreadWall(), TwoPointFunctions(((AT_REST,),))], quarks)
    spread, plain = (np.array([each[piece]["traces"] for each in every]) for piece in (0, 1))
    plain = plain[:, CHANNELS.index("pseudoscalar"), :, 0]
    assert_close(spread.mean(axis=0), plain.mean(axis=0))
    assert spread.real.std(axis=0).sum() < plain.real.std(axis=0).sum() / 1.5
    if quarks is PAIRS["twisted"]:
        spread, plain = (np.mean([each[piece]["twisted"] for each in every], axis=0) for piece in (0, 1))
        assert_close(spread, plain[0, 0, :3])


def test_charge_conjugation_exchanges_the_diagrams(links, quarks):
    """Swapping the flavours and conjugating the links swaps the diagrams: only the axial current turns its sign."""
    point, piece = Kinematics(AT_REST, (0.0, 0.0, 0.6)), PointThreeD(AT_REST, -3, AXES)
    (ours,) = measure(links, ORIGIN, [piece], quarks)
    (conjugate,) = measure(links.conj(), ORIGIN, [piece], quarks[::-1])
    first, second = (all_components(each, point) for each in (ours, conjugate))
    assert_close(second[:, ::-1], first * np.array([1, *[-1] * 7, *[1] * 4])[:, None])
    assert conjugate["axial"] == pytest.approx(ours["axial"], rel=1e-8)


def test_components_do_not_change_under_a_reflection_that_exchanges_two_axes(links, quarks):
    """This is what lets equivalent momenta be averaged, and walls take turns. A reflection turns the sign of r."""
    swapped = np.ascontiguousarray(links.swapaxes(1, 2)[..., [0, 2, 1, 3], :, :])
    found = []
    for field, order, own in (links, [0, 1, 2], quarks), (swapped, [0, 2, 1], [quark.partner for quark in quarks]):
        meson, photon = (tuple(vector[i] for i in order) for vector in ((0.0, 1.0, 0.0), (0.0, 0.0, 0.7)))
        (arrays,) = measure(field, Source((0, 0, 0, 0)), [PointThreeD(meson, -3, AXES)], own)
        found.append(all_components(arrays, Kinematics(meson, photon)))
    assert_close(*found)


def test_a_solve_that_does_not_converge_names_flavour_place_and_residual(links):
    with pytest.raises(RadlepError, match=r"test: a solve for flavour l did not converge: the residual is \S+ after"):
        measure(links, ORIGIN, PIECES, (HEAVY, replace(LIGHT, exact=Exact(1e-11, max_iterations=3))))
