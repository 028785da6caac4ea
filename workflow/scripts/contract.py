"""From one configuration's stored traces to its correlators."""

from pathlib import Path

from radlep.measure.contract import contract
from radlep.measure.schedule import Measurement
from radlep.physics.kinematics import Kinematics
from radlep.workflow.job import running, settings

with running(snakemake) as given:
    measurement = settings(Measurement, given["measurement"])
    requested = settings(tuple[Kinematics, ...], given["requested"])
    contract(measurement, requested, Path(snakemake.input.manifest), Path(snakemake.output[0]))
