"""Fits of two states to two-point functions, over ranges that a rule chooses once, on the full data.

A correlator is fitted until its signal is lost. A fit is sound if it converges, its ground state makes up at least
half of some correlator in the middle of the range, and its gap is at least a third of the prior's centre. Otherwise it
has split the ground state in two, or taken the late slices' noise for a lighter state. A sound t_min is acceptable if
its p-value reaches the threshold, or a quarter of the best one. The fit starts at the second of the first two
acceptable slices in a row.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.statistics.goodness import deviations, goodness, goodness_of_samples
from radlep.analysis.statistics.resampling import error
from radlep.analysis.statistics.separable import Model, Solution, respond, solve
from radlep.analysis.two_point.states import Status, TwoPointFit
from radlep.config.spectrum import SpectrumSettings, TimeRange
from radlep.core.errors import RadlepError
from radlep.core.lattice import Momentum
from radlep.physics.correlators import Array

_FEWEST_SLICES = 4
_MOST_STARTS = 16
_PRECISION = 1e-9
"""No relative error counts as smaller, so that data without noise can be fitted."""


@dataclass(frozen=True)
class Channel:
    """Correlators that share their energies."""

    name: str
    momentum: Momentum
    labels: tuple[str, ...]
    parities: tuple[int, ...]
    """The sign of each one's backward wave."""
    values: Array
    """Resampled and folded. Axes: sample, correlator, t = 0 … N_T/2."""

    @property
    def N_T(self) -> int:
        return 2 * (self.values.shape[-1] - 1)


def fold(values: Array, parity: int) -> Array:
    """The mean of t and N_T - t, along the last axis."""
    t = np.arange(values.shape[-1] // 2 + 1)
    return (values[..., t] + parity * values[..., -t]) / 2


def effective_mass(folded: Array, parities: tuple[int, ...]) -> Array:
    """The energy at which a cosh or sinh has the ratio C(t) / C(t + 1). Axes: ..., correlator, t."""
    N_T, parity = 2 * (folded.shape[-1] - 1), np.array(parities)[:, None]
    to_image = N_T - 2 * np.arange(N_T // 2)
    with np.errstate(all="ignore"):
        plain = np.log(folded[..., :-1] / folded[..., 1:])
        # ln(ratio) = E + ln(1 ± e^{-E d}) - ln(1 ± e^{-E (d - 2)}), by Newton's method from above
        energy = plain + np.log(2)
        for _ in range(8):
            near, far = parity * np.exp(-energy * to_image), parity * np.exp(-energy * (to_image - 2))
            miss = energy + np.log1p(near) - np.log1p(far) - plain
            energy = energy - miss / (1 - to_image * near / (1 + near) + (to_image - 2) * far / (1 + far))
        return np.where((np.abs(miss) < 1e-4) & (energy > 0), energy, np.nan)


def _model(channel: Channel, t: NDArray[np.int_], correlator: NDArray[np.int_], oscillating: bool) -> Model:
    """Energies: the ground state's, then each other state's gap to it. Coefficients: state, then correlator."""
    states, count = 2 + oscillating, len(channel.parities)
    factors, times = np.zeros((states, count, 2, len(t))), np.zeros((states, states, count, 2, len(t)))
    for c, parity in enumerate(channel.parities):
        factors[:, c] = np.outer([1, parity], correlator == c)
    factors[2:] *= (-1.0) ** t
    for state in range(states):
        times[0, state] = times[state, state] = [t, channel.N_T - t]
    sharing = np.repeat(np.eye(states * count), 2, axis=1)
    return Model(factors.reshape(-1, len(t)), times.reshape(states, -1, len(t)), sharing)


def _last_slices(channel: Channel, sigma: Array, pinned: TimeRange, threshold: float) -> NDArray[np.int_]:
    half = channel.N_T // 2
    lost = np.abs(channel.values[0]) <= threshold * sigma
    lost[:, :3] = False  # an oscillating state can cancel the signal here
    last = np.where(lost.any(axis=1), lost.argmax(axis=1) - 1, half)
    if pinned.t_max is not None:
        last = np.where(channel.values[0].any(axis=1), pinned.t_max, 0)
    return np.minimum(last, [half if parity > 0 else half - 1 for parity in channel.parities])


def _without_signal(channel: Channel, masses: Array) -> TwoPointFit:
    nan, count = np.full(len(channel.values), np.nan), len(channel.labels)
    return TwoPointFit(
        channel.name,
        channel.momentum,
        channel.labels,
        "no signal",
        t_min=1,
        t_max=(0,) * count,
        energy=nan,
        gap=nan,
        amplitudes=np.tile(nan[:, None], count),
        effective_mass=masses,
        band=np.full_like(masses, np.nan),
    )


def _choose(sound: NDArray[np.bool_], p_value: Array, threshold: float) -> tuple[int, Status]:
    if not sound.any():
        return 0, "unstable"
    p_value = np.where(sound, np.nan_to_num(p_value), -1)
    # A fluctuation at late times lowers every p-value alike, and is no reason to give up the early slices.
    acceptable = p_value >= min(threshold, p_value.max() / 4)
    confirmed = np.flatnonzero(acceptable[:-1] & acceptable[1:])
    choice = int(confirmed[0]) + 1 if confirmed.size else int(acceptable.argmax())
    return choice, "ok" if p_value[choice] >= threshold / 4 else "poor"


def _furthest(shifts: Array, errors: Array) -> Array:
    """The shift that is largest in units of the errors, or zeros if there is none. Axes: shift, parameter."""
    shifts = np.vstack([np.zeros_like(errors), shifts])
    return shifts[np.linalg.norm(shifts / np.where(errors > 0, errors, np.inf), axis=1).argmax()]


def _value_and_error(samples: Array) -> Array:
    return np.array([samples[0], error(samples)])


def fit_channel(channel: Channel, settings: SpectrumSettings) -> TwoPointFit:
    pinned = next((given for name, given in settings.ranges.items() if name == channel.name), TimeRange())
    if max(pinned.t_max or 0, (pinned.t_min or 0) + _FEWEST_SLICES - 1) > channel.N_T // 2:
        raise RadlepError(
            f"spectrum.ranges.{channel.name}: {_FEWEST_SLICES} time slices up to t = N_T/2 = {channel.N_T // 2} are "
            "needed, and none beyond it; lower t_min or t_max."
        )
    sigma = np.maximum(error(channel.values), _PRECISION * np.abs(channel.values[0]))
    last = _last_slices(channel, sigma, pinned, settings.signal_to_noise)
    masses = _value_and_error(effective_mass(channel.values, channel.parities))
    starts = np.arange(1, last.max() - _FEWEST_SLICES + 2)
    if pinned.t_min is not None:
        starts = starts[(starts >= pinned.t_min) & (starts <= pinned.t_min + 2)]
    starts = starts[:: 1 + len(starts) // (2 * _MOST_STARTS)][:_MOST_STARTS]  # on a long lattice, every few slices
    # The effective mass half way through the signal centres a prior that only keeps the fit from running away.
    best = int(last.argmax())
    guesses = masses[0, best, last[best] // 2 : last[best]]
    if not starts.size or np.isnan(guesses).all():
        return _without_signal(channel, masses)
    guess, gap = float(np.nanmedian(guesses)), settings.gap_prior
    others = 1 + settings.oscillating_state
    centres, widths = np.array([guess] + [gap.value] * others), np.array([guess / 2] + [gap.error] * others)

    slices = np.arange(sigma.shape[1])
    correlator, t = np.nonzero((slices >= starts[0]) & (slices <= last[:, None]) & (sigma > 0))
    model, data = _model(channel, t, correlator, settings.oscillating_state), channel.values[:, correlator, t]
    # A correlator needs more slices than it has amplitudes.
    weights = ((t >= starts[:, None]) & (last[correlator] >= starts[:, None] + others + 1)) / sigma[correlator, t]

    scan = solve(model, data[0], weights, centres, widths, tolerance=1e-7)
    scatter = deviations(data[1:])
    shifts = np.vstack([scatter, np.zeros((len(widths), len(t)))])
    prior_shifts = np.vstack([np.zeros((len(scatter), len(widths))), np.diag(widths)])
    moves, residuals = respond(model, scan, weights, widths, shifts, prior_shifts)
    p_value = goodness(scan.chi2, residuals, bins=len(scatter)).p_value
    ground = model(scan.coefficients * (np.arange(scan.coefficients.shape[1]) < len(last)), scan.energies)
    with np.errstate(all="ignore"):
        dominant = ground / model(scan.coefficients, scan.energies) > 0.5
    middle = (t == (starts[:, None] + last[correlator] + 1) // 2) & (weights > 0)
    sound = scan.converged & (dominant & middle).any(axis=1)
    sound &= scan.energies[:, 1] > gap.value / 3
    choice, status = _choose(sound, p_value, settings.p_value)
    if pinned.t_min is not None:
        choice, status = 0, "pinned" if scan.converged[0] else "unstable"

    fit = solve(model, data, weights[choice], centres, widths, start=scan.energies[choice], tolerance=1e-12)
    if not fit.converged.all():
        central = np.concatenate([scan.coefficients[choice], scan.energies[choice]])
        linear = central + np.vstack([0 * central, moves[choice, : len(scatter)] / np.sqrt(1 - 1 / len(scatter))])
        fit, status = (
            Solution(linear[:, : -len(widths)], linear[:, -len(widths) :], fit.chi2, fit.converged),
            "unstable",
        )
    quality = goodness_of_samples(weights[choice] * (data - model(fit.coefficients, fit.energies)))
    # The energy, the gap and the ground state's amplitudes, among the coefficients followed by the energies.
    kept = np.r_[-len(widths), 1 - len(widths), : len(last)]
    seen, from_priors = np.split(moves[choice][:, kept], [len(scatter)])
    by_start = np.hstack([scan.coefficients, scan.energies])[:, kept]
    later = by_start[choice + 1 : choice + 3][sound[choice + 1 : choice + 3]]
    unseen = np.vstack([from_priors, _furthest(later - by_start[choice], np.linalg.norm(seen, axis=0))])
    systematic = np.linalg.norm(unseen, axis=0)

    everywhere = np.indices(sigma.shape).reshape(2, -1)
    fitted = _model(channel, everywhere[1], everywhere[0], settings.oscillating_state)(fit.coefficients, fit.energies)
    used = [weights[choice, correlator == c].any() for c in range(len(last))]
    return TwoPointFit(
        channel=channel.name,
        momentum=channel.momentum,
        correlators=channel.labels,
        status=status,
        t_min=int(starts[choice]),
        t_max=tuple(np.where(used, last, 0).tolist()),
        energy=fit.energies[:, 0],
        gap=fit.energies[:, 1],
        amplitudes=fit.coefficients[:, : len(last)],
        energy_systematic=float(systematic[0]),
        gap_systematic=float(systematic[1]),
        chi2=float(quality.chi2),
        expected_chi2=float(quality.expected),
        p_value=float(quality.p_value),
        priors=f"E = {guess:.3f} ± {guess / 2:.3f}, gap = {gap.value:g} ± {gap.error:g}",
        shifts=unseen,
        effective_mass=masses,
        band=_value_and_error(effective_mass(fitted.reshape(channel.values.shape), channel.parities)),
    )
