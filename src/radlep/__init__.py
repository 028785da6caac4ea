"""Form factors of radiative leptonic decays from lattice QCD, by the methods of arXiv:2302.01298.

docs/interface.md lists the public interface. All other modules are internal.
"""

# GPT's interpreter imports this package with only numpy and h5py at hand, so the rest is imported on demand.

from typing import Any

from radlep.core.bundle import workflow_file
from radlep.core.errors import RadlepError

__version__ = "0.1.0"
__all__ = ["RadlepError", "__version__", "load_form_factors", "workflow_file"]


def __getattr__(name: str) -> Any:
    if name == "load_form_factors":
        from radlep.api import load_form_factors

        return load_form_factors
    raise AttributeError(f"module 'radlep' has no attribute {name!r}")
