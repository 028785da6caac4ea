"""Fits of a whole tower of states to the two-point functions of one channel, averaged over gaps and ranges.

    C(t) = Σ_n A_n (e^{-E_n t} ± e^{-E_n (N_T - t)})

The ground state and the first excited one have fitted energies. The third and all higher states lie on a grid above
them, and their amplitudes have priors of the size of the data. There is one fit for each t_min, and for each cell of
the prior on the first gap: within a cell the fit is linear, so it has no false minimum. docs/fits.md has the method.
"""

from dataclasses import dataclass

import numpy as np

from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.covariance import smooth_covariance
from radlep.analysis.statistics.estimate import ErrorKind, Estimate
from radlep.analysis.statistics.linear_fits import LinearFits, compressed, fit_linear, weights_from, whitening
from radlep.analysis.statistics.resampling import error
from radlep.analysis.two_point.states import Status, TwoPointFit
from radlep.config.spectrum import SpectrumSettings, TimeRange
from radlep.errors import RadlepError
from radlep.physics.boundary import Bulk
from radlep.physics.correlators import Array, Integers
from radlep.physics.kinematics import momentum_text
from radlep.physics.lattice import Momentum

STARTS = np.array([2, 3, 4, 6, 8, 11, 15, 20])
"""The values of t_min. Those beyond 8 are used only in the first half of the signal."""
GAP_CELLS = 7
HIGHER_GAPS = np.array([1.3, 1.7, 2.2, 2.9, 4.0, 6.0])
"""Of the third and higher states, in units of the first gap."""
ALTERNATING_GAPS = np.array([0.3, 0.6, 1.0, 1.6, 2.6])
"""Of the states that alternate in sign, in units of the centre of the gap's prior."""

# The priors on the states' terms, in units of the correlator on the first slice that is fitted.
_GROUND_SIZE, _FIRST_SIZE, _HIGHER_SIZE = 10.0, 0.5, 0.25
_FEWEST_SLICES = 4
_MOST_STEPS = 6
_PRECISION = 1e-6
"""No datum is weighted as if its relative error were smaller, so that data without noise can be fitted."""


@dataclass(frozen=True)
class Channel:
    """Correlators that share their energies."""

    name: str
    momentum: Momentum
    labels: tuple[str, ...]
    parities: tuple[int, ...]
    """The sign of each one's backward wave, or 0 between open boundaries, where there is none."""
    values: Array
    """Resampled and folded. Axes: sample, correlator, t = 0 … N_T/2, or as far as the bulk reaches."""
    lighter_state: Array | None = None
    """A state of known energy below the channel's own, at the width of its amplitudes' prior. Axes: correlator, t."""

    @property
    def source(self) -> str:
        """Of its fit's systematic errors."""
        return ErrorKind.TWO_POINT_FITS.source(f"{self.name} at p = {momentum_text(self.momentum)}")

    @property
    def N_T(self) -> int:
        return 2 * (self.values.shape[-1] - 1)


def fold(values: Array, parity: int) -> Array:
    """The mean of t and N_T - t, along the last axis."""
    t = np.arange(values.shape[-1] // 2 + 1)
    return (values[..., t] + parity * values[..., -t]) / 2


def longer_side(values: Array, parity: int, bulk: Bulk) -> Array:
    """In the place of `fold` between open boundaries: the side of the source on which the bulk reaches farther.

    A mean with the shorter side would make the noise jump where that ends, and the fits expect it to be smooth.
    """
    t = np.arange(bulk.reach + 1)
    return values[..., t] if bulk.ahead > bulk.behind else parity * values[..., -t]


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


def _last_slices(channel: Channel, sigma: Array, pinned: TimeRange, threshold: float) -> Integers:
    half = channel.N_T // 2
    lost = np.abs(channel.values[0]) <= threshold * sigma
    lost[:, :3] = False  # an oscillating state can cancel the signal here
    last = np.where(lost.any(axis=1), lost.argmax(axis=1) - 1, half)
    if pinned.t_max is not None:
        last = np.where(channel.values[0].any(axis=1), pinned.t_max, 0)
    return np.minimum(last, [half - 1 if parity < 0 else half for parity in channel.parities])


def _without_signal(channel: Channel, masses: Array) -> TwoPointFit:
    nan, count = np.full(len(channel.values), np.nan), len(channel.labels)
    return TwoPointFit(
        channel.name,
        channel.momentum,
        channel.labels,
        "no signal",
        t_min=1,
        t_max=(0,) * count,
        energy=Estimate(nan),
        gap=Estimate(nan),
        amplitudes=Estimate(np.tile(nan[:, None], count)),
        effective_mass=masses,
        band=np.full_like(masses, np.nan),
    )


def _value_and_error(samples: Array, chain: Chain | None = None) -> Array:
    return np.array([samples[0], Estimate(samples, chain=chain).statistical])


@dataclass(frozen=True)
class _Tower:
    """The model, linear about an energy and amplitudes. The arrays' first axis is the cell of the first gap.

    Its parameters are the shifts of the energy and of the gap, then each state's amplitude in each correlator,
    and last those of any lighter state.
    """

    channel: Channel
    first_slice: int
    """Where an amplitude is the size of its term."""
    gaps: Array
    """Axes: cell, state."""
    signs: Array
    """-1 for a state that alternates. Axis: state."""
    widths: Array
    """Of the parameters' priors. Axes: cell, parameter."""
    gap_chi2: Array
    """Of the prior's probability of each cell."""

    def lowest_two(self, parameters: Array) -> Array:
        """Their amplitudes. Axes: ..., state, correlator."""
        count = len(self.channel.labels)
        return parameters[..., 2 : 2 + 2 * count].reshape(*parameters.shape[:-1], 2, count)

    def design(self, energy: float, amplitudes: Array, correlator: Integers, t: Integers) -> Array:
        """For the amplitudes of `lowest_two` in each cell. Axes: cell, datum, parameter."""
        energies, parity = energy + self.gaps[:, None], np.array(self.channel.parities)[correlator, None]
        ahead, behind = t[:, None] - self.first_slice, self.channel.N_T - t[:, None] - self.first_slice
        forward, backward = np.exp(-energies * ahead), parity * np.exp(-energies * behind)
        waves = (forward + backward) * self.signs ** t[:, None]
        slopes = -(ahead * forward + behind * backward)[..., :2] * amplitudes[..., correlator].mT
        own = correlator[:, None, None] == np.arange(len(self.channel.labels))
        terms = (waves[..., None] * own).reshape(*waves.shape[:2], -1)
        columns = [slopes.sum(axis=-1, keepdims=True), slopes[..., 1:], terms]
        if (lighter := self.channel.lighter_state) is not None:
            columns.append(np.tile(own[:, 0] * lighter[correlator, t, None], (GAP_CELLS, 1, 1)))
        return np.concatenate(columns, axis=-1)

    def prior_chi2(self, parameters: Array) -> Array:
        """Any gap fits the data if its state has no amplitude. The first excited state is the first that has one."""
        ground, excited = np.moveaxis(np.abs(self.lowest_two(parameters)), -2, 0)
        ratio = np.max(excited / np.where(ground > 0, ground, np.inf), axis=-1) * np.exp(
            self.gaps[:, 1] * self.first_slice
        )
        return self.gap_chi2 + 2 * np.log(np.clip(2 * ratio, 1e-9, 1)) ** 2


def _tower(channel: Channel, first_slice: int, energy: float, settings: SpectrumSettings) -> _Tower:
    prior = settings.gap_prior
    edges = np.geomspace(
        max(prior.value / 3, prior.value - 3 * prior.error), prior.value + 3 * prior.error, GAP_CELLS + 1
    )
    centres, cells = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges)
    alternating = prior.value * ALTERNATING_GAPS if settings.oscillating_state else np.zeros(0)
    gaps = np.hstack([np.outer(centres, np.r_[0, 1, HIGHER_GAPS]), np.tile(alternating, (GAP_CELLS, 1))])
    signs = np.where(np.arange(gaps.shape[1]) < 2 + len(HIGHER_GAPS), 1, -1)
    sizes = np.r_[_GROUND_SIZE, _FIRST_SIZE, np.full(gaps.shape[1] - 2, _HIGHER_SIZE)]
    signal = np.hypot(*_value_and_error(channel.values[..., first_slice]))
    widths = np.c_[np.full(GAP_CELLS, energy / 2), cells / 2, np.tile(np.outer(sizes, signal).ravel(), (GAP_CELLS, 1))]
    if channel.lighter_state is not None:
        widths = np.c_[widths, np.ones((GAP_CELLS, len(channel.labels)))]
    return _Tower(
        channel, first_slice, gaps, signs, widths, ((centres - prior.value) / prior.error) ** 2 - 2 * np.log(cells)
    )


def _average(tower: _Tower, fits: LinearFits, weights: Array, energy: float, scatter: Array) -> Estimate:
    """The energy, the gap, and the ground state's amplitudes at t = 0, in one row."""
    kept = 2 + len(tower.channel.labels)
    values = fits.parameters[..., :kept].copy()
    values[..., 0] += energy
    values[..., 1] += tower.gaps[:, 1]
    mean, solver = np.tensordot(weights, values, 2), fits.solver[..., :kept, :]
    samples = mean + scatter @ np.tensordot(weights, solver @ fits.whitening, 2).T
    # What each fit misses of a term that is as large as its prior, and the spread of the fits.
    missed = (np.eye(kept, tower.widths.shape[1]) - solver @ fits.design) * tower.widths[:, None]
    shifts = np.concatenate([missed.mT, (values - mean)[..., None, :]], axis=-2) * np.sqrt(weights)[..., None, None]
    moved = np.vstack([samples, mean + compressed(shifts.reshape(-1, kept))])
    moved[:, 2:] += mean[2:] * tower.first_slice * (moved[:, :1] - mean[0])
    moved[:, 2:] *= np.exp(mean[0] * tower.first_slice)
    return Estimate(moved[: len(samples)], {tower.channel.source: moved[len(samples) :] - moved[0]})


def fit_channel(channel: Channel, settings: SpectrumSettings, chain: Chain | None = None) -> TwoPointFit:
    """Fit the correlators of one channel at one momentum. A pinned t_min is the only one that is fitted."""
    pinned = next((given for name, given in settings.ranges.items() if name == channel.name), TimeRange())
    if max(pinned.t_max or 0, (pinned.t_min or 0) + _FEWEST_SLICES - 1) > channel.N_T // 2:
        end = "which is N_T/2" if any(channel.parities) else "where the bulk between the open boundaries ends"
        raise RadlepError(
            f"spectrum.ranges.{channel.name}: {_FEWEST_SLICES} time slices up to t = {channel.N_T // 2}, {end}, are "
            "needed, and none beyond it; lower t_min or t_max."
        )
    last = _last_slices(channel, error(channel.values), pinned, settings.signal_to_noise)
    masses = _value_and_error(effective_mass(channel.values, channel.parities), chain)
    longest = int(last.argmax())
    guesses = masses[0, longest, last[longest] // 2 : last[longest]]
    first = pinned.t_min or int(np.clip(last.max() - _FEWEST_SLICES + 1, 1, STARTS[0]))
    if last.max() < first + _FEWEST_SLICES - 1 or np.isnan(guesses).all():
        return _without_signal(channel, masses)
    last = np.where(last >= first + 2, last, 0)
    latest = min(last[last > 0].min() - 2, last.max() - _FEWEST_SLICES + 1, max(8, last.max() // 2))
    starts = np.r_[first, STARTS[(first < STARTS) & (latest >= STARTS) & (pinned.t_min is None)]]

    slices = np.arange(channel.values.shape[-1])
    correlator, t = np.nonzero((slices >= first) & (slices <= last[:, None]))
    data = channel.values[:, correlator, t]
    scatter = Estimate(data, chain=chain).scatter
    covariance = smooth_covariance(scatter, correlator, t, _PRECISION * np.abs(data[0]) + 1e-150)
    white = whitening(covariance, np.eye(len(t)) * (t >= starts[:, None])[..., None])[:, None]
    energy = guess = float(np.nanmedian(guesses))
    tower = _tower(channel, min(first, STARTS[0]), guess, settings)

    # Two steps on one range find the amplitudes, and then all fits follow the average's energy until it rests.
    amplitudes, converged = np.zeros((GAP_CELLS, 2, len(last))), False
    for step in range(2 + _MOST_STEPS):
        design = tower.design(energy, amplitudes, correlator, t)
        fits = fit_linear(design, tower.widths, white if step > 1 else white[len(starts) // 2][None], data[0])
        information = fits.information(scatter) + tower.prior_chi2(fits.parameters)
        weights = weights_from(information)
        move = float(np.sum(weights * fits.parameters[..., 0])) if step else 0.0
        converged = step > 1 and abs(move) < max(0.3 * np.linalg.norm(scatter @ _slope(fits, weights)), 1e-5)
        if converged or step == 1 + _MOST_STEPS:
            break
        energy += float(np.clip(move, -energy / 5, energy / 5))
        amplitudes = np.sum(weights_from(information, 0)[..., None, None] * tower.lowest_two(fits.parameters), axis=0)

    found = _average(tower, fits, weights, energy, data - data[0]).along(chain)
    start, cell = divmod(int(weights.argmax()), GAP_CELLS)
    quality = fits.goodness((start, cell), Estimate(data, chain=chain).blocks, (design[cell] * tower.widths[cell]).T)
    # A fit that misses its data by more than their noise explains has its statistical errors scaled up.
    misfit = np.sqrt(np.clip(np.nan_to_num(quality.chi2 / (quality.expected + 1e-6)) - 1, 0, None))
    found = found + Estimate.noise(f"{channel.source}, misfit", misfit * found.scatter)
    status: Status = "pinned" if pinned.t_min else "poor" if quality.p_value < settings.p_value / 4 else "ok"
    if not (converged and found.error[0] < found.value[0] / 4):
        status = "unstable"

    everywhere = tower.design(energy, amplitudes, *np.indices(channel.values.shape[1:]).reshape(2, -1))[cell]
    fitted = (data @ white[start, 0].T @ fits.solver[start, cell].T @ everywhere.T).reshape(channel.values.shape)
    gap = settings.gap_prior
    return TwoPointFit(
        channel=channel.name,
        momentum=channel.momentum,
        correlators=channel.labels,
        status=status,
        t_min=int(starts[start]),
        t_max=tuple(last.tolist()),
        energy=found[0],
        gap=found[1],
        amplitudes=found[2:],
        chi2=float(quality.chi2),
        expected_chi2=float(quality.expected),
        p_value=float(quality.p_value),
        priors=f"E = {energy:.3f} ± {guess / 2:.3f}, gap = {gap.value:g} ± {gap.error:g}",
        effective_mass=masses,
        band=_value_and_error(effective_mass(fitted, channel.parities), chain),
    )


def _slope(fits: LinearFits, weights: Array) -> Array:
    """The derivative of the average's energy by the data."""
    return np.tensordot(weights, fits.solver[..., :1, :] @ fits.whitening, 2)[0]
