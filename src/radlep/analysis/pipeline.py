"""The analysis, from correlators to final numbers. Each stage is one function from records and settings to a record.

This is the only place where the stages are chained. `radlep.analyse` and the calibration start the chain from
correlators. A Snakemake job starts it from the records that earlier jobs wrote, and asks for the next one.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from radlep.analysis.fitting.fits import fit
from radlep.analysis.fitting.records import Fits
from radlep.analysis.fitting.scans import Scan, scan
from radlep.analysis.results.comparisons import Comparison, compare
from radlep.analysis.results.exceptional import as_comparisons, exceptional_warnings
from radlep.analysis.results.final import Results, final_results
from radlep.analysis.results.four_leptons import FourLeptons, four_leptons_of
from radlep.analysis.results.methods import Methods, compare_methods
from radlep.analysis.results.virtual import Virtual, analyse_virtual
from radlep.analysis.statistics.advice import by_effect
from radlep.analysis.statistics.autocorrelation import Chain
from radlep.analysis.statistics.exceptional import WithAlternative
from radlep.analysis.statistics.sampling import Sampling, resample_campaign
from radlep.analysis.statistics.scale import Scale
from radlep.analysis.statistics.source_noise import NoisePart, noise_parts
from radlep.analysis.time_sums.checks import Checks, closure_checks
from radlep.analysis.time_sums.curves import Integrals
from radlep.analysis.time_sums.disconnected import disconnected_sums
from radlep.analysis.time_sums.integrals import CurveBuilder, integrate
from radlep.analysis.time_sums.matching import matched
from radlep.analysis.two_point.spectrum import fit_spectrum, with_scale_of
from radlep.analysis.two_point.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.config.output import DecaySettings
from radlep.config.spectrum import SpectrumSettings
from radlep.config.sums import SumSettings
from radlep.errors import RadlepError
from radlep.machine.parallel import forked_map
from radlep.physics.correlators import Correlators
from radlep.physics.diagrams import DISCONNECTED, SUMMED
from radlep.physics.meson import Meson
from radlep.physics.observables import MAIN


@dataclass(frozen=True)
class Inputs:
    """All that the stages take besides the data."""

    meson: Meson
    spectrum: SpectrumSettings = field(default_factory=SpectrumSettings)
    sums: SumSettings = field(default_factory=SumSettings)
    fits: FitSettings = field(default_factory=FitSettings)
    finite_box: bool = True
    decay: DecaySettings | None = None
    auxiliary: bool = True
    """Whether to make the fits that enter no result: other observables, and both flavours' summed data."""
    virtualities: tuple[float, ...] = ()


class Pipeline:
    """One analysis. Each property is a stage's record, which is computed when it is first asked for.

    `records` are those that are known already, by the names of the attributes: `correlators` and `selection` give all
    the others. No number depends on how many `processes` a stage may use.
    """

    correlators: Correlators
    """Of each configuration. They are let go once they are resampled."""
    selection: Sampling
    """The configurations and the bin size."""
    other_spectrum: Spectrum | None = None
    """On the same bins: that of another meson, where its mass sets the scale."""

    def __init__(self, inputs: Inputs, processes: int = 1, **records: Any) -> None:
        self.inputs, self.processes = inputs, processes
        vars(self).update(records)

    @cached_property
    def _jackknife(self) -> tuple[Correlators, Sampling]:
        records = resample_campaign(self.correlators, self.selection)
        del self.correlators  # no later stage reads them, and they are as large as their samples
        return records

    @cached_property
    def resampled(self) -> Correlators:
        """The correlators on the mean and on each jackknife sample."""
        return self._jackknife[0]

    @cached_property
    def sampling(self) -> Sampling:
        """The `selection`, with warnings about the statistics."""
        return self._jackknife[1]

    @cached_property
    def scale(self) -> Scale | None:
        """t0, w0 and the lattice spacing, where the config has `ensemble.flow`."""
        return self.sampling.scale

    @cached_property
    def chain(self) -> Chain | None:
        """Where the Γ method is used. The spectrum's estimates carry it into all results."""
        return self.sampling.chain

    @cached_property
    def spectrum(self) -> Spectrum:
        """Masses, the decay constant and Z_V, from the two-point functions."""
        fitted = fit_spectrum(self.resampled, self.inputs.meson, self.inputs.spectrum, self.scale, self.chain)
        return with_scale_of(self.other_spectrum, fitted, self.inputs.meson) if self.other_spectrum else fitted

    @cached_property
    def matched(self) -> Correlators:
        """`resampled`, with what clover quarks need besides Z_V. It is quick to make, so no rule stores it."""
        return matched(self.resampled, self.spectrum, self.inputs.meson)

    @cached_property
    def noise_parts(self) -> list[NoisePart]:
        """The parts of the variance and of the cost, and the best numbers of sources. No rule stores it either."""
        charges = [flavour.charge for flavour in self.inputs.meson.emitters.values()]
        return noise_parts(self.sampling.noise, self.spectrum.emitters_Z_V[0] * charges)

    @cached_property
    def integrals(self) -> Integrals:
        """The time sums F(t_H, T) of every observable."""
        given = self.inputs
        found = integrate(self.matched, self.spectrum, given.meson, given.sums, finite_box=given.finite_box)
        return replace(found, disconnected=disconnected_sums(self._builder, found.main))

    @property
    def _builder(self) -> CurveBuilder:
        return CurveBuilder(self.matched, self.spectrum, self.inputs.meson, self.inputs.sums, self.inputs.finite_box)

    @cached_property
    def checks(self) -> Checks:
        """The closure checks."""
        given = self.inputs
        return closure_checks(self.matched, self.spectrum, given.meson, given.sums, given.finite_box)

    @cached_property
    def scans(self) -> tuple[Scan, ...]:
        """The fits over all ranges, for each observable and diagram."""
        curves, auxiliary = self.integrals.main, self.inputs.auxiliary
        names = curves.form_factors if auxiliary else [name for name in curves.form_factors if name in MAIN]
        parts = list(self.inputs.meson.flavours)
        with_check = dict.fromkeys([*parts, SUMMED]) if auxiliary else parts
        of_sea = self.integrals.disconnected.form_factors if self.integrals.disconnected else ()
        tasks = [
            (self.integrals.of(diagram), name, diagram, self.inputs.fits.of(diagram))
            for name in names
            for diagram in (*(with_check if name in MAIN else parts), *([DISCONNECTED] if name in of_sea else []))
        ]
        return tuple(forked_map(lambda task: scan(*task), tasks, self.processes))

    @cached_property
    def fits(self) -> tuple[Fits, ...]:
        """The final fits, for each scan."""
        tasks = [(self.integrals.of(each.diagram), each, self.inputs.fits.of(each.diagram)) for each in self.scans]
        return tuple(forked_map(lambda task: fit(*task), tasks, self.processes))

    @cached_property
    def results(self) -> Results:
        """The form factors with their errors, the curves in x_γ and the rates."""
        return final_results(self.integrals.main, self.fits, self.inputs.meson, self.inputs.decay)

    @cached_property
    def comparisons(self) -> tuple[Comparison, ...]:
        """The form factors with one choice changed at a time."""
        given = self.matched, self.spectrum, self.inputs.meson, self.inputs.sums, self.inputs.fits
        found = compare(*given, self.integrals.main, self.scans, self.fits, self.processes)
        return *found, *self._with_other_configurations()

    def _with_other_configurations(self) -> Iterator[Comparison]:
        """The whole analysis again, with the other choice about exceptional configurations, if that can be made."""
        if isinstance(self.resampled, WithAlternative) and (other := self.resampled.alternative):
            sampling = replace(self.sampling, used=other.configurations, scale=None)
            inputs = replace(self.inputs, auxiliary=False, decay=None)
            pipeline = Pipeline(inputs, self.processes, resampled=other, sampling=sampling)
            with suppress(RadlepError):
                yield from as_comparisons(pipeline.results.form_factors, self.sampling)

    @cached_property
    def methods(self) -> Methods:
        """The comparison of the 3d and 4d methods. It is empty without 4d data."""
        if all(curves.method == "3d" for curves in self.integrals.methods):
            return Methods(results=(), warnings=())
        return compare_methods(self.integrals, self.inputs.meson, self.inputs.fits)

    @cached_property
    def virtual(self) -> Virtual:
        """The form factors of virtual photons, with their fits and checks. It is empty without virtualities."""
        given = self.inputs
        if not given.virtualities:
            return Virtual()
        return analyse_virtual(self._builder, self.integrals.main, given.virtualities, given.fits, self.processes)

    @cached_property
    def four_leptons(self) -> FourLeptons:
        """The rates that follow from the virtual photons. They are quick to make, so no rule stores them."""
        decay = self.inputs.decay
        if not (decay and decay.pair_mass and self.virtual.virtualities):
            return FourLeptons()
        return four_leptons_of(self.virtual, self.spectrum, self.inputs.meson, decay)

    @property
    def warnings(self) -> list[str]:
        """Of all stages, in the order of their effect on the result."""
        early = self.sampling, self.spectrum, self.integrals, self.checks, self.results.form_factors
        records: tuple[Any, ...] = (*early, *self.scans, *self.comparisons, self.methods, self.results)
        records += self.virtual, self.four_leptons
        exceptional = exceptional_warnings(self.sampling, self.results.form_factors, self.comparisons)
        return by_effect(dict.fromkeys([*(text for record in records for text in record.warnings), *exceptional]))


def analyse(
    correlators: Correlators, meson: Meson, bin_size: int | None = 1, weights: Sequence[float] = (), **settings: Any
) -> Pipeline:
    """Start the pipeline from correlators whose first axis is the configuration. `settings` are fields of `Inputs`.

    A `bin_size` of None asks for the Γ method.
    """
    selection = Sampling(
        correlators.configurations, (), (), bin_size or 1, weights=tuple(weights), gamma_method=not bin_size
    )
    return Pipeline(Inputs(meson, **settings), correlators=correlators, selection=selection)
