"""What `results/tables` holds in a campaign with several mesons."""

from collections.abc import Mapping
from pathlib import Path

from radlep.analysis.pipeline import Pipeline
from radlep.disk import paths
from radlep.disk.files import write_atomically
from radlep.present.contents import files_of, table_names
from radlep.present.tables import result_tables
from radlep.present.tables.table import Table


def write_overview(folder: Path, analyses: Mapping[str, Pipeline], summaries: list[str]) -> None:
    """Write the form factors of all mesons as one table, and their summaries as one text.

    Parameters
    ----------
    folder
        Of the tables. Those that a run with one `meson` left there are removed, since they would pass for current.
    analyses
        Each meson's main one, by the meson's name.
    summaries
        In the same order.
    """
    stale = files_of(table_names(main=True, decay=True, methods=True, virtual=True))
    for path in list(folder.rglob("*")):
        if path.name in {*stale, "pins.yaml", paths.FORM_FACTORS.name}:
            path.unlink()
    rows = [
        {"meson": name} | row
        for name, analysis in analyses.items()
        for row in result_tables.form_factors(analysis).frame.to_dict("records")
    ]
    write_atomically(folder / "form_factors.csv", Table("", rows, {}).csv().encode())
    together = f"All mesons: {paths.TABLES}/form_factors.csv and {paths.FIGURES}/form_factors.pdf\n"
    write_atomically(folder / paths.SUMMARY.name, f"\n{'─' * 40}\n\n".join([*summaries, together]).encode())
