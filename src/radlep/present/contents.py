"""Which tables an analysis has. The rules read this, so it imports nothing."""

CSV_ONLY = ("covariance", "differential_rates", "virtual_covariance", "virtual_fits")
"""Tables for programs, which are not typeset."""


def table_names(main: bool, decay: bool, methods: bool, virtual: bool = False) -> list[str]:
    """The tables, in the order of tables.html.

    Parameters
    ----------
    main
        Whether it is the main analysis, which also has the tables that all analyses share.
    decay, methods, virtual
        Whether the config asks for the rate, whether there may be 4d data, and whether it lists virtualities.
    """
    return [
        "form_factors",
        *["virtual_form_factors", "virtual_covariance", "virtual_fits"] * virtual,
        *["branching_fractions", "differential_rates"] * decay,
        *["methods"] * methods,
        "checks",
        *["spectrum", "two_point_fits", "costs", "averaging", "budget"] * main,
        *("shapes", "shape_fits", "auxiliary", "gains", "comparisons", "fits", "covariance"),
    ]
