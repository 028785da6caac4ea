"""The comparisons of arXiv:2302.01298, section IX: the same correlators, analysed with one choice changed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

from radlep.analysis.fitting.fits import Fits, fit, refit
from radlep.analysis.fitting.scans import Scan, scan
from radlep.analysis.results.form_factors import FormFactors, combine
from radlep.analysis.time_sums.curves import CurveSet
from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.two_point.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.config.sums import SumSettings
from radlep.core.parallel import forked_map
from radlep.physics.correlators import LEGS, ORIGINS, VARIANTS, Correlators
from radlep.physics.meson import Meson
from radlep.physics.observables import DECAY_CONSTANT, MAIN, OBSERVABLES, Subtraction


@dataclass(frozen=True)
class Comparison:
    """One observable with one choice changed."""

    setting: str
    """The key that differs from the main analysis: "sources", "directions", "subtraction" or "origins"."""
    value: str
    """Its value here, such as "point", "one_direction", "II" or "em_at_origin"."""
    held: bool
    """Whether forms and ranges are the main analysis's own, or come from new scans."""
    form_factors: FormFactors

    @property
    def form_factor(self) -> str:
        return self.form_factors.form_factors[0]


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

    Parameters
    ----------
    resampled, spectrum, meson, sums, settings
        What the main analysis started from.
    main, scans, fits
        What it found. Each flavour's scans and fits of the main observables are used.
    processes
        The cores to use.

    Returns
    -------
    The comparisons of one observable after the other. The main analysis itself is not among them.
    """
    legs = [pair for pair in zip(scans, fits, strict=True) if pair[1].leg in LEGS and pair[1].form_factor in MAIN]

    def changed(change: tuple[str, str]) -> list[Comparison]:
        setting, value = change
        curves = main
        if setting != "origins":
            curves = integrate(resampled, spectrum, meson, sums.model_copy(update={setting: value}), compare=False).main
        if setting == "origins":
            # Each data set is scanned alone, so it has the same range here as in the combined fit.
            alone = settings.model_copy(update={"origins": (value,)})
            found = [fit(main, scanned.of_origin(value), alone) for scanned, _ in legs]
        elif setting == "subtraction":
            # Each subtraction has its own exponentials, so the pins of the main one do not apply.
            free = settings.model_copy(update={"pinned": ()})
            tasks = [(each.form_factor, each.leg) for _, each in legs if OBSERVABLES[each.form_factor].subtractions]
            found = [fit(curves, scan(curves, *task, free), free) for task in tasks]
        else:
            found = [refit(curves, each, settings) for _, each in legs]
        groups = ([each for each in found if each.form_factor == name] for name in MAIN)
        held = setting in ("sources", "directions")
        return [Comparison(setting, value, held, combine(curves, group, meson)) for group in groups if group]

    every = forked_map(changed, list(_changes(resampled, main, sums, settings)), processes)
    return tuple(each for name in MAIN for own in every for each in own if each.form_factor == name)
