"""All stages from correlators to form factors, in memory, as the workflow chains them through files."""

from collections.abc import Sequence
from dataclasses import dataclass

from radlep.analysis.fitting.fits import Fits, fit
from radlep.analysis.fitting.scans import Scan, scan
from radlep.analysis.results.form_factors import FormFactors, combine
from radlep.analysis.statistics.resampling import jackknife
from radlep.analysis.time_sums.curves import SUM, Integrals
from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.two_point.spectrum import fit_spectrum
from radlep.analysis.two_point.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.config.spectrum import SpectrumSettings
from radlep.config.sums import SumSettings
from radlep.physics.correlators import LEGS, Correlators
from radlep.physics.meson import Meson


@dataclass(frozen=True)
class Analysis:
    """What `comparisons.compare` and `methods.compare_methods` start from."""

    resampled: Correlators
    spectrum: Spectrum
    integrals: Integrals
    scans: tuple[Scan, ...]
    fits: tuple[Fits, ...]
    form_factors: FormFactors


def analyse(
    correlators: Correlators,
    meson: Meson,
    sums: SumSettings | None = None,
    settings: FitSettings | None = None,
    two_point: SpectrumSettings | None = None,
    bin_size: int = 1,
    form_factors: Sequence[str] = ("F_V", "F_A_SD"),
    legs: Sequence[str] = (*LEGS, SUM),
) -> Analysis:
    """From correlators that are not yet resampled. Settings that are left out take their defaults."""
    sums, settings = sums or SumSettings(), settings or FitSettings()
    resampled = jackknife(correlators, bin_size)
    spectrum = fit_spectrum(resampled, meson, two_point or SpectrumSettings())
    integrals = integrate(resampled, spectrum, meson, sums)
    scans = tuple(scan(integrals.main, form_factor, leg, settings) for form_factor in form_factors for leg in legs)
    fits = tuple(fit(integrals.main, each, settings) for each in scans)
    return Analysis(resampled, spectrum, integrals, scans, fits, combine(integrals.main, fits, meson))
