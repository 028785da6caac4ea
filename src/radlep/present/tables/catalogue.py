"""The tables by name, and their files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from radlep.analysis.fitting import pins
from radlep.analysis.pipeline import Pipeline
from radlep.disk import paths
from radlep.disk.files import write_atomically
from radlep.present.contents import table_names
from radlep.present.tables import four_leptons, record_tables, result_tables
from radlep.present.tables.documents import write_files
from radlep.present.tables.shared_tables import SHARED
from radlep.present.tables.summary import summary
from radlep.present.tables.table import Table
from radlep.store import records


def table(analysis: Pipeline, name: str) -> Table:
    """One of `contents.table_names`, from the function of that name. Only the records that it needs are read."""
    if name in SHARED:
        return SHARED[name](analysis.results)
    module = next(each for each in (result_tables, four_leptons, record_tables) if hasattr(each, name))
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
        Whether to write the comparison of methods even if it is empty.
    settings
        They are recorded in form_factors.h5.
    """
    for label, analysis in analyses.items():
        own, main = paths.of_analysis(folder, label), label == paths.MAIN_ANALYSIS
        heading = title if main else f"{title}: analysis {label}"
        methods = with_methods or bool(analysis.methods.results)
        names = table_names(main, bool(analysis.inputs.decay), methods, bool(analysis.virtual.virtualities))
        tables = {name: table(analysis, name) for name in names}
        write_files(own, heading, tables, possible=table_names(main, decay=True, methods=True, virtual=True))
        write_atomically(own / "pins.yaml", _pins(analysis).encode())
        records.save(own / paths.FORM_FACTORS.name, "results", analysis.results.published, settings)
    write_atomically(folder / paths.SUMMARY.name, summary(title, analyses, folder).encode())
