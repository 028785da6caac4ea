"""Form factors of radiative leptonic decays from lattice QCD, by the methods of arXiv:2302.01298.

docs/interface.md lists the public interface. All other modules are internal.
"""

# GPT's interpreter imports this package with only numpy and h5py at hand, so the rest is imported on demand.

from typing import Any

from radlep.disk.bundle import workflow_file
from radlep.errors import RadlepError

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "RadlepError",
    "Study",
    "__version__",
    "analyse",
    "branching_fraction",
    "four_lepton_fraction",
    "load",
    "load_form_factors",
    "load_study",
    "style",
    "workflow_file",
]


def __getattr__(name: str) -> Any:
    if name.endswith("_fraction") and name in __all__:  # these need none of the analysis, which is slow to import
        from radlep import branching

        return getattr(branching, name)
    if name in __all__:
        from radlep import api

        return getattr(api, name)
    raise AttributeError(f"module 'radlep' has no attribute {name!r}")
