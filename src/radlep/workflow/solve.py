"""The job of the rule `propagators`: `python -m radlep.workflow.solve LOG REQUEST`.

It is no `script:`, because Snakemake reruns those when their date changes. Every reinstallation would then queue a
large job for each configuration.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # sums then round alike, whatever the number of threads

import json
import sys
from pathlib import Path

from radlep.config.campaign import load_campaign
from radlep.measure.configuration import Request, measure_configuration
from radlep.workflow.files.gauge_files import GaugeFiles
from radlep.workflow.job import logging_to, settings


def main(log: Path, given: dict) -> None:
    def refuse_twin() -> None:
        campaign = load_campaign(Path(given["config"]["file"]), changes=given["config"]["changes"])
        GaugeFiles(campaign).refuse_twins(request.configuration)

    # Snakemake empties a log before each attempt. That of the solves is a record, so it has a copy that only grows.
    with logging_to(log, log.with_suffix(".history")):
        request = settings(Request, given["request"])
        measure_configuration(request, refuse_twin)


if __name__ == "__main__":
    main(Path(sys.argv[1]), json.loads(sys.argv[2]))
