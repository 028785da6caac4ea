"""Where a campaign keeps each thing, relative to its folder. Braces mark the wildcards of the rules."""

from pathlib import Path

CONFIG = Path("config/config.yaml")
SLURM_PROFILE = Path("profiles/slurm")
RESULTS = Path("results")

# The measurement
GAUGE = RESULTS / "gauge"
MANIFESTS = RESULTS / "propagators"
STORE = MANIFESTS / "store"
CORRELATORS = RESULTS / "correlators"
LOGS = RESULTS / "logs"


def manifest(label: str) -> Path:
    """The file that says a configuration is measured."""
    return MANIFESTS / f"{label}.json"


def correlators(label: str) -> Path:
    """A configuration's correlators, where the campaign makes its own."""
    return CORRELATORS / f"{label}.h5"


# The analysis
TABLES = RESULTS / "tables"
SUMMARY = TABLES / "summary.txt"
