"""Correlators with known form factors: the model of spectral.py, with noise that behaves as real noise does.

    campaign = synthesize(Design(), seed=1)
    campaign.correlators, campaign.meson, campaign.truth.value("F_V")

A correlator's noise falls with the lightest state of its square (Parisi, Lepage): half of a pseudoscalar meson of each
flavour that is under way. It is made in position space, which ties the photon momenta together, and is correlated in
time, between t_H, origins, diagrams and frames, with the two-point function, and between point and wall sources.

These correlators have no box, so analyse them with `finite_box: false`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from radlep.physics.correlators import (
    CHANNELS,
    COMPONENTS,
    CONSTITUENTS,
    ORIGINS,
    SINKS,
    Array,
    Correlators,
    SumRule,
    ThreePoint,
    TimeSums,
    TwoPoint,
)
from radlep.physics.kinematics import Kinematics
from radlep.physics.lattice import AT_REST, Extents, Momentum, in_lattice_units
from radlep.physics.meson import Meson
from radlep.testing.spectral import MESON, SHARES, SpectralModel, Truth, central_model, truth_of, varied_model

_SHELLS: tuple[Momentum, ...] = (AT_REST, (0.0, 0.0, 1.0), (0.0, 1.0, 1.0), (1.0, 1.0, 1.0), (0.0, 0.0, 2.0))
_DISTANCES = np.array([0.0, 1.5, 3.0, 5.0, 8.0])
"""Along the photon, between the currents. Each stands for the sites near it."""

# The noise of one configuration. Axis: V, A, tt, kt.
_ADDITIVE = np.array([0.0055, 0.0013, 0.0060, 0.0020])
_RELATIVE = np.array([0.03, 0.10, 0.02, 0.03])
_OWN = {"point": np.full(4, 0.95), "wall": np.array([0.7, 0.2, 0.2, 0.7])}


def along_z(*photons: float, meson: float = 0.0) -> tuple[Kinematics, ...]:
    """Points with both momenta along z, in units of 2π/L."""
    return tuple(Kinematics((0.0, 0.0, float(meson)), (0.0, 0.0, float(k))) for k in photons)


@dataclass(frozen=True)
class Design:
    """What is measured. The defaults are the paper's campaign at x_γ = 0.19, 0.47 and 0.85."""

    lattice: Extents = (24, 24, 24, 64)
    configurations: int = 25
    points: tuple[Kinematics, ...] = along_z(0.4, 1.0, 1.8)
    t_H: tuple[int, ...] = (-9, -12)
    wall_points: tuple[Kinematics, ...] = along_z(1.0)
    """k = 0 is added. Empty for no walls."""
    four_d: tuple[str, ...] = ()
    """Any of "4d" and "4d-split", on walls at `wall_points`."""
    four_d_T: tuple[int, ...] = (6, 9, 12)
    four_d_rule: SumRule = "trapezoid"
    variants: bool = False
    """Whether to make `ThreePoint.variants`."""
    noise: float = 1.0
    """A factor on all noise."""
    shared_noise: float = 0.3
    """The part of a point source's three-point noise that the walls share, and so cannot remove. By default walls are
    2.8 times as precise as points in the axial components. With 0.15 that is the paper's factor of about 4."""
    autocorrelation: float = 0.0
    """The correlation of successive configurations."""
    vary: bool = False
    """Whether the seed also draws the model's energies and amplitudes."""


@dataclass(frozen=True)
class Synthetic:
    """What `radlep.analysis.pipeline.analyse` takes, and what it should find."""

    correlators: Correlators
    meson: Meson
    truth: Truth
    """At the design's points, then at the walls' other points."""


def _amplitudes(model: SpectralModel, channel: str, sink: str, p: Array) -> tuple[Array, Array]:
    """The energies and amplitudes of a two-point function. The axial one is negative at t < 0."""
    energies = model.energies("pseudoscalar" if channel == "axial" else channel, p)
    overlap = 0.4
    at_sink = overlap * model.local * (0.2 * model.smearing if sink == "smeared" else 1)
    current = model.f * energies[0] / np.sqrt(model.Z_V.prod()) * model.decay
    return energies, at_sink * (current if channel == "axial" else overlap * model.local) / (2 * energies[0])


def exact_two_point(model: SpectralModel, momenta: Sequence[Momentum], lattice: Extents) -> Array:
    """The model's two-point functions at momenta in units of 2π/L. Axes: channel, sink, momentum, t."""
    t = np.arange(lattice[3])
    exact = np.zeros((len(CHANNELS), len(SINKS), len(momenta), len(t)))
    for c, s, m in np.ndindex(exact.shape[:3]):
        energies, amplitudes = _amplitudes(model, CHANNELS[c], SINKS[s], in_lattice_units(momenta[m], lattice))
        forward, backward = np.exp(-np.outer(energies, t)), np.exp(-np.outer(energies, len(t) - t))
        exact[c, s, m] = amplitudes @ (forward - backward if CHANNELS[c] == "axial" else forward + backward)
    return exact


def _flight(t_H: Sequence[int], s: Array) -> Array:
    """The time from the meson's source to the earlier current. Axes: t_H, origin, s."""
    return -np.array(t_H)[:, None, None] - np.array([np.maximum(-s, 0), np.maximum(s, 0)])


def _signal(
    model: SpectralModel,
    point: Kinematics,
    t_H: Sequence[int],
    lattice: Extents,
    components: Sequence[str] = COMPONENTS,
) -> Array:
    """The three-point function with charge and Z_V, over the axial amplitude.

    Axes: t_H, origin, diagram, component, s. The time s runs from the weak to the EM current, and is centred on zero.
    """
    p, k = (in_lattice_units(momentum, lattice) for momentum in (point.meson, point.photon))
    s = np.arange(lattice[3], dtype=float) - lattice[3] // 2
    flight = _flight(t_H, s)[..., None]
    arrived = np.exp(-np.maximum(flight, 0) * model.energies("pseudoscalar", p)) * (flight >= 0)
    exact = np.zeros((len(t_H), len(ORIGINS), len(CONSTITUENTS), len(components), len(s)))
    for diagram, c in np.ndindex(exact.shape[2:4]):
        between = sum(
            np.heaviside(side, 0.5)[:, None] * np.exp(-np.outer(np.abs(s), terms.energies)) @ terms.amplitudes
            for terms, side in zip(model.terms(components[c], diagram, p, k), (-s, s), strict=True)
        )
        exact[:, :, diagram, c] = np.sum(arrived * between, axis=-1)
    return exact


def _as_stored(signal: Array, model: SpectralModel, point: Kinematics, lattice: Extents) -> Array:
    """From the last axes of `_signal` to those of `ThreePoint.values`, which are bare and count t from the origin."""
    bare = 1 / (model.Z_V * [diagram.charge for diagram in MESON.constituents])[:, None, None]
    amplitude = -_amplitudes(model, "axial", "smeared", in_lattice_units(point.meson, lattice))[1][0]
    values = np.fft.ifftshift(signal * bare * amplitude, axes=-1)
    values[..., 1:, :, :, :] = np.roll(values[..., 1:, :, :, ::-1], 1, axis=-1)  # with the EM current at 0, t = -s
    return values


def exact_three_point(
    model: SpectralModel,
    point: Kinematics,
    t_H: Sequence[int],
    lattice: Extents,
    components: Sequence[str] = COMPONENTS,
) -> Array:
    """The model's bare three-point functions in an infinite volume. Axes: t_H, origin, diagram, component, t."""
    return _as_stored(_signal(model, point, t_H, lattice, components), model, point, lattice)


@cache
def _chain(positions: tuple[int, ...], neighbours: float) -> Array:
    """The Cholesky factor of a correlation that falls by the factor `neighbours` in each step."""
    return np.linalg.cholesky(neighbours ** np.abs(np.subtract.outer(positions, positions))).astype(float)


@dataclass(frozen=True)
class _Generator:
    design: Design
    model: SpectralModel
    rng: np.random.Generator

    @property
    def times(self) -> Array:
        return np.arange(self.design.lattice[3], dtype=float) - self.design.lattice[3] // 2

    def draw(self, *axes: tuple[int | Sequence[int], float]) -> Array:
        """Noise for each configuration. An axis is its length or positions, and the correlation of neighbours."""
        axes = ((self.design.configurations, self.design.autocorrelation), *axes)
        positions = [tuple(range(size)) if isinstance(size, int) else tuple(size) for size, _ in axes]
        field = self.rng.standard_normal([len(each) for each in positions])
        for axis, (_, neighbours) in enumerate(axes):
            if neighbours and len(positions[axis]) > 1:
                chain, shape = _chain(positions[axis], neighbours), field.shape
                if axis == len(axes) - 1:
                    field = (field.reshape(-1, len(chain)) @ chain.T).reshape(shape)
                else:
                    field = (chain @ field.reshape(math.prod(shape[:axis]), len(chain), -1)).reshape(shape)
        return self.design.noise * field

    def noise_mass(self, channel: str) -> float:
        flavours = [diagram for diagram in CONSTITUENTS if channel.startswith(diagram)] or CONSTITUENTS
        return float(np.mean([self.model.masses[f"{diagram}_pseudoscalar"][0] for diagram in flavours]))

    def two_point(self, momenta: tuple[Momentum, ...], field: Array) -> tuple[Array, Array]:
        """The exact functions, and those with noise. The field's axes are sample, (relative, additive), then theirs."""
        lattice = self.design.lattice
        exact, t = exact_two_point(self.model, momenta, lattice), np.arange(lattice[3])
        envelope = np.zeros_like(exact)
        for c, s, m in np.ndindex(exact.shape[:3]):
            ground = _amplitudes(self.model, CHANNELS[c], SINKS[s], in_lattice_units(momenta[m], lattice))[1][0]
            envelope[c, s, m] = ground * np.exp(-self.noise_mass(CHANNELS[c]) * np.minimum(t, lattice[3] - t))
        return exact, exact * (1 + 0.02 * field[:, 0]) + 0.015 * envelope * field[:, 1]

    def two_point_field(self, momenta: int) -> Array:
        return self.draw(
            (2, 0), (len(CHANNELS), 0.7), (len(SINKS), 0.8), (momenta, 0.8), (self.design.lattice[3], 0.93)
        )

    def envelope(self, t_H: Sequence[int], origins: int) -> Array:
        """Of the noise of `_signal`, with its axes."""
        s = self.times
        under_way = np.abs(_flight(t_H, s)[:, :origins]) + np.maximum(-s, 0)
        exponents = [
            self.noise_mass("pseudoscalar") * under_way + self.noise_mass(diagram) * np.maximum(s, 0)
            for diagram in CONSTITUENTS
        ]
        return np.sqrt(2 * np.array(SHARES))[:, None, None] * np.exp(-np.stack(exponents, axis=2))[:, :, :, None]

    def three_point_field(self, frames: int, t_H: Sequence[int], origins: int) -> Array:
        """Axes: sample, frame, t_H, origin, diagram, (V, A, tt, kt), mode, s. The last mode is the relative noise."""
        axes = (frames, 0.8), (t_H, 0.9), (origins, 0.5), (len(CONSTITUENTS), 0.4), (4, 0), (len(_DISTANCES) + 1, 0)
        return self.draw(*axes, (len(self.times), 0.8))

    def waves(self, point: Kinematics, odd: bool = True) -> Array:
        """What each distance adds to each component's noise. The quarks spread with time. Axes: component, mode, s."""
        phase = np.linalg.norm(in_lattice_units(point.photon, self.design.lattice)) * _DISTANCES
        profile = np.exp(-(_DISTANCES[:, None] ** 2) / (2 * (2 + 1.5 * np.abs(self.times))))
        even, sine = np.cos(phase), np.sin(phase) if odd else np.cos(phase)
        waves = np.array([sine, even, np.ones_like(even), even, sine]) * _ADDITIVE[_FIELD_OF, None]
        return waves[..., None] * profile / np.linalg.norm(profile, axis=0)

    def measured(
        self, points: Sequence[Kinematics], t_H: Sequence[int], field: Array, two_point: "_Measured", odd: bool = True
    ) -> tuple[Array, Array]:
        """Bare three-point functions, with the axes of `ThreePoint.values`, and the axial two-point function."""
        frames, origins = _frames(self.design), field.shape[3]
        lattice, envelope = self.design.lattice, self.envelope(t_H, origins)
        values, axial = [], []
        for point in points:
            exact = _signal(self.model, point, t_H, lattice)[:, :origins]
            modes = field[:, frames.index(point.meson)][..., _FIELD_OF, :, :]
            additive = np.einsum("...cms,cms->...cs", modes[..., :-1, :], self.waves(point, odd))
            noisy = exact * (1 + _RELATIVE[_FIELD_OF, None] * modes[..., -1, :]) + envelope * additive
            a, fluctuation = two_point.axial(point.meson, t_H)
            values.append(_as_stored(noisy * fluctuation[..., None, None, None, None], self.model, point, lattice))
            axial.append(a)
        return np.stack(values, axis=1), np.stack(axial, axis=1)


_FIELD_OF = [0, 1, 1, 2, 3]
"""For each of COMPONENTS, its noise field: A0 is A at k = 0."""


@dataclass(frozen=True)
class _Measured:
    """One kind of source's two-point functions."""

    momenta: tuple[Momentum, ...]
    exact: Array
    values: Array

    def axial(self, momentum: Momentum, t_H: Sequence[int]) -> tuple[Array, Array]:
        """The smeared axial function, and its ratio to the exact one. Axes: sample, t_H."""
        where = CHANNELS.index("axial"), SINKS.index("smeared"), self.momenta.index(_shell(momentum)), list(t_H)
        values = self.values[:, *where]
        return values, values / self.exact[where]


def _shell(momentum: Momentum) -> Momentum:
    x, y, z = map(abs, momentum)
    return x, y, z


def _frames(design: Design) -> list[Momentum]:
    return list(dict.fromkeys(point.meson for point in design.points + design.wall_points))


def _with_zero(points: tuple[Kinematics, ...]) -> tuple[Kinematics, ...]:
    return tuple(dict.fromkeys([*(Kinematics(point.meson, AT_REST) for point in points), *points]))


def _time_sums(generator: _Generator, two_point: _Measured, of_points: _Measured) -> tuple[TimeSums, ...]:
    design, N_T = generator.design, generator.design.lattice[3]
    t_H, t = list(range(-1, -N_T // 2, -1)), np.fft.ifftshift(generator.times)
    own = np.hypot(design.shared_noise, _OWN["wall"])
    field = generator.three_point_field(len(_frames(design)), t_H, 1) * own[:, None, None]
    correlator, axial = generator.measured(design.wall_points, t_H, field, two_point)
    correlator[..., COMPONENTS.index("A0"), :] = 0
    for index, point in enumerate(design.wall_points):
        if point.meson != AT_REST:  # a wall gives no two-point function in a moving frame
            axial[:, index] = of_points.axial(point.meson, t_H)[0]

    T = np.array(design.four_d_T)[:, None]
    if design.four_d_rule == "trapezoid":
        weights = [np.heaviside(side, 0.5) * np.heaviside(T - side, 0.5) for side in (-t, t)]
    else:
        weights = [1.0 * ((t < 0) & (-t <= T)), 1.0 * ((t >= 0) & (t <= T))]
    growth = np.exp(
        np.outer([np.linalg.norm(in_lattice_units(k.photon, design.lattice)) for k in design.wall_points], t)
    )
    sums = np.einsum("nphlct,pt,oTt->npTolch", correlator[:, :, :, 0], growth, weights, optimize=True)
    values, all_axial = np.zeros((*sums.shape[:-1], N_T)), np.zeros((*axial.shape[:-1], N_T))
    values[..., t_H], all_axial[..., t_H] = sums, axial
    parts = {"4d-split": values, "4d": values.sum(axis=3, keepdims=True)}
    return tuple(
        TimeSums("wall", design.four_d_rule, design.wall_points, design.four_d_T, parts[method], all_axial)
        for method in design.four_d
    )


def synthesize(design: Design, seed: int = 0, model: SpectralModel | None = None) -> Synthetic:
    """One campaign in an infinite volume. The seed draws its noise and, with `design.vary`, any missing `model`."""
    rng = np.random.default_rng(seed)
    generator = _Generator(design, model or (varied_model(rng) if design.vary else central_model()), rng)
    frames = _frames(design)
    shells = {*_SHELLS, *map(_shell, frames)}
    momenta = tuple(sorted(shells, key=lambda p: (np.linalg.norm(in_lattice_units(p, design.lattice)), p)))
    points = {"point": _with_zero(design.points + design.wall_points), "wall": _with_zero(design.wall_points)}

    def three_point_field() -> Array:
        return generator.three_point_field(len(frames), design.t_H, len(ORIGINS))

    gauge_two, gauge_three = generator.two_point_field(len(momenta)), three_point_field()
    two_point, three_point, by_kind = {}, {}, {}
    time_sums: tuple[TimeSums, ...] = ()
    for kind in ("point", "wall") if design.wall_points else ("point",):
        own = (0.8 if kind == "point" else 0.3) * generator.two_point_field(len(momenta))
        measured = by_kind[kind] = _Measured(momenta, *generator.two_point(momenta, 0.6 * gauge_two + own))
        kept = len(momenta) if kind == "point" else 1
        two_point[kind] = TwoPoint(momenta[:kept], measured.values[:, :, :, :kept])

        field = design.shared_noise * gauge_three + _OWN[kind][:, None, None] * three_point_field()
        values, axial = generator.measured(points[kind], design.t_H, field, measured)
        variants = {}
        if kind == "point" and design.variants:
            # One axis of three has more noise. For +k alone, the odd components keep a part that is even in k.
            one_axis = generator.measured(points[kind], design.t_H, field + three_point_field(), measured)[0]
            even = generator.measured(points[kind], design.t_H, three_point_field(), measured, odd=False)[0]
            even -= generator.measured(points[kind], design.t_H, 0 * field, measured)[0]
            field[..., len(_DISTANCES) - 1, :] *= 0.9
            trimmed = generator.measured(points[kind], design.t_H, field, measured)[0]
            unpaired = even * np.array([1, 0.3, 0.3, 0.3, 1])[:, None]
            variants = {"one_direction": one_axis + unpaired, "one_axis": one_axis, "trimmed": trimmed}
        three_point[kind] = ThreePoint(points[kind], design.t_H, values, axial, variants)
        if kind == "wall" and design.four_d:
            time_sums = _time_sums(generator, measured, by_kind["point"])

    labels = tuple(str(number) for number in range(design.configurations))
    correlators = Correlators(design.lattice, labels, design.points, two_point, three_point, time_sums)
    return Synthetic(correlators, MESON, truth_of(generator.model, points["point"], design.lattice))
