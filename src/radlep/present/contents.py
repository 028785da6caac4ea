"""Which tables an analysis has. The rules read this, so it imports nothing."""

CSV_ONLY = ("covariance", "differential_rates")
"""Tables for programs, which are not typeset."""


def table_names(main: bool, decay: bool, methods: bool) -> list[str]:
    """The tables, in the order of tables.html.

    Parameters
    ----------
    main
        Whether it is the main analysis, which also has the tables that all analyses share.
    decay, methods
        Whether the config asks for the rate, and whether there may be 4d data.
    """
    return [
        "form_factors",
        *["branching_fractions", "differential_rates"] * decay,
        *["methods"] * methods,
        "checks",
        *["spectrum", "two_point_fits", "costs", "averaging"] * main,
        *("shapes", "shape_fits", "auxiliary", "gains", "comparisons", "fits", "covariance"),
    ]
