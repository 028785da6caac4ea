from pathlib import Path

from radlep.analysis.time_sums.checks import closure_checks
from radlep.analysis.time_sums.integrals import integrate
from radlep.analysis.two_point.states import Spectrum
from radlep.config.sums import SumSettings
from radlep.physics.correlators import Correlators
from radlep.physics.meson import Meson
from radlep.store import records
from radlep.workflow.stage import running, settings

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
