"""Where a campaign keeps each thing, relative to its folder. Braces mark the wildcards of the rules."""

import hashlib
import re
import unicodedata
from pathlib import Path

CONFIG = Path("config/config.yaml")
SLURM_PROFILE = Path("profiles/slurm")
RESULTS = Path("results")

# The measurement
GAUGE = RESULTS / "gauge"
MANIFESTS = RESULTS / "propagators"
STORE = MANIFESTS / "store"
CORRELATORS = RESULTS / "correlators"
FLOW = RESULTS / "flow"
FLOW_STORE = FLOW / "store"
LOOPS = RESULTS / "loops"
TUNING = RESULTS / "tuning"
LOGS = RESULTS / "logs"
RECEIPTS = RESULTS / "receipts"
PREFLIGHT = RESULTS / "preflight.txt"


def manifest(label: str) -> Path:
    """The file that says a configuration is measured."""
    return MANIFESTS / f"{label}.json"


def correlators(label: str) -> Path:
    """A configuration's correlators, where the campaign makes its own."""
    return CORRELATORS / f"{label}.h5"


def loops(label: str) -> Path:
    """The manifest of a configuration's loops."""
    return LOOPS / f"{label}.json"


def trials(label: str) -> Path:
    """The manifest of a configuration's solves for `radlep tune`."""
    return TUNING / f"{label}.json"


def flow(label: str) -> Path:
    """A configuration's gradient flow, where the campaign makes its own."""
    return FLOW / f"{label}.flow.json"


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
    "virtual": f"{RESULTS}/final/{{analysis}}/virtual.h5",
}
"""By attribute of `analysis.pipeline.Pipeline`."""
TABLES = RESULTS / "tables"
PROVENANCE = TABLES / "provenance.json"
SUMMARY = TABLES / "summary.txt"
FORM_FACTORS = TABLES / "form_factors.h5"
FIGURES = RESULTS / "figures"


def of_analysis(folder: Path, analysis: str) -> Path:
    """An analysis's part of the folder of tables or figures."""
    return folder if analysis == MAIN_ANALYSIS else folder / analysis


def log(name: str) -> str:
    """A job's log. The name may hold wildcards."""
    return f"{LOGS}/{name}.log"


def receipt(name: str) -> str:
    """The file that says what a job's results were made from. The name is that of its log."""
    return f"{RECEIPTS}/{name}.txt"


# Several mesons
MESONS = RESULTS / "mesons"


def meson_folder(name: str) -> str:
    """The name itself if it is safe anywhere, as `D_s+` is. Any other is respelt, and ends in a digest of itself."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_+-]*", name):
        return name
    greek = (re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(letter, "")) for letter in name)
    spelt = "".join(match[1].lower() if match else letter for letter, match in zip(name, greek, strict=True))
    stem = re.sub(r"[^A-Za-z0-9_+-]+", "_", unicodedata.normalize("NFKC", spelt)).lstrip("_+-")[:60] or "meson"
    return f"{stem}-{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:6]}"


def of_meson(folder: str, path: Path | str) -> str:
    """Where the meson with this folder keeps what a campaign with one `meson`, whose folder is "", has at `path`."""
    return str(MESONS / folder / Path(path).relative_to(RESULTS) if folder else path)


def published(analysis: str, meson_folder: str) -> Path:
    """An analysis's form_factors.h5."""
    return Path(of_meson(meson_folder, of_analysis(TABLES, analysis))) / FORM_FACTORS.name


# A study. Its tables and figures are where a campaign's are.
STUDY_CAMPAIGNS = Path("campaigns")
"""Where `radlep init` puts the campaigns of the template."""
STUDY_CAMPAIGN = f"{RESULTS}/campaigns/{{campaign}}.h5"
STUDY_LIMIT = RESULTS / "final" / "limit.h5"
