from pathlib import Path

from radlep.analysis.two_point.spectrum import fit_spectrum
from radlep.config.spectrum import SpectrumSettings
from radlep.physics.correlators import Correlators
from radlep.physics.meson import Meson
from radlep.store import records
from radlep.workflow.stage import running, settings

with running(snakemake):
    params = snakemake.params
    resampled = records.load(Path(snakemake.input.correlators), "jackknife", Correlators)
    spectrum = fit_spectrum(resampled, settings(Meson, params.meson), settings(SpectrumSettings, params.spectrum))
    records.save(Path(snakemake.output.spectrum), "spectrum", spectrum, dict(params))
