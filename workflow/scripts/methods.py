from pathlib import Path

from radlep.analysis.curves import Integrals
from radlep.analysis.meson import Meson
from radlep.analysis.methods import Methods, compare_methods
from radlep.config.fits import FitSettings
from radlep.stage import running, settings
from radlep.store import records

with running(snakemake):
    params = snakemake.params
    integrals = records.load(Path(snakemake.input.integrals), "integrals", Integrals)
    methods = Methods(results=(), warnings=())
    if any(curves.method != "3d" for curves in integrals.methods):  # given correlators may have no 4d data
        methods = compare_methods(integrals, settings(Meson, params.meson), settings(FitSettings, params.fits))
    records.save(Path(snakemake.output.methods), "fits", methods, dict(params))
