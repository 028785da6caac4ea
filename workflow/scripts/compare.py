from pathlib import Path

from radlep.analysis.results.comparisons import compare
from radlep.analysis.time_sums.curves import Integrals
from radlep.analysis.two_point.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.config.sums import SumSettings
from radlep.physics.correlators import Correlators
from radlep.physics.meson import Meson
from radlep.store import records
from radlep.workflow.legs import LegFits
from radlep.workflow.stage import running, settings

with running(snakemake):
    params = snakemake.params
    comparisons = compare(
        records.load(Path(snakemake.input.correlators), "jackknife", Correlators),
        records.load(Path(snakemake.input.spectrum), "spectrum", Spectrum),
        settings(Meson, params.meson),
        settings(SumSettings, params.sums),
        settings(FitSettings, params.fits),
        records.load(Path(snakemake.input.integrals), "integrals", Integrals).main,
        records.load(Path(snakemake.input.fits), "fits", LegFits).legs,
    )
    records.save(Path(snakemake.output.comparisons), "fits", comparisons, dict(params))
