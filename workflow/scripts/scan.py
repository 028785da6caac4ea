from pathlib import Path

from radlep.analysis.fitting.scans import scan
from radlep.analysis.time_sums.curves import SUM, Integrals
from radlep.config.fits import FitSettings
from radlep.physics.correlators import LEGS
from radlep.store import records
from radlep.workflow.legs import LegScans
from radlep.workflow.stage import running, settings

with running(snakemake):
    params = snakemake.params
    curves = records.load(Path(snakemake.input.integrals), "integrals", Integrals).main
    legs = (*LEGS, SUM) if params.direct else LEGS
    scans = [scan(curves, snakemake.wildcards.form_factor, leg, settings(FitSettings, params.fits)) for leg in legs]
    records.save(Path(snakemake.output.scans), "scans", LegScans(tuple(scans)), dict(params))
