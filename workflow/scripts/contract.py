"""From one configuration's stored traces to its correlators."""

from pathlib import Path

from radlep.config.measure import Measure
from radlep.measure.contract import contract
from radlep.measure.disconnected import Sea
from radlep.measure.schedule import Measurement
from radlep.workflow.job import running, settings

with running(snakemake) as given:
    measurement, measure = settings(Measurement, given["measurement"]), settings(Measure, given["measure"])
    requested = measure.requested
    if measure.x_gamma:
        from radlep.workflow.files.momenta import measured_points  # the fits are slow to import

        requested = measured_points(measure, measurement, [*map(Path, given["for_mass"])])
    loops = given["sea"] and (settings(Sea, given["sea"]), Path(snakemake.input.loops))
    files = Path(snakemake.input.manifest), Path(snakemake.output[0])
    contract(measurement, requested, *files, given["made_from"], loops)
