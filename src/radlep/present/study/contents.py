"""Which tables a study has. The rules read this, so it imports no library."""

from radlep.present.contents import CSV_ONLY


def table_names(decay: bool) -> list[str]:
    """In the order of tables.html. `decay` says whether the config asks for the rate."""
    rates = ["branching_fractions", "differential_rates"] if decay else []
    method = ["ensembles", "interpolated", "actions", "forms", "shapes", "shape_fits"]
    return ["continuum", *rates, "budget", *method, "covariance"]


def table_files(decay: bool) -> list[str]:
    """What `tables.write_tables` writes, but for the summary."""
    names = table_names(decay)
    typeset = [f"{name}.tex" for name in names if name not in CSV_ONLY]
    return [*(f"{name}.csv" for name in names), *typeset, "tables.html", "tables.tex"]
