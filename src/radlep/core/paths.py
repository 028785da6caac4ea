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
PREFLIGHT = RESULTS / "preflight.txt"


def manifest(label: str) -> Path:
    """The file that says a configuration is measured."""
    return MANIFESTS / f"{label}.json"


def correlators(label: str) -> Path:
    """A configuration's correlators, where the campaign makes its own."""
    return CORRELATORS / f"{label}.h5"


# The analysis
MAIN_ANALYSIS = "main"
RECORDS = {
    "resampled": f"{RESULTS}/jackknife/correlators.h5",
    "sampling": f"{RESULTS}/jackknife/sampling.h5",
    "spectrum": f"{RESULTS}/spectrum/spectrum.h5",
    "integrals": f"{RESULTS}/integrals/{{analysis}}/integrals.h5",
    "checks": f"{RESULTS}/integrals/{{analysis}}/checks.h5",
    "scans": f"{RESULTS}/scans/{{analysis}}/{{form_factor}}.h5",
    "fits": f"{RESULTS}/fits/{{analysis}}/{{form_factor}}.h5",
    "results": f"{RESULTS}/final/{{analysis}}/results.h5",
    "comparisons": f"{RESULTS}/comparisons/{{analysis}}/{{form_factor}}.h5",
    "methods": f"{RESULTS}/comparisons/{{analysis}}/methods.h5",
}
"""By attribute of `analysis.pipeline.Pipeline`."""
TABLES = RESULTS / "tables"
SUMMARY = TABLES / "summary.txt"
FORM_FACTORS = TABLES / "form_factors.h5"
FIGURES = RESULTS / "figures"


def of_analysis(folder: Path, analysis: str) -> Path:
    """An analysis's part of the folder of tables or figures."""
    return folder if analysis == MAIN_ANALYSIS else folder / analysis


def log(name: str) -> str:
    """A job's log. The name may hold wildcards."""
    return f"{LOGS}/{name}.log"
