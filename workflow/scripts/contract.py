from pathlib import Path

from radlep.measure.contract import contract
from radlep.measure.schedule import Measurement
from radlep.physics.kinematics import Kinematics
from radlep.workflow.job import running, settings

with running(snakemake):
    measurement = settings(Measurement, snakemake.config["measurement"])
    requested = settings(tuple[Kinematics, ...], snakemake.params.requested)
    contract(measurement, requested, Path(snakemake.input.manifest), Path(snakemake.output[0]))
