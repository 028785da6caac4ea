"""Which tables a campaign gets, and their files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from radlep.analysis.fitting import pins
from radlep.core.files import write_atomically
from radlep.present import record_tables, result_tables
from radlep.present.outcome import Outcome, folder_of
from radlep.present.summary import summary
from radlep.present.table import Table, html_document, latex_document
from radlep.store import records
from radlep.store.results import RESULTS_FILE

_OPTIONAL = ("branching_fractions", "differential_rates", "methods")


def _tables(outcome: Outcome, main: bool, with_methods: bool) -> dict[str, Table]:
    tables = {"form_factors": result_tables.form_factors(outcome)}
    if outcome.decay_settings:
        tables["branching_fractions"] = result_tables.branching_fractions(outcome)
    if with_methods:
        tables["methods"] = record_tables.methods(outcome)
    tables["checks"] = record_tables.checks(outcome)
    if main:
        tables |= {
            "spectrum": record_tables.spectrum(outcome),
            "two_point_fits": record_tables.two_point_fits(outcome),
            "costs": record_tables.costs(outcome.sampling),
            "averaging": record_tables.averaging(outcome.sampling),
        }
    return tables | {
        "shapes": result_tables.shapes(outcome),
        "shape_fits": result_tables.shape_fits(outcome),
        "auxiliary": result_tables.auxiliary(outcome),
        "gains": record_tables.gains(outcome),
        "comparisons": record_tables.comparisons(outcome),
        "fits": record_tables.fits(outcome),
    }


def _pins(outcome: Outcome) -> str:
    methods = (fits for result in outcome.methods.results if result.scans for fits in result.fits)
    return pins.pin_text(choice for fits in (*outcome.fits, *methods) for choice in fits.choices)


def write_tables(folder: Path, title: str, outcomes: Mapping[str, Outcome], with_methods: bool, settings: Any) -> None:
    """A table that the data leave empty is a CSV with its header alone. `settings` are recorded in the HDF5 files."""
    for analysis, outcome in outcomes.items():
        own, main = folder_of(analysis, folder), analysis == "main"
        heading = title if main else f"{title}: analysis {analysis}"
        tables, stored = _tables(outcome, main, with_methods), result_tables.stored_results(outcome)
        filled = {name: table for name, table in tables.items() if table.rows}
        files = {f"{name}.csv": table.csv() for name, table in tables.items()}
        files |= {f"{name}.tex": table.latex() for name, table in tables.items()}
        files |= {"tables.tex": latex_document(heading, filled), "tables.html": html_document(heading, filled)}
        files |= {"covariance.csv": result_tables.covariance_csv(stored), "pins.yaml": _pins(outcome)}
        if outcome.decay_settings:
            files["differential_rates.csv"] = result_tables.differential_rates_csv(outcome)
        # Snakemake removes only what it expects, and a table from earlier settings would pass for a current one.
        for stale in (own / f"{name}.{suffix}" for name in _OPTIONAL for suffix in ("csv", "tex")):
            stale.unlink(missing_ok=True)
        for name, text in files.items():
            write_atomically(own / name, text.encode())
        records.save(own / RESULTS_FILE, "results", stored, settings)
    write_atomically(folder / "summary.txt", summary(title, outcomes).encode())
