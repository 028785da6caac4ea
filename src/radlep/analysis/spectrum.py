"""From two-point functions to the `Spectrum`, whose fields analysis/states.py describes."""

from radlep.analysis.states import Dispersion, Spectrum, TwoPointFit

__all__ = ["Dispersion", "Spectrum", "TwoPointFit"]
