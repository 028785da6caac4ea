"""The job of the rule `propagators`: `python -m radlep.workflow.solve LOG REQUEST`.

It is no `script:`, because Snakemake reruns those when their date changes. Every reinstallation would then queue a
large job for each configuration.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # sums then round alike, whatever the number of threads

import json
import sys
from pathlib import Path

from radlep.measure.configuration import Request, measure_configuration
from radlep.workflow.stage import logging_to, settings

if __name__ == "__main__":
    log = Path(sys.argv[1])
    # Snakemake empties a log before each attempt. That of the solves is a record, so it has a copy that only grows.
    with logging_to(log, log.with_suffix(".history")):
        measure_configuration(settings(Request, json.loads(sys.argv[2])))
