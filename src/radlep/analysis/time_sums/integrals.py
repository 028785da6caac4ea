"""From correlators to F(t_H, T) in any frame: the time sums, weighted as the table of observables says."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.time_sums.box import UNCERTAINTY, box_correction, change_of
from radlep.analysis.time_sums.control_variates import FEWEST_BINS, controlled
from radlep.analysis.time_sums.curves import (
    BOTH,
    CurveSet,
    Integrals,
    Method,
    Sums,
    pole_rate,
    toward_meson,
)
from radlep.analysis.time_sums.outermost import with_outermost_sites
from radlep.analysis.time_sums.points import Point, invariants_at, point_at
from radlep.analysis.time_sums.ratios import improve, nearest_anchor
from radlep.analysis.time_sums.summands import ALL_SUMMANDS, Source, Times, ground_state, places, summands
from radlep.analysis.two_point.states import Spectrum
from radlep.config.sums import SumSettings
from radlep.errors import RadlepError
from radlep.physics.correlators import CHANNELS, ORDERINGS, ORIGINS, SINKS, Array, Correlators, Mask, SumRule, TimeSums
from radlep.physics.currents import CURRENTS, V_MINUS_A
from radlep.physics.diagrams import DIAGRAMS
from radlep.physics.kinematics import Kinematics, half_box, inseparable, label, listed, momentum_text, recoil_squared
from radlep.physics.lattice import AT_REST, in_lattice_units
from radlep.physics.meson import Meson
from radlep.physics.observables import OBSERVABLES, SUMMANDS, TENSOR_ROWS, Subtraction, observables_of

_WITH_POLE = [SUMMANDS.index("tt"), SUMMANDS.index("kt")]
_MASS_STEP = 1e-6
_V = SUMMANDS.index("V")
_BOX_TO_CUT, _BOX_TO_WARN = 0.15, 0.3
"""Of the box's relative effect on the summand of F_V."""


def time_sums(terms: Array, ordering: str, rule: SumRule) -> Array:
    """Sum one time ordering from the origin up to each T.

    The last axis of `terms` is the time from the weak to the EM current, -max_T … max_T, and becomes T = 1 … max_T.
    """
    max_T = terms.shape[-1] // 2
    side = terms[..., max_T::-1] if ordering == "<" else terms[..., max_T:]
    total = np.cumsum(side[..., 1:], axis=-1)
    if rule == "trapezoid":
        return total + (side[..., :1] - side[..., 1:]) / 2
    return total + side[..., :1] if ordering == ">" else total


def pole_tail(terms: Array, rate: Array, rule: SumRule) -> Array:
    """Method II: the rest of the sum "<" beyond each T, if its terms fall as e^{-λ T}. λ is given per sample."""
    factor = 1 / np.expm1(rate) + (0.5 if rule == "trapezoid" else 0.0)  # coth(λ/2)/2 for the trapezoid rule
    return terms[..., terms.shape[-1] // 2 - 1 :: -1] * factor.reshape(-1, *[1] * (terms.ndim - 1))


@dataclass(frozen=True)
class CurveBuilder:
    """Makes the curves of any method and source, at any of its points."""

    resampled: Correlators
    spectrum: Spectrum
    meson: Meson
    settings: SumSettings
    finite_box: bool = False
    """Whether to correct the 3d method's summands for the box."""
    rows: tuple[str, ...] = ()
    """The observables; by default all that the meson has with a real photon and with the correlators' currents."""

    summand_names: ClassVar[tuple[str, ...]] = ALL_SUMMANDS
    origins: ClassVar[tuple[str, ...]] = ORIGINS

    @property
    def diagrams(self) -> tuple[str, ...]:
        return tuple(DIAGRAMS)

    def points(self, candidates: Sequence[Kinematics]) -> tuple[Point, ...]:
        separable = (k for k in dict.fromkeys(candidates) if not inseparable(k, self.resampled.lattice))
        return tuple(point_at(kinematics, self.spectrum) for kinematics in separable)

    @property
    def form_factors(self) -> tuple[str, ...]:
        whole = all(self._tensor(kind) is not None for kind in self.resampled.three_point)
        return self.rows or observables_of(self.meson, CURRENTS if whole else V_MINUS_A)

    def _tensor(self, kind: str) -> Array | None:
        data, directions = self.resampled.three_point[kind], self.settings.directions
        return data.tensor if kind == "wall" or directions == "all" else data.tensor_variants.get(directions)

    @property
    def weights(self) -> Array:
        """Each diagram's charge times its Z_V. Axes: sample, diagram."""
        return self.spectrum.emitters_Z_V * [flavour.charge for flavour in self.meson.emitters.values()]

    def decompose(self, sums: Array, point: Point, subtraction: Subtraction) -> Array:
        """From bare sums (sample, summand, diagram, t_H, T) to form factors (sample, form factor, diagram, t_H, T)."""
        matching = self.spectrum.f.samples[:, None] * self.weights
        matched = dict(zip(self.summand_names, np.moveaxis(sums, 1, 0) * matching[..., None, None], strict=False))
        invariants = invariants_at(point, self.spectrum, self.meson.charge)
        factors = (OBSERVABLES[name].by(subtraction).factors(invariants) for name in self.form_factors)
        return np.stack([sum(factor * matched[name] for name, factor in each.items()) for each in factors], axis=1)

    def longest(self, kinematics: Kinematics, ordering: str, last: int) -> float:
        """The largest T that the box allows. The ordering "<" has heavier states, and goes on while they fit in."""
        if not (box := half_box(kinematics.photon, self.resampled.lattice)):
            return np.inf
        T = int(self.settings.reach * box)
        if ordering == "<" and 0 < T < last:
            change = box_correction(kinematics, self.spectrum, last, diagrams=self.diagrams)
            effect = np.abs(change[:, _V, last - T - 1 :: -1]).max(axis=0)
            T += int(np.sum(np.maximum.accumulate(effect) <= _BOX_TO_CUT))
        return T

    def limits(self, origin: str, ordering: str, t_H: Times, T: Times, points: Sequence[Point]) -> tuple[Mask, Mask]:
        """`Sums.exists` and `Sums.usable`."""
        exists = np.ones((len(t_H), len(T)), dtype=bool)
        if toward_meson(origin, ordering):
            exists &= -t_H[:, None] > T
        if ordering == BOTH or not toward_meson(origin, ordering):
            exists &= np.array([[self.spectrum.longest_sum_away(each)] for each in t_H]) >= T
        longest = [self.longest(point.kinematics, ordering, int(T.max())) for point in points]
        return exists, exists & (np.array(longest)[:, None, None] >= T)

    def source(self, kind: str) -> Source:
        if kind not in self.resampled.three_point:
            raise RadlepError("sums.sources: the campaign has no wall sources of the 3d method; use `point`.")
        data, directions = self.resampled.three_point[kind], self.settings.directions
        tensor = self._tensor(kind) if set(TENSOR_ROWS) & set(self.form_factors) else None
        if kind == "wall" or directions == "all":
            return Source(data, data.values, self.spectrum, self.settings, tensor)
        if directions not in data.variants:
            raise RadlepError(f"sums.directions: the correlator files have no variant `{directions}`; use `all`.")
        return Source(data, data.variants[directions], self.spectrum, self.settings, tensor)

    def improved(self, points: Sequence[Point]) -> Iterator[tuple[Array, NDArray[np.int8] | None]]:
        """Each point's summands with the walls' help, and the options that the ratio method chose, if it is used."""
        source, walls, lattice = self.source("point"), self.source("wall"), self.resampled.lattice
        if walls.data.t_H != source.data.t_H:
            raise RadlepError("sums.sources: point and wall sources need the same t_H; use `point`.")
        # A control must vanish on average, and a sum without the outermost sites is not the walls' sum.
        whole = self.settings.directions == "trimmed" and not self.settings.ratio
        tensor = None if source.tensor is None else source.data.tensor
        like_walls = replace(source, values=source.data.values, tensor=tensor) if whole else source
        pair = cache(lambda at: (walls.components(at), like_walls.components(at)) if at in walls.data.points else None)
        for point in points:
            anchor = nearest_anchor(point.kinematics, walls.data.points, lattice)
            energy = float(np.linalg.norm(in_lattice_units(anchor.photon, lattice))) if anchor else 0.0
            plain = summands(source.components(point.kinematics), point)
            at_zero = pair(Kinematics(point.kinematics.meson, AT_REST))
            if self.settings.ratio:
                yield improve(plain, point, at_zero, pair(anchor), energy, self.settings.ratio_threshold)
            else:
                controls = (summands(each[0] - each[1], point) if each else None for each in (at_zero, pair(anchor)))
                yield controlled(plain, *controls), None

    def terms(self, kind: str, points: Sequence[Point]) -> Iterator[tuple[Array, NDArray[np.int8] | None]]:
        """Each point's summands (sample, t_H, origin, diagram, summand, s), and how the walls improved them."""
        if kind == "improved":
            return self.improved(points)
        return ((summands(self.source(kind).components(point.kinematics), point), None) for point in points)

    def box_change(self, terms: Array, point: Point) -> Array:
        """What an infinite volume would add to `terms`. The tensor current's spread as those of V and A do."""
        relative = box_correction(point.kinematics, self.spectrum, terms.shape[-1] // 2, diagrams=self.diagrams)
        change = change_of(terms, relative)
        if tensor := places(terms, "Tt", "Tn"):
            own = terms[..., tensor, :] * relative[:, places(terms, "V", "A")]
            change = np.concatenate([change, own, own], axis=-2)
        return change

    def summed(self, terms: Array, ordering: str, point: Point) -> Array:
        """From one origin's summands (sample, summand, diagram, t_H, s) to their sums up to each T."""
        rule, sums = self.settings.rule, time_sums(terms, ordering, self.settings.rule)
        if ordering == "<" and self.settings.subtraction != "I":
            sums[:, _WITH_POLE] += pole_tail(terms[:, _WITH_POLE], pole_rate(point, self.spectrum)[: len(terms)], rule)
        return sums

    def three_d(self, kind: str, points: tuple[Point, ...]) -> CurveSet:
        source, rule, subtraction = (
            self.source("wall" if kind == "wall" else "point"),
            self.settings.rule,
            self.settings.subtraction,
        )
        t_H, T = np.array(source.data.t_H), np.arange(1, source.max_T + 1)
        blocks = []
        for origin, ordering in product(self.origins, ORDERINGS):
            exists, usable = self.limits(origin, ordering, t_H, T, points)
            count = int(exists.sum(axis=1).max())
            sizes = len(source.values), len(points), len(self.form_factors), len(self.diagrams), len(t_H), count
            values = np.empty(sizes)
            axes = source.data.t_H, tuple(range(1, count + 1))
            box = np.zeros(values.shape[1:]) if self.finite_box else None
            blocks.append(Sums(origin, ordering, *axes, values, exists[:, :count], usable[..., :count], box_shift=box))

        def summed(terms: Array, block: Sums, point: Point) -> Array:
            own = terms[:, :, ORIGINS.index(block.origin)].transpose(0, 3, 2, 1, 4)
            return self.decompose(self.summed(own, block.ordering, point)[..., : len(block.T)], point, subtraction)

        choices = []
        for index, (terms, chosen) in enumerate(self.terms(kind, points)):
            choices.append(chosen)
            point = points[index]
            if self.finite_box and half_box(point.kinematics.photon, self.resampled.lattice):
                change = self.box_change(terms, point)
                terms = terms + change
                for block in blocks:
                    block.box_shift[index] = UNCERTAINTY * summed(change[:1], block, point)[0]  # type: ignore[index]
            for block in blocks:
                block.values[:, index] = summed(terms, block, point)
        record = np.array(choices) if kind == "improved" and self.settings.ratio else None
        spectrum = replace(self.spectrum, fits=())
        found = self.form_factors, points, tuple(blocks), spectrum, record, self.diagrams
        return CurveSet("3d", kind, rule, subtraction, *found)

    def plain(self, directions: str, point: Point) -> CurveSet:
        """Of the point sources at one point, with no correction for the box."""
        settings = self.settings.model_copy(update={"directions": directions})
        return replace(self, settings=settings, finite_box=False).three_d("point", (point,))

    def four_d_axial(self, data: TimeSums, index: int, t_H: NDArray[np.int_]) -> Array:
        """A moving wall borrows the point sources' function. Wall over point at rest gives it the walls' own noise."""
        axial, at_rest = data.axial[:, index][:, t_H], [point.meson == AT_REST for point in data.points]
        if data.source == "point" or at_rest[index] or not any(at_rest):
            return axial
        points = self.resampled.two_point["point"].values[:, CHANNELS.index("axial"), SINKS.index("smeared"), 0]
        return axial * data.axial[:, at_rest.index(True)][:, t_H] / points[:, t_H]

    def four_d(self, data: TimeSums, points: tuple[Point, ...]) -> CurveSet:
        # Next to N_T/2 the backward meson is as large as the forward one.
        farthest = self.spectrum.bulk.behind if self.spectrum.bulk else self.resampled.lattice[3] // 2 - 2
        t_H, T = -np.arange(1, farthest + 1), np.array(data.T)
        normalised = []
        for point in points:
            index = data.points.index(point.kinematics)
            axial = self.four_d_axial(data, index, t_H)
            a = ground_state(axial, t_H, point.kinematics.meson, self.spectrum, self.settings)
            normalised.append(data.values[:, index][..., t_H].transpose(2, 0, 4, 3, 5, 1) / a[:, None, None, :, None])
        blocks = []
        for part, ordering in enumerate(ORDERINGS if data.split else (BOTH,)):
            values = [self.decompose(sums[part], point, "I") for sums, point in zip(normalised, points, strict=True)]
            masks = self.limits(ORIGINS[0], ordering, t_H, T, points)
            blocks.append(Sums(ORIGINS[0], ordering, tuple(t_H.tolist()), data.T, np.stack(values, axis=1), *masks))
        spectrum = replace(self.spectrum, fits=())
        method: Method = "4d-split" if data.split else "4d"
        return CurveSet(method, data.source, data.rule, "I", self.form_factors, points, tuple(blocks), spectrum)

    def with_slopes(self, make: Callable[..., CurveSet], data: str | TimeSums, at: Sequence[Kinematics]) -> CurveSet:
        """The curves of `three_d` or `four_d`, with their derivative by the meson's mass."""
        heavier = replace(self, spectrum=self.spectrum.heavier(_MASS_STEP))
        moved = [sums.values[0].copy() for sums in make(heavier, data, heavier.points(at)).sums]
        curves = make(self, data, self.points(at))
        slopes = ((values - sums.values[0]) / _MASS_STEP for values, sums in zip(moved, curves.sums, strict=True))
        return replace(curves, sums=tuple(replace(s, mass_slope=d) for s, d in zip(curves.sums, slopes, strict=True)))


def _kinematic_warnings(points: Sequence[Point], spectrum: Spectrum, meson: Meson) -> Iterator[str]:
    for point in points:
        if not point.physical:
            finding = f"{point.label}: x_γ = {point.x_gamma[0]:.3f} is outside the physical range 0 < x_γ ≤ 1"
            yield warning(Effect.NONE, finding, "Remove it from measure.photon_momenta, unless you want it")
        for diagram, flavour in meson.emitters.items():
            mass = spectrum.slowest_of(diagram).mass.value
            if half_box(point.kinematics.photon, spectrum.lattice) and point.E_gamma >= mass:
                yield warning(
                    Effect.BIAS,
                    f'{point.label}: the sum ">" of flavour {flavour.name} grows without bound, because the '
                    f"momentum is not an integer and E_γ = {point.E_gamma:.3f} exceeds its vector meson's mass, "
                    f"{mass:.3f}",
                    "Trust only short T, or use an integer momentum.",
                )


def _lacking_tensor(curves: CurveSet, meson: Meson) -> Iterator[str]:
    """A neutral meson of two flavours decays through the penguin operators too."""
    if meson.neutral and not meson.one_flavour and not set(TENSOR_ROWS) & set(curves.form_factors):
        yield warning(
            Effect.LIMIT,
            "F_TV and F_TA are missing, two of the four form factors that a neutral meson's decay to ℓ⁺ℓ⁻γ needs: "
            "the correlators lack the tensor current",
            "List `tensor` in measure.currents, which takes no solve. Given correlators must be contracted again",
        )


def _box_warnings(curves: CurveSet, corrected: bool) -> Iterator[str]:
    effects: dict[Kinematics, float] = {}
    for index, point in enumerate(curves.points):
        last = [
            max(np.max(s.usable[index] * s.T, initial=1) for s in curves.sums if s.ordering == o) for o in ORDERINGS
        ]
        change = box_correction(point.kinematics, curves.spectrum, max(last))[:, _V]
        effects[point.kinematics] = np.abs(change[:, max(last) - last[0] : max(last) + last[1] + 1]).max()
    if felt := [point for point, effect in effects.items() if effect > _BOX_TO_WARN]:
        outcome = "That is corrected with a model, which widens the errors"
        if not corrected:
            outcome = "With analysis.finite_box: false, no error includes that"
        yield warning(
            Effect.LIMIT if corrected else Effect.BIAS,
            f"The box is short for {listed(felt)}: it changes the last terms of F_V's sums by up to "
            f"{max(effects.values()):.0%}. {outcome}",
            "Use integer momenta, a longer box or a smaller sums.reach.",
        )


def _energy_warnings(points: Sequence[Kinematics], spectrum: Spectrum) -> Iterator[str]:
    """Of the moving mesons, and of the intermediate states beyond the dispersion relations' reach."""
    relation = spectrum.states["pseudoscalar"]
    for momentum in dict.fromkeys(point.meson for point in points if any(point.meson)):
        fit, direct = spectrum.meson_fit(momentum), spectrum.direct_fit(momentum)
        doubt = 0.0 if direct else relation.extrapolation_error(spectrum.p_squared(momentum))
        if doubt or (fit and fit.status not in ("ok", "pinned")):
            finding = f"a two-point fit with the status `{fit.status}`" if fit else "no two-point fit"
            outcome = "that fit" if direct else "the dispersion relation"
            if doubt:
                outcome += f" beyond its reach. It is uncertain by {doubt:.2g}, which the errors leave out"
            yield warning(
                Effect.BIAS,
                f"The meson at p_H = {momentum_text(momentum)} has {finding}, and its energy comes from {outcome}",
                "Add statistics, or use a slower meson",
            )
    uses = {
        "vector": "The prior on E< of F_V is widened by that",
        "pseudoscalar": "It enters the three-point f, and F_A_SD by methods I and II; method II's errors leave it out",
    }
    for name, use in uses.items():
        state = spectrum.states[name]
        doubts = {point: state.extrapolation_error(recoil_squared(point, spectrum.lattice)) for point in points}
        # A relation without any fitted momentum has the spectrum's own warning.
        if state.momenta and (beyond := [point for point, doubt in doubts.items() if doubt > 1e-9]):
            yield warning(
                Effect.LIMIT,
                f"The {name} meson's energy at p_H - p_gamma is extrapolated beyond its dispersion relation at "
                f"{listed(beyond)}, and is uncertain by up to {max(doubts.values()):.2g}. {use}",
                "Add statistics, or use smaller momenta",
            )


def integrate(
    resampled: Correlators,
    spectrum: Spectrum,
    meson: Meson,
    settings: SumSettings,
    compare: bool = True,
    finite_box: bool = True,
) -> Integrals:
    """Sum the three-point functions over time, and weight the sums to observables (arXiv:2302.01298, section IV).

    The result is F(t_H, T) in lattice units, for every observable, diagram, time ordering and origin. `compare` adds
    each method and kind of source alone, and `finite_box` corrects non-integer momenta for the box. It is a RadlepError
    if no momentum gives form factors, or the settings ask for data that the campaign lacks.
    """
    builder = CurveBuilder(resampled, spectrum, meson, settings, finite_box)
    walls = resampled.three_point["wall"].points if "wall" in resampled.three_point else ()
    kind = settings.sources if settings.sources in ("point", "wall") else "improved" if walls else "point"
    wanted = builder.source("wall").data.points if kind == "wall" else resampled.requested
    warnings = [
        warning(Effect.NONE, f"{label(kinematics)} is left out: {reason}", "Remove it from measure.photon_momenta")
        for kinematics in resampled.requested
        if (reason := inseparable(kinematics, resampled.lattice))
    ]
    if not builder.points(wanted):
        raise RadlepError(" ".join(["No photon momentum gives form factors; add one.", *warnings]))

    if kind == "improved" and not settings.ratio and len(spectrum.mass.samples) - 1 < FEWEST_BINS:
        finding = f"The walls are not used, since control variates need {FEWEST_BINS} jackknife bins"
        warnings.append(warning(Effect.LIMIT, finding, "Add configurations"))

    main, methods = builder.with_slopes(CurveBuilder.three_d, kind, wanted), []
    compared = replace(builder, rows=observables_of(meson))  # the 4d methods have no tensor current
    three_d, four_d = (partial(compared.with_slopes, make) for make in (CurveBuilder.three_d, CurveBuilder.four_d))
    if compare and (walls or resampled.time_sums):
        methods.append(three_d("point", (*resampled.requested, *walls)))
        if builder.points(walls):
            methods.append(three_d("wall", walls))
        methods += [four_d(data, data.points) for data in resampled.time_sums if builder.points(data.points)]
    if finite_box and "trimmed" in resampled.three_point["point"].variants:
        main = with_outermost_sites(main, builder.plain)
    every = {point.kinematics: point for curves in (main, *methods) for point in curves.points}
    warnings += _kinematic_warnings(list(every.values()), spectrum, meson)
    warnings += _lacking_tensor(main, meson)
    warnings += [*_box_warnings(main, finite_box), *_energy_warnings(list(every), spectrum)]
    return Integrals(main, tuple(methods), tuple(warnings))
