from pathlib import Path

from radlep.analysis.fitting.fits import fit
from radlep.analysis.time_sums.curves import Integrals
from radlep.config.fits import FitSettings
from radlep.store import records
from radlep.workflow.legs import LegFits, LegScans
from radlep.workflow.stage import running, settings

with running(snakemake):
    params = snakemake.params
    curves = records.load(Path(snakemake.input.integrals), "integrals", Integrals).main
    scans = records.load(Path(snakemake.input.scans), "scans", LegScans).legs
    fits = [fit(curves, scan, settings(FitSettings, params.fits)) for scan in scans]
    records.save(Path(snakemake.output.fits), "fits", LegFits(tuple(fits)), dict(params))
