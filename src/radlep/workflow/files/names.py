"""The files that the rules of the analysis promise, and those that they no longer do."""

import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from radlep.disk import paths
from radlep.physics.currents import CURRENTS
from radlep.physics.meson import Meson
from radlep.physics.observables import main_of, observables_of
from radlep.present.contents import files_of, table_names


def files_of_records(meson: Meson, *names: str, meson_folder: str = "") -> dict[str, list[str]]:
    """The files of each of these `paths.RECORDS`, with the wildcard `analysis`.

    Only the correlators tell whether there is a tensor current. Without it, its observables' files are empty.
    """
    files = {}
    for name in names:
        observables = (main_of if name == "comparisons" else observables_of)(meson, CURRENTS)
        pattern = paths.of_meson(meson_folder, paths.RECORDS[name])
        files[name] = list(dict.fromkeys(pattern.replace("{form_factor}", each) for each in observables))
    return files


def table_files(analysis: str, decay: bool, methods: bool, virtual: bool = False) -> list[str]:
    """What `present.tables` writes for one analysis, but for the summary."""
    tables = table_names(analysis == paths.MAIN_ANALYSIS, decay, methods, virtual)
    names = [*files_of(tables), "pins.yaml", paths.FORM_FACTORS.name]
    return [str(paths.of_analysis(paths.TABLES, analysis) / name) for name in names]


def discard_analyses(meson_folder: str, kept: Collection[str]) -> None:
    """Remove the tables of a meson's other analyses, which would pass for current. A user's own files stay."""
    tables = Path(paths.of_meson(meson_folder, paths.TABLES))
    found = {paths.MAIN_ANALYSIS, *(file.parent.name for file in tables.glob(f"*/{paths.FORM_FACTORS.name}"))}
    every_table = table_files(paths.MAIN_ANALYSIS, decay=True, methods=True, virtual=True)
    for folder in (paths.of_analysis(tables, analysis) for analysis in found.difference(kept)):
        for file in paths.SUMMARY.name, paths.PROVENANCE.name, *every_table:
            (folder / Path(file).name).unlink(missing_ok=True)
        with suppress(OSError):
            folder.rmdir()


def discard_mesons(kept: Collection[str]) -> None:
    """Remove the tables and figures of the mesons in other folders than these. Their correlators stay."""
    for folder in {path.name for path in paths.MESONS.glob("*/")}.difference(kept):
        discard_analyses(folder, ())
        shutil.rmtree(paths.of_meson(folder, paths.FIGURES), ignore_errors=True)
