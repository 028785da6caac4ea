"""The comparisons of arXiv:2302.01298, section IX: the same correlators, analysed with one choice changed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from radlep.analysis.fitting.fits import fit, refit
from radlep.analysis.fitting.records import Fits
from radlep.analysis.fitting.scans import Scan, scan
from radlep.analysis.results.form_factors import FormFactors, combine
from radlep.analysis.statistics.advice import Effect, warning
from radlep.analysis.time_sums.curves import CurveSet
from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.two_point.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.config.sums import SumSettings
from radlep.errors import RadlepError
from radlep.machine.parallel import forked_map
from radlep.physics.correlators import ORIGINS, VARIANTS, Correlators
from radlep.physics.diagrams import DISCONNECTED
from radlep.physics.kinematics import listed
from radlep.physics.meson import Meson
from radlep.physics.observables import DECAY_CONSTANT, MAIN, OBSERVABLES, Subtraction


@dataclass(frozen=True)
class Comparison:
    """One observable with one choice changed."""

    setting: str
    """The key that differs from the main analysis: "sources", "directions", "subtraction", "origins" or "drop"."""
    value: str
    """Its value here, such as "point", "one_direction", "II" or "em_at_origin"."""
    held: bool
    """Whether forms and ranges are the main analysis's own, or come from new scans."""
    form_factors: FormFactors
    failure: str = ""
    """Why the whole comparison has no numbers, if it has none."""

    @property
    def form_factor(self) -> str:
        return self.form_factors.form_factors[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        status = self.form_factors.status(self.form_factor)
        if not (failed := [point for point, s in zip(self.form_factors.points, status, strict=True) if s == "failed"]):
            return ()
        cause = f": {self.failure.rstrip('.')}" if self.failure else f" at {listed(failed)}"
        what = f"The comparison of {self.form_factor} with `{self.setting}: {self.value}`"
        return (
            warning(Effect.NONE, f"{what} failed{cause}", "The main result does not depend on it; it needs more data"),
        )


def _without_numbers(like: FormFactors) -> FormFactors:
    failed = ("failed",) * len(like.points)
    lost = (replace(each, limit=each.limit * np.nan, status=failed) for each in like.contributions)
    return replace(like, contributions=tuple(lost))


def _changes(resampled: Correlators, main: CurveSet, sums: SumSettings, fits: FitSettings) -> Iterator[tuple[str, str]]:
    """Each setting and value that the campaign's data allow."""
    if main.source == "improved":
        yield "sources", "point"
    if main.source != "wall":
        stored = ("all", *(name for name in VARIANTS if name in resampled.three_point["point"].variants))
        yield from (("directions", name) for name in stored if name != sums.directions)
    charged = DECAY_CONSTANT in main.form_factors
    for method in get_args(Subtraction) if charged else ("III",):
        if method != main.subtraction:
            yield "subtraction", method
    yield from (("origins", origin) for origin in ORIGINS if len(set(fits.origins)) > 1)


def compare(
    resampled: Correlators,
    spectrum: Spectrum,
    meson: Meson,
    sums: SumSettings,
    settings: FitSettings,
    main: CurveSet,
    scans: Sequence[Scan],
    fits: Sequence[Fits],
    processes: int = 1,
) -> tuple[Comparison, ...]:
    """Analyse the main observables again, with one choice changed at a time.

    The first five arguments are what the main analysis started from, and the next three what it found. It is not itself
    among the comparisons, which come one observable after the other.
    """
    pairs = [
        pair
        for pair in zip(scans, fits, strict=True)
        if pair[1].diagram in meson.flavours and pair[1].form_factor in MAIN
    ]

    corrected = main.sums[0].box_shift is not None

    def sea(name: str) -> Iterator[Fits]:
        """The disconnected diagram has none of these choices."""
        return (each for each in fits if (each.form_factor, each.diagram) == (name, DISCONNECTED))

    def refitted(setting: str, value: str, name: str, curves: CurveSet) -> Iterator[Fits]:
        for scanned, fitted in (pair for pair in pairs if pair[1].form_factor == name):
            if setting == "origins":
                # Each data set is scanned alone, so it has the same range here as in the combined fit.
                yield fit(main, scanned.of_origin(value), settings.model_copy(update={"origins": (value,)}))
            elif setting == "subtraction":
                # Each subtraction has its own exponentials, so the pins of the main one do not apply.
                free = settings.model_copy(update={"pinned": ()})
                yield fit(curves, scan(curves, name, fitted.diagram, free), free)
            else:
                yield refit(curves, fitted, settings)

    def changed(change: tuple[str, str]) -> list[Comparison]:
        setting, value = change
        groups = {name: [each for _, each in pairs if each.form_factor == name] for name in MAIN}
        names = [name for name in MAIN if groups[name] and (setting != "subtraction" or OBSERVABLES[name].subtractions)]
        curves, failure = main, ""
        try:
            if setting != "origins":
                other = sums.model_copy(update={setting: value})
                curves = integrate(resampled, spectrum, meson, other, compare=False, finite_box=corrected).main
                names = [name for name in names if name in curves.form_factors]
            found = [combine(curves, [*refitted(setting, value, name, curves), *sea(name)], meson) for name in names]
        except (RadlepError, ArithmeticError, LookupError, ValueError) as error:  # numpy's LinAlgError is a ValueError
            found, failure = [_without_numbers(combine(main, groups[name], meson)) for name in names], str(error)
        return [Comparison(setting, value, setting in ("sources", "directions"), each, failure) for each in found]

    every = forked_map(changed, list(_changes(resampled, main, sums, settings)), processes)
    return tuple(each for name in MAIN for own in every for each in own if each.form_factor == name)
