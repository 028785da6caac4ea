"""From two-point functions to the spectrum, dispersion relations and Z_V."""
