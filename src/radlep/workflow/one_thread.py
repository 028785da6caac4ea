"""A script that forks over its cores imports this before numpy.

Snakemake would give the linear algebra of every fork as many threads as the job has cores. They spin as they wait for
one another, and the fits take several times as long.
"""

import os

os.environ.update({f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "MKL", "OMP")}, VECLIB_MAXIMUM_THREADS="1")
