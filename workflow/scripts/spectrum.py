from pathlib import Path

from radlep.analysis.correlators import Correlators
from radlep.analysis.meson import Meson
from radlep.analysis.spectrum import fit_spectrum
from radlep.config.spectrum import SpectrumSettings
from radlep.stage import running, settings
from radlep.store import records

with running(snakemake):
    params = snakemake.params
    resampled = records.load(Path(snakemake.input.correlators), "jackknife", Correlators)
    spectrum = fit_spectrum(resampled, settings(Meson, params.meson), settings(SpectrumSettings, params.spectrum))
    records.save(Path(snakemake.output.spectrum), "spectrum", spectrum, dict(params))
