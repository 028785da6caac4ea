from pathlib import Path

from radlep.analysis.comparisons import compare
from radlep.analysis.correlators import Correlators
from radlep.analysis.curves import Integrals
from radlep.analysis.meson import Meson
from radlep.analysis.states import Spectrum
from radlep.config.fits import FitSettings
from radlep.config.sums import SumSettings
from radlep.stage import running, settings
from radlep.store import records
from radlep.workflow.legs import LegFits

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
