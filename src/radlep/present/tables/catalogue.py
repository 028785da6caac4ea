"""The tables by name, and their files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from radlep.analysis.fitting import pins
from radlep.analysis.pipeline import Pipeline
from radlep.core import paths
from radlep.core.files import write_atomically
from radlep.present.contents import CSV_ONLY, table_names
from radlep.present.tables import record_tables, result_tables, virtual_tables
from radlep.present.tables.summary import summary
from radlep.present.tables.table import Table, html_document, latex_document
from radlep.store import records


def table(analysis: Pipeline, name: str) -> Table:
    """Make one table.

    Parameters
    ----------
    analysis
        Only the records that the table needs are read.
    name
        One of `contents.table_names`. The function that makes the table has the same name.
    """
    module = next(each for each in (result_tables, virtual_tables, record_tables) if hasattr(each, name))
    return getattr(module, name)(analysis)


def _pins(analysis: Pipeline) -> str:
    methods = (fits for result in analysis.methods.results if result.scans for fits in result.fits)
    return pins.pin_text(choice for fits in (*analysis.fits, *methods) for choice in fits.choices)


def write_tables(folder: Path, title: str, analyses: Mapping[str, Pipeline], with_methods: bool, settings: Any) -> None:
    """Write every table and the summary. A table that the data leave empty is a CSV with its header alone.

    Parameters
    ----------
    folder
        Of the main analysis's tables. The others get folders in it.
    title
        Plain text, for the summary and the documents.
    analyses
        By name, the main one first.
    with_methods
        Whether to write the comparison of methods.
    settings
        They are recorded in form_factors.h5.
    """
    for label, analysis in analyses.items():
        own, main = paths.of_analysis(folder, label), label == paths.MAIN_ANALYSIS
        heading = title if main else f"{title}: analysis {label}"
        names = table_names(main, bool(analysis.inputs.decay), with_methods, bool(analysis.virtual.virtualities))
        tables = {name: table(analysis, name) for name in names}
        typeset = {name: each for name, each in tables.items() if name not in CSV_ONLY}
        filled = {name: each for name, each in typeset.items() if len(each.frame)}
        files = {f"{name}.csv": each.csv() for name, each in tables.items()}
        files |= {f"{name}.tex": each.latex() for name, each in typeset.items()}
        files |= {"tables.tex": latex_document(heading, filled), "tables.html": html_document(heading, filled)}
        # Snakemake removes only what it expects, and a table from earlier settings would pass for a current one.
        for stale in (own / f"{name}.{end}" for name in table_names(main, True, True, True) for end in ("csv", "tex")):
            stale.unlink(missing_ok=True)
        for name, text in (files | {"pins.yaml": _pins(analysis)}).items():
            write_atomically(own / name, text.encode())
        records.save(own / paths.FORM_FACTORS.name, "results", analysis.results.published, settings)
    write_atomically(folder / paths.SUMMARY.name, summary(title, analyses, folder).encode())
