"""Which tables there are. The rules read this, so it imports no library."""

from collections.abc import Iterable

CSV_ONLY = (
    "covariance",
    "tensor_covariance",
    "differential_rates",
    "experiments_covariance",
    "four_lepton_spectra",
    "virtual_covariance",
    "virtual_fits",
)
"""Tables for programs, which are not typeset."""

OCCASIONAL = ("two_photons", "vector_meson", "box_width", "actions")
"""Tables that a study has where its record has the field of that name."""

TENSOR_TABLES = tuple(f"tensor_{name}" for name in ("interpolated", "forms", "shapes", "shape_fits", "covariance"))
"""What a study with a limit of F_TV and F_TA has besides. Any of OCCASIONAL that this limit has is named likewise."""

_RATES = "branching_fractions", "rate_ratios", "differential_rates", "experiments", "experiments_covariance"


def table_names(main: bool, decay: bool, methods: bool, virtual: bool = False) -> list[str]:
    """An analysis's tables, in the order of tables.html.

    Parameters
    ----------
    main
        Whether it is the main analysis, which also has the tables that all analyses share.
    decay, methods, virtual
        Whether the config asks for the rate, whether there are 4d data, and whether it lists virtualities.
    """
    return [
        "form_factors",
        *(("virtual_form_factors", "virtual_covariance", "virtual_fits") if virtual else ()),
        "combinations",
        *(_RATES if decay else ()),
        *(("four_leptons", "four_lepton_spectra") if decay and virtual else ()),
        "error_budget",
        *(["methods"] if methods else ()),
        "checks",
        "autocorrelation",
        *(("spectrum", "two_point_fits", "costs", "averaging", "cost_budget", "budget") if main else ()),
        *("shapes", "shape_fits", "auxiliary", "gains", "comparisons", "fits", "covariance", "tensor_covariance"),
    ]


def study_table_names(decay: bool, occasional: Iterable[str] = ()) -> list[str]:
    """A study's tables, likewise. Only its data tell which of OCCASIONAL it has."""
    method = "ensembles", "interpolated", "forms", "shapes", "shape_fits"
    results = "continuum", "combinations", *(_RATES if decay else ()), *occasional
    return [*results, "error_budget", "budget", *method, "covariance"]


def files_of(tables: Iterable[str]) -> list[str]:
    """The names of these tables' files, and of the two documents that gather them."""
    endings = {name: ("csv",) if name in CSV_ONLY else ("csv", "tex") for name in tables} | {"tables": ("html", "tex")}
    return [f"{name}.{ending}" for name, own in endings.items() for ending in own]
