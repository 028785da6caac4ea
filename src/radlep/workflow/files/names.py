"""The files that the rules of the analysis promise."""

from radlep.core import paths
from radlep.physics.meson import Meson
from radlep.physics.observables import main_of, observables_of
from radlep.present.contents import files_of, table_names


def files_of_records(meson: Meson, *names: str, meson_folder: str = "") -> dict[str, list[str]]:
    """The files of each of these `paths.RECORDS`, with the wildcard `analysis`."""
    files = {}
    for name in names:
        observables = main_of(meson) if name == "comparisons" else observables_of(meson)
        pattern = paths.of_meson(meson_folder, paths.RECORDS[name])
        files[name] = list(dict.fromkeys(pattern.replace("{form_factor}", each) for each in observables))
    return files


def table_files(analysis: str, decay: bool, methods: bool, virtual: bool = False) -> list[str]:
    """What `present.tables` writes for one analysis, but for the summary."""
    tables = table_names(analysis == paths.MAIN_ANALYSIS, decay, methods, virtual)
    names = [*files_of(tables), "pins.yaml", paths.FORM_FACTORS.name]
    return [str(paths.of_analysis(paths.TABLES, analysis) / name) for name in names]
