"""The comparisons of arXiv:2302.01298, section IX: the same correlators, analysed with one choice changed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from radlep.analysis.fitting.fits import Fits, fit, refit
from radlep.analysis.fitting.scans import scan
from radlep.analysis.results.form_factors import FormFactors, combine
from radlep.analysis.time_sums.curves import CurveSet
from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.two_point.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.config.sums import SumSettings
from radlep.physics.correlators import LEGS, ORIGINS, VARIANTS, Correlators
from radlep.physics.meson import Meson


@dataclass(frozen=True)
class Comparison:
    setting: str
    """The key that differs from the main analysis: "sources", "directions", "subtraction" or "origins"."""
    value: str
    """Its value here, such as "point", "one_direction", "II" or "em_at_origin"."""
    held: bool
    """Whether forms and ranges are the main analysis's own, or come from new scans."""
    form_factors: FormFactors


@dataclass(frozen=True)
class Comparisons:
    """Those that the campaign's data allow. The main analysis itself is not among them."""

    comparisons: tuple[Comparison, ...]

    def of(self, setting: str) -> dict[str, FormFactors]:
        return {each.value: each.form_factors for each in self.comparisons if each.setting == setting}


def _other_averages(resampled: Correlators, main: CurveSet, sums: SumSettings) -> Iterator[tuple[str, str]]:
    """The changes that estimate the same F(t_H, T) from other parts of the data."""
    if main.source == "improved":
        yield "sources", "point"
    if main.source != "wall":
        stored = ("all", *(name for name in VARIANTS if name in resampled.three_point["point"].variants))
        yield from (("directions", name) for name in stored if name != sums.directions)


def compare(
    resampled: Correlators,
    spectrum: Spectrum,
    meson: Meson,
    sums: SumSettings,
    settings: FitSettings,
    main: CurveSet,
    fits: Sequence[Fits],
) -> Comparisons:
    """`main` and `fits` are the main analysis's. Of these, the fits of F_V and F_A_SD for each of LEGS are used."""
    fits = [each for each in fits if each.leg in LEGS and each.form_factor in ("F_V", "F_A_SD")]
    found = []

    def changed(setting: str, value: str) -> CurveSet:
        return integrate(resampled, spectrum, meson, sums.model_copy(update={setting: value}), compare=False).main

    def anew(curves: CurveSet, like: Sequence[Fits], own: FitSettings) -> FormFactors:
        return combine(curves, [fit(curves, scan(curves, f.form_factor, f.leg, own), own) for f in like], meson)

    for setting, value in _other_averages(resampled, main, sums):
        curves = changed(setting, value)
        held = [refit(curves, each, settings) for each in fits]
        found.append(Comparison(setting, value, True, combine(curves, held, meson)))

    # Each subtraction has its own exponentials, so the pins of the main one do not apply.
    axial, unpinned = (
        [each for each in fits if each.form_factor == "F_A_SD"],
        settings.model_copy(update={"pinned": ()}),
    )
    for method in ("I", "II", "III"):
        if axial and method != main.subtraction and (method == "III" or "f" in main.form_factors):
            found.append(
                Comparison("subtraction", method, False, anew(changed("subtraction", method), axial, unpinned))
            )

    # Each data set is scanned alone, so it has the same range here as in the combined fit.
    for origin in ORIGINS if len(set(settings.origins)) > 1 else ():
        alone = settings.model_copy(update={"origins": (origin,)})
        found.append(Comparison("origins", origin, False, anew(main, fits, alone)))
    return Comparisons(tuple(found))
