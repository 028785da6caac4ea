"""The model of the default fit, as a list of named terms. docs/fits.md has the formula:

    F(t_H, T) - F(t_H, T - 1) = Σ_n Σ_m A_nm e^{-λ_n (T - 1)} e^{-ΔE_m (d - 1)}

The sums run over intermediate states n and over the meson's states m, with ΔE_0 = 0. The form factor is the sum of the
terms with m = 0 over all T. The two-point functions give λ_0 and ΔE_1, and all other states lie on a grid. Each
amplitude has a Gaussian prior around zero, whose width is a multiple of the `signal`: the size of the first steps.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from radlep.analysis.fitting.priors import plausible
from radlep.analysis.fitting.steps import Steps
from radlep.analysis.time_sums.curves import Curve
from radlep.physics.correlators import Array
from radlep.physics.diagrams import DISCONNECTED
from radlep.physics.kinematics import recoil_squared
from radlep.physics.meson import Measured

FREE = 10.0
"""A prior that is wide enough to decide nothing."""

HIGHER_STATES = {0.3: 0.2, 0.5: 0.3, 0.8: 0.5, 1.2: 0.5, 1.8: 0.5, 2.7: 0.5, 4.0: 0.5, 6.0: 0.5}
"""Each one's energy above the lightest intermediate state, in units of ΔE_1, and the width of its prior. Few states
lie far below the first radial one."""

MESON_GAPS = (1.5, 2.2, 3.3, 5.0)
"""Of the meson's second and higher excited states, in units of ΔE_1."""
MESON_WIDTH = 0.3
"""Of the prior on an excited meson's term, relative to that of the same term with the ground state."""

SLOWEST = 0.01
"""No rate counts as smaller."""

LIGHTEST, RATE = "the lightest state", "its rate"


@dataclass(frozen=True)
class Exponential:
    """One term of the formula."""

    name: str
    prior_width: float
    rate: float
    """λ_n"""
    gap: float = 0.0
    """ΔE_m"""
    distance: str = ""
    """Which of `Steps.distances` is d."""
    splitting: float = 0.0
    """If not zero, the term is the difference of two exponentials whose rates differ by this, scaled to peak at 1."""
    excited: bool = False
    """Whether its prior is among those that the average widens."""
    artefact: bool = False
    """Whether it vanishes in the continuum, and is left out of the form factor."""

    def at(self, steps: Steps) -> Array:
        """Its value on each step, for A = 1."""
        value = steps.decay(self.rate)
        if self.splitting:
            value = (value - steps.decay(self.rate + self.splitting)) / self.peak
        return value * steps.fading(self.gap, self.distance) if self.gap else value

    @property
    def limit(self) -> float:
        """What it adds to the form factor, for A = 1."""
        if self.gap or self.artefact:
            return 0.0
        if self.splitting:
            return (_geometric_sum(self.rate) - _geometric_sum(self.rate + self.splitting)) / self.peak
        return _geometric_sum(self.rate)

    @property
    def peak(self) -> float:
        """Of the difference of the two exponentials."""
        time = math.log1p(self.splitting / self.rate) / self.splitting
        return math.exp(-self.rate * time) * -math.expm1(-self.splitting * time)


@dataclass(frozen=True)
class Correction:
    """A term of any other shape."""

    name: str
    prior_width: float
    values: Array
    limit: float = 0.0
    excited: bool = False

    def at(self, steps: Steps) -> Array:
        return self.values


Term = Exponential | Correction


def _geometric_sum(rate: float) -> float:
    return -1 / math.expm1(-rate)


def _state(name: str, prior_width: float, rate: float, splitting: float, excited: bool) -> Iterator[Exponential]:
    """Method III subtracts the sum at k = 0, so each state comes with two rates, in terms that nearly cancel."""
    yield Exponential(name, prior_width, rate, excited=excited)
    if splitting >= 1e-6:
        yield Exponential(f"{name}, less k = 0", prior_width, rate, splitting=splitting, excited=excited)


def lightest_state(rate: float, splitting: float, prior_width: float) -> Iterator[Exponential]:
    """With it the slice t = 0, which is in the first step alone."""
    yield Exponential("the slice t = 0", prior_width, rate=math.inf)
    yield from _state(LIGHTEST, prior_width, rate, splitting, excited=False)


def higher_states(rate: float, splitting: float, gap: float, signal: float) -> Iterator[Exponential]:
    for n, (above, width) in enumerate(HIGHER_STATES.items(), start=1):
        yield from _state(f"state {n}", width * signal, rate + above * gap, splitting, excited=True)


def _vector_less_k_0(curve: Curve, prior_width: float) -> Exponential:
    vector = curve.exponent_before("vector", recoils=False)
    rate, splitting = max(float(vector.rate.value), SLOWEST), max(vector.splitting, 1e-6)
    return Exponential("the vector meson, less k = 0", prior_width, rate, splitting=splitting, excited=True)


def second_channel(curve: Curve, gap: float, signal: float, below: float) -> Iterator[Exponential]:
    """The tensor current finds both vector and axial-vector mesons in the ordering "<".

    The channel that is not the form factor's pole adds its lightest state, and those whose rates lie `below` the first
    channel's higher states. H* enters F_TA only as far as it moves and is off its mass shell, by λ |p - k| / m².
    """
    if curve.ordering != "<" or not (channel := curve.formula.second):
        return
    spectrum, point, m = curve.spectrum, curve.point, curve.spectrum.mass.value
    exponent = plausible(curve.exponent_before(channel, recoils=channel == "vector"), spectrum)
    rate, p = max(float(exponent.rate.value), SLOWEST), spectrum.p_squared(point.kinematics.meson) ** 0.5
    width = signal * (min(FREE * rate * (p + point.momentum) / m**2, 1) if channel == "vector" else 1)
    yield from _state(f"the {channel} channel", width, rate, exponent.splitting, excited=True)
    for state in higher_states(rate, exponent.splitting, gap, width):
        if state.rate < below:
            yield replace(state, name=f"the {channel} channel, {state.name}")
    if p:  # a moving meson turns into H* at k = 0 too, with λ_0 p in the place of the photon's m v·k
        term = _vector_less_k_0(curve, 1.0)
        yield replace(term, prior_width=2 * signal * term.peak * term.rate * p / (m * point.rest_energy[0]))


def strange_sea(curve: Curve, rate: float, splitting: float, gap: float, signal: float) -> Iterator[Exponential]:
    """In the disconnected diagram the φ cancels the ω at short distances, so the first steps bound neither."""
    if curve.diagram == DISCONNECTED and curve.ordering == ">":
        yield from _state("the φ", FREE * signal, rate + min(HIGHER_STATES) * gap, splitting, excited=True)


def excited_mesons(states: Sequence[Exponential], gap: Measured, steps: Steps) -> Iterator[Exponential]:
    """The terms with m > 0 of each intermediate state."""
    # Three points of Gauss and Hermite spread the first excited state over its gap's uncertainty.
    spread = math.exp(math.sqrt(3) * min(gap.error / gap.value, 0.5))
    mesons = {"1, low": (1 / spread, 1 / 6), "1": (1.0, 2 / 3), "1, high": (spread, 1 / 6)}
    mesons |= {str(m): (factor, 1.0) for m, factor in enumerate(MESON_GAPS, start=2)}
    for distance in steps.distances:
        for meson, (factor, weight) in mesons.items():
            for state in states:
                yield Exponential(
                    name=f"{state.name}; excited meson {meson}, at {distance}",
                    prior_width=MESON_WIDTH * math.sqrt(weight) * state.prior_width,
                    rate=state.rate,
                    gap=factor * gap.value,
                    distance=distance,
                    splitting=state.splitting,
                    excited=True,
                )


def wrong_parity(steps: Steps, gap: float, signal: float) -> Iterator[Exponential]:
    """Twisted quarks break parity, so the axial current finds the vector meson too, below its own lightest state.

    That takes the wrong parity at both currents, so it is of order a², for which ΔE_1² in lattice units stands.
    """
    curve = steps.sets[0].curve
    if not curve.spectrum.twist or curve.ordering != "<":
        return
    if curve.formula.second:
        # The tensor current has H* at p - k in any case. Tn gains it at k = 0, and has the weight x_γ/2 in F_TV.
        share = 1.0 if curve.formula.second == "vector" else curve.point.x_gamma[0] / 2
        term = _vector_less_k_0(curve, share * gap**2 * signal)
        yield replace(term, name="the wrong parity", artefact=True)
    elif curve.formula.slowest == "axial_vector":
        vector = curve.exponent_before("vector", curve.formula.recoils)
        rate = max(float(vector.rate.value), SLOWEST)
        for term in _state("the vector meson", gap**2 * signal, rate, vector.splitting, excited=True):
            yield replace(term, artefact=True)


def finite_box(steps: Steps) -> Iterator[Correction]:
    """The correction for the box is uncertain in its size, and in how it grows with T."""
    yield Correction("the box", 1.0, steps.box_shift)
    yield Correction("the box, tilted", 1.0, steps.box_shift * 2 * (1 - steps.T / steps.T.max()))


def around_the_lattice(steps: Steps, signal: float) -> Iterator[Correction]:
    """The meson that goes the other way around the lattice meets the currents in the opposite order.

    At a distance d_W from the source to the weak current, it is e^{-E_H (N_T - 2 d_W)} times the other ordering's
    lightest state, and after the subtraction that state at k = 0 too. With the EM current at the origin the first
    factor reaches 1 on the last slice of "<", so the amplitude is free.

    These terms are no part of the limit, and matter where the time extent is below about 4 fm.
    """
    curve = steps.sets[0].curve
    spectrum, point, E_H = curve.spectrum, curve.point, curve.point.E_H[0]
    if spectrum.bulk:  # nothing crosses open boundaries
        return
    if curve.ordering == "<":
        relation, side = spectrum.slowest_of(curve.diagram), 1
        rate, at_zero = relation(point.momentum**2)[0] + point.E_gamma, relation.mass.value
    else:
        recoiling, side = spectrum.states["pseudoscalar"](recoil_squared(point.kinematics, spectrum.lattice))[0], -1
        rate, at_zero = recoiling - E_H - point.E_gamma, 0.0
    em_at_origin = np.array([data.curve.origin == "em_at_origin" for data in steps.sets])[steps.data_set]
    to_weak_current = -steps.t_H + np.where(em_at_origin, side * steps.T, 0)

    def term(name: str, rate: float) -> Correction:
        exponent = -E_H * (spectrum.lattice[3] - 2 * to_weak_current) - rate * steps.T
        return Correction(name, FREE * signal, np.exp(np.minimum(exponent, 0)))

    yield term("the backward meson", rate)
    if curve.formula.subtracted:
        yield term("the backward meson, at k = 0", at_zero)


def model(steps: Steps, rate: float, gap: Measured, signal: float) -> list[Term]:
    """All terms at a fixed λ_0 = `rate`, with ΔE_1 = `gap`. Both are in lattice units."""
    curve = steps.sets[0].curve
    splitting = curve.exponents[0].splitting
    higher = list(higher_states(rate, splitting, gap.value, signal))
    higher += second_channel(curve, gap.value, signal, below=higher[0].rate)
    with_excited_mesons = [*lightest_state(rate, splitting, signal), *higher]
    artefacts: list[Term] = [*finite_box(steps), *around_the_lattice(steps, signal)]
    if curve.removed_rate is not None:
        # Method II removes the meson's own exponential from the ground state only.
        pole = Exponential("the meson's pole", signal, float(curve.removed_rate[0]))
        with_excited_mesons.append(pole)
        if curve.formula.pole_cancels:
            # Lattice artefacts leave a rest of it. Summed to infinity that would grow as 1/k⁰, so it counts as if it
            # fell with the lightest state's rate.
            artefacts.append(Correction("the pole's rest", FREE * signal, pole.at(steps), _geometric_sum(rate)))
    return [
        *lightest_state(rate, splitting, FREE * signal),
        *higher,
        *strange_sea(curve, rate, splitting, gap.value, signal),
        *excited_mesons(with_excited_mesons, gap, steps),
        *wrong_parity(steps, gap.value, signal),
        *artefacts,
    ]


def uncertain_rate(terms: Sequence[Term], amplitudes: Array, steps: Steps, width: float) -> tuple[Correction, ...]:
    """A shift δ of λ_0 within this width, to second order around a fit's amplitudes: terms in δ and in δ²/2."""
    lightest = [
        (term, amplitude)
        for term, amplitude in zip(terms, amplitudes, strict=True)
        if isinstance(term, Exponential) and term.name.startswith(LIGHTEST) and not term.gap
    ]
    h = 1e-3 * lightest[0][0].rate

    def shifted(shift: float) -> Array:
        """The lightest state on each step, and last in the limit."""
        moved = [(replace(term, rate=term.rate + shift), amplitude) for term, amplitude in lightest]
        return np.sum([amplitude * np.append(term.at(steps), term.limit) for term, amplitude in moved], axis=0)

    lower, middle, upper = map(shifted, (-h, 0, h))
    slope, bend = (upper - lower) / (2 * h), (upper - 2 * middle + lower) / h**2
    return (
        Correction(RATE, width, slope[:-1], slope[-1]),
        Correction(f"{RATE}, squared", math.sqrt(3) / 2 * width**2, bend[:-1], bend[-1]),
    )
