"""Stands in for GPT's interpreter, so that jobs of several ranks can be tested without GPT.

Each rank notes its environment in the folder `ranks`. The first one does all the work, with the built-in engine, and
pauses after each source while the file `pause` exists.
"""

import json
import logging
import os
import pickle
import shlex
import sys
import time
from pathlib import Path


def interpreter(folder):
    """A program to name in engine.python."""
    path = folder / "stand-in"
    path.write_text(f'#!/bin/sh\nexec {shlex.join([sys.executable, __file__])} "$@"\n')
    path.chmod(0o755)
    return str(path)


def environments(campaign):
    """Of every rank that has run."""
    return [json.loads(path.read_text()) for path in sorted(campaign.folder.glob("ranks/*"))]


class Pausing(logging.Handler):
    def emit(self, record):
        if record.getMessage().startswith("finished") and Path("pause").exists():
            Path(f"paused-{os.environ['SLURM_JOB_ID']}-{os.getpid()}").write_text(str(os.getpid()))
            while Path("pause").exists():
                time.sleep(0.2)


def main(work):
    Path("ranks").mkdir(exist_ok=True)
    Path(f"ranks/{time.time_ns()}-{os.getpid()}").write_text(json.dumps({**os.environ, "arguments": sys.argv[4:]}))
    if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("SLURM_PROCID", "0")) == "0":
        from radlep.engines.builtin import BuiltinEngine
        from radlep.gauge import open_gauge

        logging.basicConfig(format="%(message)s", level="INFO", handlers=[logging.StreamHandler(), Pausing()])
        function, gauge_file, lattice = pickle.loads((work / "call").read_bytes())
        result = function(BuiltinEngine(open_gauge(gauge_file, lattice).read(), threads=1))
        (work / "result").write_bytes(pickle.dumps(result))


if __name__ == "__main__" and sys.argv[1] == "-P":
    main(Path(sys.argv[3]))
