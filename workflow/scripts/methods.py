from pathlib import Path

from radlep.analysis.results.methods import Methods, compare_methods
from radlep.analysis.time_sums.curves import Integrals
from radlep.config.fits import FitSettings
from radlep.physics.meson import Meson
from radlep.store import records
from radlep.workflow.stage import running, settings

with running(snakemake):
    params = snakemake.params
    integrals = records.load(Path(snakemake.input.integrals), "integrals", Integrals)
    methods = Methods(results=(), warnings=())
    if any(curves.method != "3d" for curves in integrals.methods):  # given correlators may have no 4d data
        methods = compare_methods(integrals, settings(Meson, params.meson), settings(FitSettings, params.fits))
    records.save(Path(snakemake.output.methods), "fits", methods, dict(params))
