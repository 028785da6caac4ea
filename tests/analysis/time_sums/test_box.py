from dataclasses import replace

import numpy as np
import pytest
from known_curves import MASSES, known_spectrum

from radlep.analysis.pipeline import analyse
from radlep.analysis.statistics.estimate import ErrorKind
from radlep.analysis.time_sums.box import UNCERTAINTY, box_correction
from radlep.physics.correlators import CONSTITUENTS
from radlep.physics.observables import SUMMANDS
from radlep.testing.shipped import like_shipped
from radlep.testing.synthetic import Design, along_z, synthesize

V, A = SUMMANDS.index("V"), SUMMANDS.index("A")


def spectrum(L):
    return replace(known_spectrum(np.random.default_rng(0), 25), lattice=(L, L, L, 64))


def one_state(L, point, ordering, summand, T):
    """The strange quark's summand in a box over that without, from a continuum particle on a line and its images."""
    p, k = (2 * np.pi * momentum[2] / L for momentum in (point.meson, point.photon))
    q, t, z = (
        np.linspace(-np.pi, np.pi, 40 * L, endpoint=False),
        np.arange(1, T + 1)[:, None],
        np.arange(-20 * L, 20 * L),
    )
    E_H, vector = np.hypot(MASSES["pseudoscalar"], p), MASSES["antiquark_vector"]

    def term(q):
        if ordering == ">":
            E = np.hypot(vector, q)
            return (np.sin(q) * E_H - E * p if summand == V else 1) / E * np.exp(-E * t)
        E = np.hypot(MASSES["vector" if summand == V else "axial_vector"], p - q)
        return (np.sin(q) * E_H - (E_H - E) * p if summand == V else 1) / E / (vector**2 + q**2) * np.exp(-E * t)

    on_line = term(q) @ np.exp(1j * np.outer(q, z)) / len(q)
    return (on_line @ np.exp(-1j * k * ((z + L // 2) % L - L // 2))).real / term(k)[:, 0]


@pytest.mark.parametrize("L", [16, 24])
@pytest.mark.parametrize("point", [*along_z(0.2, 1.4), *along_z(0.6, meson=-1)])
@pytest.mark.parametrize(("ordering", "summand"), [("<", V), (">", V), ("<", A), (">", A)])
def test_the_correction_takes_one_state_out_of_its_box_within_its_uncertainty(L, point, ordering, summand):
    T = 3 * L // 8
    change = box_correction(point, spectrum(L), T)[1, summand]
    change, ratio = (
        change[T - 1 :: -1] if ordering == "<" else change[T + 1 :],
        one_state(L, point, ordering, summand, T),
    )
    assert np.all(np.abs(ratio * (1 + change) - 1)[2:] < UNCERTAINTY * np.abs(ratio * change)[2:] + 1e-3)


def test_an_integer_momentum_needs_no_correction():
    assert not box_correction(along_z(1.0, meson=1)[0], spectrum(16), 8).any()


@pytest.mark.parametrize("seed", [0, 1])
def test_a_model_in_a_box_is_biased_without_the_correction_and_covered_with_it(seed):
    campaign = like_shipped(seed, noise=0.02, finite_box=True)
    correlators, truth = replace(campaign.correlators, requested=along_z(0.2, 1.0, 1.6)), campaign.truth
    corrected = analyse(correlators, campaign.meson, auxiliary=False)
    plain = analyse(correlators, campaign.meson, auxiliary=False, finite_box=False)
    plain.spectrum = corrected.spectrum

    def pulls(analysis, name):
        found = [analysis.results.form_factors.estimate(name, diagram) for diagram in CONSTITUENTS]
        return np.abs(
            [
                (e.value - truth.value(name, diagram)[[0, 4, 7]]) / e.error
                for e, diagram in zip(found, CONSTITUENTS, strict=True)
            ]
        )

    assert pulls(plain, "F_V")[1, 0] > 3
    assert max(pulls(corrected, "F_V").max(), pulls(corrected, "F_A_SD").max()) < 2.5
    np.testing.assert_allclose(pulls(plain, "F_V")[:, 1], pulls(corrected, "F_V")[:, 1], rtol=1e-9)


def sums(L, points, **settings):
    campaign = synthesize(Design((L, L, L, 64), 2, points, wall_points=(), noise=1e-6))
    return analyse(campaign.correlators, campaign.meson, **settings).integrals


def test_the_ordering_before_ends_sooner_where_the_meson_moves_toward_the_edge():
    integrals = sums(24, along_z(0.4) + along_z(0.4, meson=-2))
    at_rest, moving = (integrals.main.curves("F_V", "quark", point, "<")[1].usable[0].sum() for point in (0, 1))
    assert 9 <= moving < at_rest < 23


@pytest.mark.parametrize(("finite_box", "words"), [(True, "widens the errors"), (False, "no error includes that")])
def test_a_box_that_changes_even_short_sums_is_a_warning(finite_box, words):
    warnings = sums(12, along_z(0.1, 1.0), finite_box=finite_box).warnings
    (warning,) = (warning for warning in warnings if "box is short" in warning)
    assert "p_gamma = 0.1:" in warning and words in warning


def test_what_the_outermost_sites_add_is_an_error_at_non_integer_momenta():
    campaign = synthesize(Design(points=along_z(0.4, 1.0), wall_points=(), variants=True, noise=0.1))
    data = campaign.correlators.three_point["point"]
    data.variants["trimmed"][:] = 0.9 * data.values
    found, plain = (
        analyse(campaign.correlators, campaign.meson, auxiliary=False, finite_box=box).results.form_factors
        for box in (True, False)
    )
    error = found.estimate("F_V").error_from(ErrorKind.BOX_LENGTH)
    assert error == pytest.approx([0.1, 0] * abs(plain.estimate("F_V").value), rel=0.05)
