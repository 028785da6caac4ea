"""The list of terms and its fit, against the manual's formula as lsqfit fits it."""

import gvar
import lsqfit
import numpy as np
import pytest
from known_curves import GAP, POINTS, known_curves, rate

from radlep.analysis.fitting.data import data_sets
from radlep.analysis.fitting.pins import TOWERS, Choice
from radlep.analysis.fitting.steps import steps_of
from radlep.analysis.fitting.terms import Exponential, model, uncertain_rate
from radlep.analysis.fitting.towers import fit_amplitudes
from radlep.analysis.statistics.linear_fits import whitening
from radlep.config.fits import FitSettings
from radlep.physics.meson import Measured

RATE, SIGNAL = rate("F_V", 1, POINTS[0], "<"), 0.03


@pytest.fixture(scope="module")
def steps():
    sets = data_sets(known_curves(), "F_V", "antiquark", FitSettings())
    own = [each for each in sets if each.address.fit == (POINTS[0], "<")]
    return steps_of(own, [Choice(each.address, TOWERS, 1, 1, "averaged") for each in own])


def covariance(steps):
    lag = np.abs(steps.T[:, None] - steps.T)
    return np.outer(*[steps.values.statistical] * 2) * np.where(steps.series[:, None] == steps.series, 0.5**lag, 0)


def ours(terms, steps, widening=1.0):
    """F, its error, and χ²."""
    white = whitening(covariance(steps), np.eye(len(steps.T))[None])
    fits = fit_amplitudes(terms, steps, white, np.array([widening]))
    response = fits.limits @ fits.gain[0, 0]
    left_open = (fits.limits - response @ fits.design) * fits.widths[0]
    variance = response @ covariance(steps) @ response + left_open @ left_open
    return response @ steps.values.value, variance**0.5, fits.quality.chi2[0, 0]


def theirs(steps, formula, widths, limit, **more):
    prior = {name: gvar.gvar(0 * each, each) for name, each in widths.items()} | more
    fit = lsqfit.nonlinear_fit(gvar.gvar(steps.values.value, covariance(steps)), fcn=formula, prior=prior, tol=1e-12)
    return limit(fit.p).mean, limit(fit.p).sdev, fit.chi2


@pytest.mark.parametrize("widening", [1, 3])
def test_the_default_model_is_the_manuals_formula_and_its_fit_is_lsqfits(steps, widening):
    T, t_H, weak = steps.T, steps.t_H, steps.data_set == 0
    rates = RATE + GAP * np.array([0, 0.3, 0.5, 0.8, 1.2, 1.8, 2.7, 4, 6])
    states = np.vstack([T == 1, np.exp(-np.outer(rates, T - 1))])  # the slice t = 0 comes first
    sizes = SIGNAL * np.array([1, 1, 0.2, 0.3, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5])
    gaps = GAP * np.array([1, 1.5, 2.2, 3.3, 5])
    # Each three-point function fades with |t_H|. With the weak current at the origin, "<" also runs toward the source.
    mesons = [np.exp(-np.outer(gaps, d - 1)) * own for d, own in ((-t_H, weak), (-t_H, ~weak), (-t_H - T, weak))]

    def formula(p):
        return p["A_n0"] @ states + sum(
            np.sum(A @ states * each, axis=0) for A, each in zip(p["A_nm"], mesons, strict=True)
        )

    widths = {"A_n0": sizes * np.r_[10, 10, [widening] * 8], "A_nm": np.tile(0.3 * widening * sizes, (3, len(gaps), 1))}
    expected = theirs(steps, formula, widths, lambda p: p["A_n0"] @ np.r_[1, 1 / (1 - np.exp(-rates))])
    assert ours(model(steps, RATE, Measured(GAP, 0.0), SIGNAL), steps, widening) == pytest.approx(expected, rel=1e-5)


def test_the_terms_for_an_uncertain_rate_do_what_lsqfits_nonlinear_fit_does(steps):
    terms = model(steps, RATE + 0.002, Measured(GAP, 0.0), SIGNAL)[:2]
    terms.append(Exponential("a further state", SIGNAL, RATE + GAP))
    amplitudes = fit_amplitudes(terms, steps, whitening(covariance(steps), np.eye(len(steps.T))[None])).gain[0, 0]
    found = ours([*terms, *uncertain_rate(terms, amplitudes @ steps.values.value, steps, 0.005)], steps)

    def formula(p):
        return p["A"] @ [1.0 * (steps.T == 1), *(gvar.exp(-each * (steps.T - 1)) for each in (p["λ"], RATE + GAP))]

    def limit(p):
        return p["A"] @ [1, *(1 / (1 - gvar.exp(-each)) for each in (p["λ"], RATE + GAP))]

    value, error, _ = theirs(
        steps, formula, {"A": SIGNAL * np.array([10, 10, 1])}, limit, λ=gvar.gvar(RATE + 0.002, 0.005)
    )
    assert found[:2] == pytest.approx((value, error), abs=0.02 * error)


def test_a_terms_limit_is_its_sum_over_all_T():
    term, T = Exponential("after a subtraction", 1.0, rate=0.3, splitting=0.2), np.arange(1, 400)
    values = np.exp(-0.3 * (T - 1)) - np.exp(-0.5 * (T - 1))
    peak = np.max(np.exp(-0.3 * np.linspace(0, 9, 9001)) - np.exp(-0.5 * np.linspace(0, 9, 9001)))
    assert term.limit == pytest.approx(values.sum() / peak)
