from pathlib import Path

from radlep.analysis.checks import closure_checks
from radlep.analysis.correlators import Correlators
from radlep.analysis.integrals import integrate
from radlep.analysis.meson import Meson
from radlep.analysis.states import Spectrum
from radlep.config.sums import SumSettings
from radlep.stage import running, settings
from radlep.store import records

with running(snakemake):
    params = snakemake.params
    given = (
        records.load(Path(snakemake.input.correlators), "jackknife", Correlators),
        records.load(Path(snakemake.input.spectrum), "spectrum", Spectrum),
        settings(Meson, params.meson),
        settings(SumSettings, params.sums),
    )
    records.save(Path(snakemake.output.integrals), "integrals", integrate(*given), dict(params))
    records.save(Path(snakemake.output.checks), "integrals", closure_checks(*given), dict(params))
