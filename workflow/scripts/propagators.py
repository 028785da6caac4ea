import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # sums then round alike, whatever the number of threads

from dataclasses import replace
from pathlib import Path

from radlep.measure.configuration import measure_configuration
from radlep.measure.launch import Runner
from radlep.measure.schedule import Measurement
from radlep.stage import running, settings

with running(snakemake, keep_log=True):
    given, label, resources = snakemake.config["radlep"], snakemake.wildcards.cfg, snakemake.resources
    threads = min(resources.cpus_per_task, snakemake.threads)
    measure_configuration(
        settings(Measurement, given["measurement"]),
        label,
        Path(given["gauge_files"][label]),
        Path(snakemake.output[0]),
        replace(Runner(**given["runner"]), ranks=resources.tasks, threads=threads),
        given["scratch"] and Path(given["scratch"]).expanduser(),
        given["accept_wrong_plaquette"],
    )
